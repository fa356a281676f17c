//! The KGCORE keystream generator (TS 55.216, clause 3), with a frame in each lane.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::kasumi::Kasumi;
use super::word::{BLOCKS, MAX_LANES, Word};
use crate::{Algorithm, Job, plan::Width};

/// The key modifier KM, in every word of the key.
const KM: u16 = 0x5555;
/// The input CA, which tells GEA from the other users of KGCORE.
const CA: u16 = 0xff;

pub(super) const fn width<W: Word>(cost: u64, run: unsafe fn(&mut [Job<'_>])) -> Width {
    Width { lanes: W::LANES, cost, run }
}

/// Ciphers up to `W::LANES` jobs, of which the first is the longest.
#[inline(always)]
pub(super) fn kgcore<W: Word>(jobs: &mut [Job<'_>]) {
    let mut generator = Generator::<W>::new(jobs);
    let total = jobs[0].data.len().div_ceil(8);
    for first in (0..total).step_by(BLOCKS) {
        for blkcnt in first..total.min(first + BLOCKS) {
            generator.make(blkcnt);
        }
        generator.xor_into(jobs, first * 8);
    }
}

pub(super) struct Generator<W: Word> {
    kasumi: Kasumi<W>,
    a: [W; 4],
    /// The latest blocks, each at its BLKCNT modulo `BLOCKS`.
    keystream: [[W; 4]; BLOCKS],
}

impl<W: Word> Generator<W> {
    #[inline(always)]
    pub(super) fn new(jobs: &[Job<'_>]) -> Self {
        let (key, input) = load::<W>(jobs);
        let mut modified = key;
        for word in &mut modified {
            *word = word.xor(W::splat(KM));
        }
        let a = Kasumi::new(&modified).encrypt(input);
        Self { kasumi: Kasumi::new(&key), a, keystream: [[W::splat(0); 4]; BLOCKS] }
    }

    /// Makes the next block.
    #[inline(always)]
    pub(super) fn make(&mut self, blkcnt: usize) {
        let (a, ksb) = (&self.a, &self.keystream[blkcnt.wrapping_sub(1) % BLOCKS]);
        self.keystream[blkcnt % BLOCKS] = self.kasumi.encrypt([
            ksb[0].xor(a[0]),
            ksb[1].xor(a[1]),
            ksb[2].xor(a[2].xor(W::splat((blkcnt >> 16) as u16))),
            ksb[3].xor(a[3].xor(W::splat(blkcnt as u16))),
        ]);
    }

    /// XORs the latest `BLOCKS` blocks into the jobs' data from `offset` on.
    #[inline(always)]
    pub(super) fn xor_into(&self, jobs: &mut [Job<'_>], offset: usize) {
        W::xor_into(|index| self.keystream.as_flattened()[index], jobs, offset);
    }
}

/// A [`Generator`] of any width, which is kept between short steps. Each needs its kernel's CPU features.
pub(crate) trait Stepped: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn lanes(&self) -> usize;
    /// Overwrites all that it knew of the jobs before.
    unsafe fn start(&mut self, jobs: &[Job<'_>]);
    unsafe fn make(&mut self, blkcnt: usize);
    unsafe fn xor_into(&self, jobs: &mut [Job<'_>], offset: usize);
}

/// Each job's key CK and register A, one job to a lane.
#[inline(always)]
fn load<W: Word>(jobs: &[Job<'_>]) -> ([W; 8], [W; 4]) {
    let mut keys = [[0; MAX_LANES]; 8];
    let mut inputs = [[0; MAX_LANES]; 3];
    for (lane, job) in jobs.iter().enumerate().take(W::LANES) {
        let (words, _) = job.key.expose().as_chunks();
        let second_half = if job.algorithm == Algorithm::Gea3 { 0 } else { 4 };
        for i in 0..4 {
            keys[i][lane] = u16::from_be_bytes(words[i]);
            keys[4 + i][lane] = u16::from_be_bytes(words[second_half + i]);
        }
        inputs[0][lane] = (job.count >> 16) as u16;
        inputs[1][lane] = job.count as u16;
        inputs[2][lane] = (job.direction as u16) << 10 | CA;
    }
    let mut key = [W::splat(0); 8];
    for (word, lanes) in key.iter_mut().zip(&keys) {
        *word = W::load(lanes);
    }
    (key, [W::load(&inputs[0]), W::load(&inputs[1]), W::load(&inputs[2]), W::splat(0)])
}
