//! ZUC's boxes for sixteen frames.

use std::arch::x86_64::*;

use super::isomorphism::{INTO_RIJNDAEL, completion};
use super::tables::S0;
use super::{Boxes, eea3, scalar};
use crate::field::RIJNDAEL;
use crate::lanes::avx512::{Zmm, matrix, quarters, substitute};
use crate::lanes::width;
use crate::{Job, plan::Width};

pub(crate) const WIDTHS: &[Width] = &[scalar::ONE, width::<Zmm>(246, run)];

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,avx512vbmi2,gfni")]
fn run(jobs: &mut [Job<'_>]) {
    eea3::<Zmm>(jobs);
}

const S0_QUARTERS: [__m512i; 4] = quarters(S0);
const COMPLETION: [u8; 256] = completion(&table!(256, |x| RIJNDAEL.inverse(x as u8)));
const BEFORE: __m512i = matrix(INTO_RIJNDAEL);
const AFTER: __m512i = matrix(table!(8, |bit| COMPLETION[1 << bit] ^ COMPLETION[0]));

intrinsics! {
    /// Exchanges the high octets of `a`'s 16-bit words with the low octets of `b`'s.
    fn exchange(a: __m512i, b: __m512i) -> (__m512i, __m512i) {
        const HIGH: __mmask64 = 0xaaaa_aaaa_aaaa_aaaa;
        let lows = _mm512_mask_blend_epi8(HIGH, a, _mm512_slli_epi16::<8>(b));
        (lows, _mm512_mask_blend_epi8(HIGH, _mm512_srli_epi16::<8>(a), b))
    }
}

impl Boxes for Zmm {
    intrinsics! {
        fn s(a: Self, b: Self) -> (Self, Self) {
            let (lows, highs) = exchange(a.0, b.0);
            let mapped = _mm512_gf2p8affine_epi64_epi8::<0>(lows, BEFORE);
            let lows = _mm512_gf2p8affineinv_epi64_epi8::<{ COMPLETION[0] as i32 }>(mapped, AFTER);
            let (a, b) = exchange(lows, substitute(&S0_QUARTERS, highs));
            (Self(a), Self(b))
        }
    }
}
