//! SNOW 3G's boxes for sixteen frames.

use std::arch::x86_64::*;

use super::tables::{DICKSON, DIV_ALPHA, MUL_ALPHA, SQ};
use super::{Boxes, f8, scalar};
use crate::lanes::avx2::UNSHIFT_ROWS;
use crate::lanes::avx512::{Zmm, dwords, matrix, quarters, substitute};
use crate::lanes::{Lanes, width};
use crate::{Job, plan::Width};

pub(crate) const WIDTHS: &[Width] = &[scalar::ONE, width::<Zmm>(127, run)];

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,avx512vbmi2,gfni,vaes")]
fn run(jobs: &mut [Job<'_>]) {
    f8::<Zmm>(jobs);
}

const SQ_QUARTERS: [__m512i; 4] = quarters(SQ);
const DOUBLE: __m512i = matrix(table!(8, |bit| DICKSON.double(1 << bit)));
const MUL_NIBBLES: [__m512i; 2] = by_nibble(&MUL_ALPHA);
const DIV_NIBBLES: [__m512i; 2] = by_nibble(&DIV_ALPHA);

const fn by_nibble(linear: &[u32; 256]) -> [__m512i; 2] {
    [dwords(table!(16, |n| linear[n])), dwords(table!(16, |n| linear[n << 4]))]
}

intrinsics! {
    /// Looks up the octet at bit `shift` of each word.
    fn look_up(nibbles: &[__m512i; 2], x: Zmm, shift: u32) -> Zmm {
        let low = Zmm(_mm512_permutexvar_epi32(x.shr(shift).0, nibbles[0]));
        low.xor(Zmm(_mm512_permutexvar_epi32(x.shr(shift + 4).0, nibbles[1])))
    }
}

impl Boxes for Zmm {
    intrinsics! {
        // S1 is SubBytes and MixColumns of AES.
        fn s1(self) -> Self {
            let unshifted = _mm512_shuffle_epi8(self.0, _mm512_broadcast_i64x4(UNSHIFT_ROWS));
            Self(_mm512_aesenc_epi128(unshifted, _mm512_setzero_si512()))
        }

        fn s2(self) -> Self {
            let once = Self(substitute(&SQ_QUARTERS, self.0));
            let pairs = once.xor(once.rol(24));
            Self(_mm512_gf2p8affine_epi64_epi8::<0>(pairs.0, DOUBLE)).xor(once.rol(24)).xor(pairs.rol(16))
        }
    }

    #[inline(always)]
    fn mul_alpha(self) -> Self {
        look_up(&MUL_NIBBLES, self, 24)
    }

    #[inline(always)]
    fn div_alpha(self) -> Self {
        look_up(&DIV_NIBBLES, self, 0)
    }
}
