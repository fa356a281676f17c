//! Vectors of 32-bit words, one word to a frame: what SNOW 3G and ZUC compute on.

mod scalar;
simd_modules!();

use crate::{Job, plan::Width};

const MAX_LANES: usize = 16;

/// One 32-bit word of each of `LANES` frames.
pub(crate) trait Lanes: Copy {
    const LANES: usize;

    fn splat(value: u32) -> Self;
    /// Takes the first `LANES` values.
    fn load(lanes: &[u32; MAX_LANES]) -> Self;
    /// Wraps.
    fn add(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn shl(self, bits: u32) -> Self;
    fn shr(self, bits: u32) -> Self;
    /// XORs each lane's words, high octet first, into its job's data from `offset` on.
    fn xor_into(words: &[Self; 16], jobs: &mut [Job<'_>], offset: usize);

    /// Shifts left, filling from the top of `low`. Compiles to one instruction where there is one.
    #[inline(always)]
    fn funnel(self, low: Self, bits: u32) -> Self {
        self.shl(bits).or(low.shr(32 - bits))
    }

    #[inline(always)]
    fn rol(self, bits: u32) -> Self {
        self.funnel(self, bits)
    }
}

pub(crate) const fn width<V: Lanes>(cost: u64, run: unsafe fn(&mut [Job<'_>])) -> Width {
    Width { lanes: V::LANES, cost, run }
}

/// What an EEA cipher starts from, one job to a lane.
pub(crate) struct Inputs<V> {
    /// The most significant word first.
    pub(crate) key: [V; 4],
    pub(crate) count: V,
    /// BEARER, DIRECTION and zeros.
    pub(crate) bearer: V,
}

impl<V: Lanes> Inputs<V> {
    #[inline(always)]
    pub(crate) fn load(jobs: &[Job<'_>]) -> Self {
        let (mut key, mut count, mut bearer) = ([[0; MAX_LANES]; 4], [0; MAX_LANES], [0; MAX_LANES]);
        for (lane, job) in jobs.iter().enumerate().take(V::LANES) {
            for (lanes, &word) in key.iter_mut().zip(job.key.expose().as_chunks().0) {
                lanes[lane] = u32::from_be_bytes(word);
            }
            (count[lane], bearer[lane]) = (job.count, job.bearer_word());
        }
        Self {
            key: [V::load(&key[0]), V::load(&key[1]), V::load(&key[2]), V::load(&key[3])],
            count: V::load(&count),
            bearer: V::load(&bearer),
        }
    }
}
