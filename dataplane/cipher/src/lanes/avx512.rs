//! Sixteen lanes in an AVX-512 register, and the look-ups that the AVX-512 ciphers share.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Lanes, MAX_LANES};
use crate::Job;

/// Must be used only under an entry point of the AVX-512 kernel.
#[derive(Clone, Copy)]
pub(crate) struct Zmm(pub(crate) __m512i);

pub(crate) const fn octets(values: [u8; 64]) -> __m512i {
    // SAFETY: the sizes are equal and every bit pattern is a vector.
    unsafe { transmute(values) }
}

pub(crate) const fn words(values: [u16; 32]) -> __m512i {
    // SAFETY: as for `octets`.
    unsafe { transmute(values) }
}

pub(crate) const fn dwords(values: [u32; 16]) -> __m512i {
    // SAFETY: as for `octets`.
    unsafe { transmute(values) }
}

/// An S-box in four registers, for `substitute`.
pub(crate) const fn quarters(sbox: [u8; 256]) -> [__m512i; 4] {
    // SAFETY: as for `octets`.
    unsafe { transmute(sbox) }
}

/// The operand with which GFNI applies the linear map that takes bit `i` to `columns[i]`.
pub(crate) const fn matrix(columns: [u8; 8]) -> __m512i {
    octets(table!(64, |i| {
        let (mut row, mut bit) = (0, 0);
        while bit < 8 {
            row |= (columns[bit] >> (7 - i % 8) & 1) << bit;
            bit += 1;
        }
        row
    }))
}

/// XORs `keystream` into the first 64 octets of `data`, or into all that it has.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
pub(crate) fn xor_prefix(data: &mut [u8], keystream: __m512i) {
    if let Some(chunk) = data.first_chunk_mut() {
        let sum = _mm512_xor_si512(octets(*chunk), keystream);
        // SAFETY: `chunk` is 64 octets long.
        unsafe { _mm512_storeu_si512(chunk.as_mut_ptr().cast(), sum) };
    } else if !data.is_empty() {
        let (at, mask) = (data.as_mut_ptr().cast(), (1 << data.len()) - 1);
        // SAFETY: the mask confines the load and the store to the octets of `data`.
        unsafe {
            _mm512_mask_storeu_epi8(at, mask, _mm512_xor_si512(_mm512_maskz_loadu_epi8(mask, at), keystream));
        }
    }
}

/// Reverses the octets of each 32-bit word.
const BIG_ENDIAN: __m512i = octets(table!(64, |i| (i as u8 % 16) ^ 3));

intrinsics! {
    /// Passes every octet through an S-box.
    pub(crate) fn substitute(sbox: &[__m512i; 4], x: __m512i) -> __m512i {
        let low = _mm512_permutex2var_epi8(sbox[0], x, sbox[1]);
        let high = _mm512_permutex2var_epi8(sbox[2], x, sbox[3]);
        _mm512_mask_blend_epi8(_mm512_movepi8_mask(x), low, high)
    }

    /// Transposes the 4 by 4 words within each 128-bit quarter of four rows.
    fn transpose_words(rows: &[Zmm; 4]) -> [__m512i; 4] {
        let [Zmm(a), Zmm(b), Zmm(c), Zmm(d)] = *rows;
        let (ab_low, ab_high) = (_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
        let (cd_low, cd_high) = (_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
        [
            _mm512_unpacklo_epi64(ab_low, cd_low),
            _mm512_unpackhi_epi64(ab_low, cd_low),
            _mm512_unpacklo_epi64(ab_high, cd_high),
            _mm512_unpackhi_epi64(ab_high, cd_high),
        ]
    }

    /// Transposes the 4 by 4 quarters of four rows.
    fn transpose_quarters([a, b, c, d]: [__m512i; 4]) -> [__m512i; 4] {
        let (ab_low, ab_high) = (_mm512_shuffle_i32x4::<0x44>(a, b), _mm512_shuffle_i32x4::<0xee>(a, b));
        let (cd_low, cd_high) = (_mm512_shuffle_i32x4::<0x44>(c, d), _mm512_shuffle_i32x4::<0xee>(c, d));
        [
            _mm512_shuffle_i32x4::<0x88>(ab_low, cd_low),
            _mm512_shuffle_i32x4::<0xdd>(ab_low, cd_low),
            _mm512_shuffle_i32x4::<0x88>(ab_high, cd_high),
            _mm512_shuffle_i32x4::<0xdd>(ab_high, cd_high),
        ]
    }
}

impl Lanes for Zmm {
    const LANES: usize = 16;

    #[inline(always)]
    fn load(lanes: &[u32; MAX_LANES]) -> Self {
        Self(dwords(*lanes))
    }

    intrinsics! {
        fn splat(value: u32) -> Self { Self(_mm512_set1_epi32(value as i32)) }
        fn add(self, other: Self) -> Self { Self(_mm512_add_epi32(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(_mm512_xor_si512(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(_mm512_and_si512(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(_mm512_or_si512(self.0, other.0)) }
        fn min(self, other: Self) -> Self { Self(_mm512_min_epu32(self.0, other.0)) }
        fn shl(self, bits: u32) -> Self { Self(_mm512_sllv_epi32(self.0, Self::splat(bits).0)) }
        fn shr(self, bits: u32) -> Self { Self(_mm512_srlv_epi32(self.0, Self::splat(bits).0)) }

        fn funnel(self, low: Self, bits: u32) -> Self {
            Self(_mm512_shldv_epi32(self.0, low.0, Self::splat(bits).0))
        }

        fn xor_into(words: &[Self; 16], jobs: &mut [Job<'_>], offset: usize) {
            let (rows, _) = words.as_chunks();
            let (a, b) = (transpose_words(&rows[0]), transpose_words(&rows[1]));
            let (c, d) = (transpose_words(&rows[2]), transpose_words(&rows[3]));
            let columns = [
                transpose_quarters([a[0], b[0], c[0], d[0]]),
                transpose_quarters([a[1], b[1], c[1], d[1]]),
                transpose_quarters([a[2], b[2], c[2], d[2]]),
                transpose_quarters([a[3], b[3], c[3], d[3]]),
            ];
            sixteen_times!(|lane| {
                if let Some(rest) = jobs.get_mut(lane).and_then(|job| job.data.get_mut(offset..)) {
                    xor_prefix(rest, _mm512_shuffle_epi8(columns[lane % 4][lane / 4], BIG_ENDIAN));
                    _mm_prefetch::<_MM_HINT_T0>(rest.as_ptr().wrapping_add(127).cast());
                }
            });
        }
    }
}
