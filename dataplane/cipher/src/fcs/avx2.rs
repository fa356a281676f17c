//! The CRC with PCLMULQDQ, 16 octets at a time.

use std::arch::x86_64::*;

use super::folding::{INVERSE, factor, preset};
use super::{GENERATOR, scalar};
use crate::lanes::avx2::block;

/// Sixteen entries from `n` on make `pshufb` move the first `n` octets to the end, after zeros.
static TO_END: [u8; 32] = table!(32, |i| (i as u8).wrapping_sub(16));

#[target_feature(enable = "avx2,pclmulqdq")]
pub(crate) fn remainder(data: &[u8]) -> u32 {
    let (head, chunks) = data.as_rchunks();
    let (Some(&start), [second, rest @ ..]) = (data.first_chunk(), chunks) else {
        return scalar::remainder(data);
    };
    let start = _mm_xor_si128(block(start), block(preset(0)));
    let first = _mm_shuffle_epi8(start, block(TO_END[head.len()..].as_chunks().0[0]));
    let second = _mm_xor_si128(block(*second), block(preset(head.len() as isize)));

    let next = over::<1>();
    let mut sum = _mm_xor_si128(fold(first, next), second);
    // Four at a time, so that only one fold in four waits for the one before.
    let (fours, rest) = rest.as_chunks();
    for &[a, b, c, d] in fours {
        let early = _mm_xor_si128(fold(block(a), over::<3>()), fold(block(b), over::<2>()));
        let late = _mm_xor_si128(fold(block(c), next), block(d));
        sum = _mm_xor_si128(fold(sum, over::<4>()), _mm_xor_si128(early, late));
    }
    for &chunk in rest {
        sum = _mm_xor_si128(fold(sum, next), block(chunk));
    }
    reduce(fold(sum, _mm_set_epi64x(1, const { factor(64) })))
}

/// The factors that carry a block so many blocks on.
#[inline]
#[target_feature(enable = "sse2")]
pub(super) fn over<const BLOCKS: usize>() -> __m128i {
    _mm_set_epi64x(const { factor(128 * BLOCKS - 64) }, const { factor(128 * BLOCKS) })
}

#[inline]
#[target_feature(enable = "pclmulqdq")]
fn fold(words: __m128i, factors: __m128i) -> __m128i {
    _mm_xor_si128(_mm_clmulepi64_si128::<0x00>(words, factors), _mm_clmulepi64_si128::<0x11>(words, factors))
}

/// The register, from all the data folded onto its last word: adds the multiple of the generator that
/// clears the low 64 bits, and drops them.
#[inline]
#[target_feature(enable = "avx2,pclmulqdq")]
pub(super) fn reduce(folded: __m128i) -> u32 {
    let constants = _mm_set_epi64x(GENERATOR.into(), INVERSE);
    let quotient = _mm_clmulepi64_si128::<0x00>(folded, constants);
    _mm_extract_epi32::<2>(_mm_xor_si128(folded, _mm_clmulepi64_si128::<0x10>(quotient, constants))) as u32
}
