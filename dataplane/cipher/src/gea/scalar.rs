//! KASUMI in general registers, which is also the quickest way through a few frames.

use super::kgcore::{Generator, Stepped, kgcore, width};
use super::sboxes::{S7, S9};
use super::word::{BLOCKS, Word};
use crate::{Job, plan::Width};

type Three = ((u16, u16), u16);

pub(super) const ONE: Width = width::<u16>(660, kgcore::<u16>);
pub(super) const THREE: Width = width::<Three>(850, kgcore::<Three>);
pub(crate) const WIDTHS: &[Width] = &[ONE, THREE];

stepped!(Three);

// Half of FI is linear in S9's output, S7's input and S7's output, so it is the XOR of two look-ups. Both
// give the seven-bit half above the nine-bit half, as in KI and in FI's result. The entries are 32 bits
// wide because 16-bit arithmetic would need extending before each use as an index.
static BY_NINE: [u32; 512] = table!(512, |nine| (S9[nine] << 9 | S9[nine]) as u32);
static BY_SEVEN: [u32; 128] = table!(128, |seven| (S7[seven] as u32 ^ seven as u32) << 9 | seven as u32);

#[inline(always)]
fn fi(x: u16, ki: &u16) -> u16 {
    let x = usize::from(x);
    let x = (BY_SEVEN[x & 127] ^ u32::from(*ki) ^ BY_NINE[x >> 7]) as usize;
    (BY_NINE[x & 511] ^ BY_SEVEN[x >> 9 & 127]) as u16
}

impl Word for u16 {
    const LANES: usize = 1;
    type Ki = u16;

    #[inline(always)]
    fn splat(value: u16) -> Self {
        value
    }

    #[inline(always)]
    fn load(lanes: &[u16]) -> Self {
        lanes[0]
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self ^ other
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self & other
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        self | other
    }

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        u16::rotate_left(self, bits)
    }

    #[inline(always)]
    fn ki(self) -> u16 {
        self
    }

    #[inline(always)]
    fn fi([x, y]: [Self; 2], [x_ki, y_ki]: [&Self::Ki; 2]) -> [Self; 2] {
        [fi(x, x_ki), fi(y, y_ki)]
    }

    #[inline(always)]
    fn xor_into(word: impl Fn(usize) -> Self, jobs: &mut [Job<'_>], offset: usize) {
        let mut keystream = [0; 8 * BLOCKS];
        for (index, octets) in keystream.as_chunks_mut().0.iter_mut().enumerate() {
            *octets = word(index).to_be_bytes();
        }
        if let Some(job) = jobs.first_mut() {
            job.xor(offset, &keystream);
        }
    }
}
