//! What KASUMI needs of a vector of 16-bit words.

use crate::Job;

pub(crate) const MAX_LANES: usize = 128;
/// Blocks of keystream that are gathered before they are XORed into the frames.
pub(crate) const BLOCKS: usize = 8;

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
    /// The function FI (TS 35.202, 4.4), of two words that do not depend on each other.
    fn fi(words: [Self; 2], ki: [&Self::Ki; 2]) -> [Self; 2];
    /// XORs the `4 * BLOCKS` words of each lane into its job's data from `offset` on.
    fn xor_into(word: impl Fn(usize) -> Self, jobs: &mut [Job<'_>], offset: usize);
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
    fn fi([x, y]: [Self; 2], [x_ki, y_ki]: [&Self::Ki; 2]) -> [Self; 2] {
        let (a, b) = (A::fi([x.0, y.0], [&x_ki.0, &y_ki.0]), B::fi([x.1, y.1], [&x_ki.1, &y_ki.1]));
        [(a[0], b[0]), (a[1], b[1])]
    }

    #[inline(always)]
    fn xor_into(word: impl Fn(usize) -> Self, jobs: &mut [Job<'_>], offset: usize) {
        let (first, second) = jobs.split_at_mut(A::LANES.min(jobs.len()));
        A::xor_into(|index| word(index).0, first, offset);
        B::xor_into(|index| word(index).1, second, offset);
    }
}
