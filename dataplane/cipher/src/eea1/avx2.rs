//! SNOW 3G's boxes for eight frames.

use std::arch::x86_64::*;

use super::tables::{DICKSON, DIV_ALPHA, MUL_ALPHA, SQ};
use super::{Boxes, f8, scalar};
use crate::lanes::avx2::{UNSHIFT_ROWS, Ymm, differences, dwords, substitute_seven};
use crate::lanes::{Lanes, width};
use crate::{Job, plan::Width};

pub(crate) const WIDTHS: &[Width] = &[scalar::ONE, width::<Ymm>(165, run)];

#[target_feature(enable = "avx2,aes")]
fn run(jobs: &mut [Job<'_>]) {
    f8::<Ymm>(jobs);
}

const SQ_HALVES: [[__m256i; 8]; 2] = [differences(&SQ, 0), differences(&SQ, 128)];
const MUL_TRIPLES: [__m256i; 3] = by_three_bits(&MUL_ALPHA);
const DIV_TRIPLES: [__m256i; 3] = by_three_bits(&DIV_ALPHA);

const fn by_three_bits(linear: &[u32; 256]) -> [__m256i; 3] {
    [
        dwords(table!(8, |n| linear[n])),
        dwords(table!(8, |n| linear[n << 3])),
        dwords(table!(8, |n| linear[(n << 6) % 256])),
    ]
}

intrinsics! {
    /// Looks up the octet at bit `shift` of each word.
    fn look_up(triples: &[__m256i; 3], x: Ymm, shift: u32) -> Ymm {
        let low = Ymm(_mm256_permutevar8x32_epi32(triples[0], x.shr(shift).0));
        let middle = Ymm(_mm256_permutevar8x32_epi32(triples[1], x.shr(shift + 3).0));
        low.xor(middle).xor(Ymm(_mm256_permutevar8x32_epi32(triples[2], x.shr(shift + 6).0)))
    }
}

impl Boxes for Ymm {
    intrinsics! {
        // S1 is SubBytes and MixColumns of AES.
        fn s1(self) -> Self {
            let unshifted = _mm256_shuffle_epi8(self.0, UNSHIFT_ROWS);
            let low = _mm_aesenc_si128(_mm256_castsi256_si128(unshifted), _mm_setzero_si128());
            let high = _mm_aesenc_si128(_mm256_extracti128_si256::<1>(unshifted), _mm_setzero_si128());
            Self(_mm256_set_m128i(high, low))
        }

        fn s2(self) -> Self {
            let below = Self(substitute_seven(&SQ_HALVES[0], self.0));
            let once = below.xor(Self(substitute_seven(&SQ_HALVES[1], self.xor(Self::splat(0x8080_8080)).0)));
            let pairs = once.xor(once.rol(24));
            let carries = _mm256_cmpgt_epi8(_mm256_setzero_si256(), pairs.0);
            let reduction = Self(_mm256_and_si256(carries, _mm256_set1_epi8(DICKSON.0 as i8)));
            Self(_mm256_add_epi8(pairs.0, pairs.0)).xor(reduction).xor(once.rol(24)).xor(pairs.rol(16))
        }
    }

    #[inline(always)]
    fn mul_alpha(self) -> Self {
        look_up(&MUL_TRIPLES, self, 24)
    }

    #[inline(always)]
    fn div_alpha(self) -> Self {
        look_up(&DIV_TRIPLES, self, 0)
    }
}
