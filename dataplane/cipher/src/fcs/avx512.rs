//! The CRC with VPCLMULQDQ, 64 octets at a time.

use std::arch::x86_64::*;

use super::avx2;
use super::folding::{factor, preset};
use crate::lanes::avx512::octets;

#[target_feature(enable = "avx512f,avx512bw,vpclmulqdq")]
pub(crate) fn remainder(data: &[u8]) -> u32 {
    let (head, chunks) = data.as_rchunks();
    let [second, rest @ ..] = chunks else { return avx2::remainder(data) };
    let head_len = head.len() as isize;
    let first = _mm512_xor_si512(at_end(head), octets(preset(head_len - 64)));
    let second = _mm512_xor_si512(octets(*second), octets(preset(head_len)));

    let (next, after) = (_mm512_broadcast_i32x4(avx2::over::<4>()), _mm512_broadcast_i32x4(avx2::over::<8>()));
    let mut sum = _mm512_xor_si512(fold(first, next), second);
    let (pairs, rest) = rest.as_chunks();
    for &[a, b] in pairs {
        sum = _mm512_xor_si512(fold(sum, after), _mm512_xor_si512(fold(octets(a), next), octets(b)));
    }
    for &chunk in rest {
        sum = _mm512_xor_si512(fold(sum, next), octets(chunk));
    }

    let [a, b, c, d, e, f, g, h] = const { table!(8, |word| factor(64 * word)) };
    let sum = fold(sum, _mm512_set_epi64(a, b, c, d, e, f, g, h));
    let sum = _mm256_xor_si256(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64::<1>(sum));
    avx2::reduce(_mm_xor_si128(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum)))
}

/// Fewer than 64 octets at the end of a vector, after zeros.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn at_end(head: &[u8]) -> __m512i {
    let start = head.as_ptr_range().end.wrapping_sub(64);
    // SAFETY: the mask confines the load to the octets of `head`.
    unsafe { _mm512_maskz_loadu_epi8(!(u64::MAX >> head.len()), start.cast()) }
}

#[inline]
#[target_feature(enable = "avx512f,vpclmulqdq")]
fn fold(words: __m512i, factors: __m512i) -> __m512i {
    let low = _mm512_clmulepi64_epi128::<0x00>(words, factors);
    _mm512_xor_si512(low, _mm512_clmulepi64_epi128::<0x11>(words, factors))
}
