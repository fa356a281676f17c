//! ZUC's boxes for eight frames.

use std::arch::x86_64::*;

use super::isomorphism::{INTO_RIJNDAEL, completion};
use super::tables::{P1, P2, P3};
use super::{Boxes, eea3, scalar};
use crate::field::{RIJNDAEL_SBOX, linear};
use crate::lanes::avx2::{UNSHIFT_ROWS, Ymm, nibbles, sixteen};
use crate::lanes::width;
use crate::{Job, plan::Width};

pub(crate) const WIDTHS: &[Width] = &[scalar::ONE, width::<Ymm>(235, run)];

#[target_feature(enable = "avx2,aes")]
fn run(jobs: &mut [Job<'_>]) {
    eea3::<Ymm>(jobs);
}

const BEFORE: [__m256i; 2] = by_nibble(&table!(256, |x| linear(INTO_RIJNDAEL, x as u8)));
const AFTER: [__m256i; 2] = by_nibble(&completion(&RIJNDAEL_SBOX));

/// The last round of S0 and its rotation: what the second round's result adds to the output.
const LAST_ROUND: __m256i = sixteen(table!(16, |n| (P3[n] << 4 | n as u8).rotate_left(5)));

const fn by_nibble(affine: &[u8; 256]) -> [__m256i; 2] {
    [sixteen(table!(16, |n| affine[n])), sixteen(table!(16, |n| affine[n << 4] ^ affine[0]))]
}

intrinsics! {
    /// Exchanges the high octets of `a`'s 16-bit words with the low octets of `b`'s.
    fn exchange(a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        let low = _mm256_set1_epi16(255);
        let lows = _mm256_or_si256(_mm256_and_si256(low, a), _mm256_slli_epi16::<8>(b));
        (lows, _mm256_or_si256(_mm256_srli_epi16::<8>(a), _mm256_andnot_si256(low, b)))
    }

    fn affine(map: &[__m256i; 2], x: __m256i) -> __m256i {
        let (low, high) = nibbles(x);
        _mm256_xor_si256(_mm256_shuffle_epi8(map[0], low), _mm256_shuffle_epi8(map[1], high))
    }

    fn s0(x: __m256i) -> __m256i {
        let (low, high) = nibbles(x);
        let first = _mm256_xor_si256(high, _mm256_shuffle_epi8(sixteen(P1), low));
        let second = _mm256_xor_si256(low, _mm256_shuffle_epi8(sixteen(P2), first));
        _mm256_xor_si256(_mm256_add_epi8(first, first), _mm256_shuffle_epi8(LAST_ROUND, second))
    }

    fn s1(x: __m256i) -> __m256i {
        let unshifted = _mm256_shuffle_epi8(affine(&BEFORE, x), UNSHIFT_ROWS);
        let low = _mm_aesenclast_si128(_mm256_castsi256_si128(unshifted), _mm_setzero_si128());
        let high = _mm_aesenclast_si128(_mm256_extracti128_si256::<1>(unshifted), _mm_setzero_si128());
        affine(&AFTER, _mm256_set_m128i(high, low))
    }
}

impl Boxes for Ymm {
    #[inline(always)]
    fn s(a: Self, b: Self) -> (Self, Self) {
        let (lows, highs) = exchange(a.0, b.0);
        let (a, b) = exchange(s1(lows), s0(highs));
        (Self(a), Self(b))
    }
}
