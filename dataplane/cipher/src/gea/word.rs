//! What KASUMI needs of a vector of 16-bit words.

use crate::Job;

pub(super) const MAX_LANES: usize = 64;
/// Blocks of keystream that are gathered before they are XORed into the frames.
pub(super) const BLOCKS: usize = 8;

/// One 16-bit word of each of `LANES` frames.
pub(super) trait Word: Copy {
    const LANES: usize;
    /// The subkey KI, in the form that suits `fi`.
    type Ki: Copy;

    fn splat(value: u16) -> Self;
    /// Takes the first `LANES` values.
    fn load(lanes: &[u16]) -> Self;
    fn xor(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn rotate_left(self, bits: u32) -> Self;
    fn ki(self) -> Self::Ki;
    /// The function FI (TS 35.202, 4.4).
    fn fi(self, ki: &Self::Ki) -> Self;
    /// XORs each lane's blocks into its job's data from `offset` on.
    fn xor_into(blocks: &[[Self; 4]; BLOCKS], jobs: &mut [Job<'_>], offset: usize);
}

/// Two words side by side. KASUMI is one long chain of dependent steps, and a second chain fills its stalls.
impl<A: Word, B: Word> Word for (A, B) {
    const LANES: usize = A::LANES + B::LANES;
    type Ki = (A::Ki, B::Ki);

    #[inline(always)]
    fn splat(value: u16) -> Self {
        (A::splat(value), B::splat(value))
    }

    #[inline(always)]
    fn load(lanes: &[u16]) -> Self {
        (A::load(lanes), B::load(&lanes[A::LANES..]))
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        (self.0.xor(other.0), self.1.xor(other.1))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        (self.0.and(other.0), self.1.and(other.1))
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        (self.0.or(other.0), self.1.or(other.1))
    }

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        (self.0.rotate_left(bits), self.1.rotate_left(bits))
    }

    #[inline(always)]
    fn ki(self) -> Self::Ki {
        (self.0.ki(), self.1.ki())
    }

    #[inline(always)]
    fn fi(self, ki: &Self::Ki) -> Self {
        (self.0.fi(&ki.0), self.1.fi(&ki.1))
    }

    #[inline(always)]
    fn xor_into(blocks: &[[Self; 4]; BLOCKS], jobs: &mut [Job<'_>], offset: usize) {
        let (first, second) = jobs.split_at_mut(A::LANES.min(jobs.len()));
        A::xor_into(&blocks.map(|block| block.map(|word| word.0)), first, offset);
        B::xor_into(&blocks.map(|block| block.map(|word| word.1)), second, offset);
    }
}
