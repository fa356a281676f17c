//! Eight lanes in an AVX2 register, and the look-ups that the AVX2 ciphers share.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Lanes, MAX_LANES};
use crate::Job;

/// Must be used only under an entry point of the AVX2 kernel.
#[derive(Clone, Copy)]
pub(crate) struct Ymm(pub(crate) __m256i);

/// A table for `vpshufb`, which needs a copy in each half of the register.
pub(crate) const fn sixteen(values: [u8; 16]) -> __m256i {
    // SAFETY: the sizes are equal and every bit pattern is a vector.
    unsafe { transmute([values; 2]) }
}

pub(crate) const fn block(octets: [u8; 16]) -> __m128i {
    // SAFETY: as for `sixteen`.
    unsafe { transmute(octets) }
}

pub(crate) const fn words(values: [u16; 16]) -> __m256i {
    // SAFETY: as for `sixteen`.
    unsafe { transmute(values) }
}

pub(crate) const fn dwords(values: [u32; 8]) -> __m256i {
    // SAFETY: as for `sixteen`.
    unsafe { transmute(values) }
}

/// The 128 entries of `sbox` from `start` on, for `substitute_seven`: each row XORed with the one before.
pub(crate) const fn differences(sbox: &[u8], start: usize) -> [__m256i; 8] {
    let mut rows = [sixteen(table!(16, |i| sbox[start + i])); 8];
    let mut row = 1;
    while row < 8 {
        rows[row] = sixteen(table!(16, |i| sbox[start + 16 * row + i] ^ sbox[start + 16 * (row - 1) + i]));
        row += 1;
    }
    rows
}

/// Undoes the ShiftRows in an AES round, to leave the steps that work on octets and columns.
pub(crate) const UNSHIFT_ROWS: __m256i = sixteen(table!(16, |i| (i as u8 * 13) % 16));

/// Reverses the octets of each 32-bit word.
const BIG_ENDIAN: __m256i = sixteen(table!(16, |i| i as u8 ^ 3));

intrinsics! {
    /// Passes every octet below 128 through an S-box, and turns the others to zero.
    ///
    /// `vpshufb` gives zero for a negative index, so the rows up to the wanted one add up to that row.
    pub(crate) fn substitute_seven(rows: &[__m256i; 8], mut x: __m256i) -> __m256i {
        let mut sum = _mm256_shuffle_epi8(rows[0], x);
        for &row in &rows[1..] {
            x = _mm256_subs_epi8(x, _mm256_set1_epi8(16));
            sum = _mm256_xor_si256(sum, _mm256_shuffle_epi8(row, x));
        }
        sum
    }

    /// The low and the high nibble of every octet.
    pub(crate) fn nibbles(x: __m256i) -> (__m256i, __m256i) {
        let mask = _mm256_set1_epi8(15);
        (_mm256_and_si256(x, mask), _mm256_and_si256(_mm256_srli_epi16::<4>(x), mask))
    }

    /// The first eight words of each lane.
    fn transpose(rows: &[Ymm; 8]) -> [__m256i; 8] {
        let (rows, _) = rows.as_chunks();
        let (early, late) = (transpose_words(&rows[0]), transpose_words(&rows[1]));
        let mut lanes = [_mm256_setzero_si256(); 8];
        for i in 0..4 {
            lanes[i] = _mm256_permute2x128_si256::<0x20>(early[i], late[i]);
            lanes[i + 4] = _mm256_permute2x128_si256::<0x31>(early[i], late[i]);
        }
        lanes
    }

    /// Transposes the 4 by 4 words within each half of four rows.
    fn transpose_words(rows: &[Ymm; 4]) -> [__m256i; 4] {
        let [Ymm(a), Ymm(b), Ymm(c), Ymm(d)] = *rows;
        let (ab_low, ab_high) = (_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
        let (cd_low, cd_high) = (_mm256_unpacklo_epi32(c, d), _mm256_unpackhi_epi32(c, d));
        [
            _mm256_unpacklo_epi64(ab_low, cd_low),
            _mm256_unpackhi_epi64(ab_low, cd_low),
            _mm256_unpacklo_epi64(ab_high, cd_high),
            _mm256_unpackhi_epi64(ab_high, cd_high),
        ]
    }
}

#[inline(always)]
pub(crate) fn to_octets(vectors: [__m256i; 2]) -> [u8; 64] {
    // SAFETY: the sizes are equal and every bit pattern is an octet.
    unsafe { transmute(vectors) }
}

impl Lanes for Ymm {
    const LANES: usize = 8;

    #[inline(always)]
    fn load(lanes: &[u32; MAX_LANES]) -> Self {
        Self(dwords(lanes.as_chunks().0[0]))
    }

    intrinsics! {
        fn splat(value: u32) -> Self { Self(_mm256_set1_epi32(value as i32)) }
        fn add(self, other: Self) -> Self { Self(_mm256_add_epi32(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(_mm256_xor_si256(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(_mm256_and_si256(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(_mm256_or_si256(self.0, other.0)) }
        fn min(self, other: Self) -> Self { Self(_mm256_min_epu32(self.0, other.0)) }
        fn shl(self, bits: u32) -> Self { Self(_mm256_sllv_epi32(self.0, Self::splat(bits).0)) }
        fn shr(self, bits: u32) -> Self { Self(_mm256_srlv_epi32(self.0, Self::splat(bits).0)) }

        fn xor_into(words: &[Self; 16], jobs: &mut [Job<'_>], offset: usize) {
            let (rows, _) = words.as_chunks();
            let (early, late) = (transpose(&rows[0]), transpose(&rows[1]));
            for (lane, job) in jobs.iter_mut().enumerate().take(8) {
                let early = _mm256_shuffle_epi8(early[lane], BIG_ENDIAN);
                job.xor(offset, &to_octets([early, _mm256_shuffle_epi8(late[lane], BIG_ENDIAN)]));
            }
        }
    }
}
