//! KASUMI on 32 frames to a register, with the S-boxes held in registers too.

use std::arch::x86_64::*;

use super::sboxes::{S7, S9};
use super::word::{BLOCKS, Word};
use super::{kgcore, scalar, width};
use crate::lanes::Lanes;
use crate::lanes::avx512::{Zmm, octets, words};
use crate::{Job, plan::Width};

pub(crate) const WIDTHS: &[Width] = &[
    scalar::ONE,
    scalar::TWO,
    width::<Words>(1530, run::<Words>),
    width::<(Words, Words)>(2410, run::<(Words, Words)>),
];

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,avx512vbmi2")]
fn run<W: Word>(jobs: &mut [Job<'_>]) {
    kgcore::<W>(jobs);
}

#[derive(Clone, Copy)]
struct Words(__m512i);

const S7_HALVES: [__m512i; 2] = [octets(table!(64, |i| S7[i])), octets(table!(64, |i| S7[64 + i]))];

// S9 is quadratic, so no term spans all three of its input's 3-bit groups. It is thus the XOR of three
// 64-entry tables, one for each pair of groups, from which the terms counted twice are taken out.
const LOW_MIDDLE: [__m512i; 2] = halves(table!(64, |i| S9[i]));
const MIDDLE_HIGH: [__m512i; 2] = halves(table!(64, |i| S9[i << 3] ^ S9[(i & 7) << 3]));
const LOW_HIGH: [__m512i; 2] = halves(table!(64, |i| {
    let (low, high) = (i & 7, i >> 3 << 6);
    S9[low | high] ^ S9[low] ^ S9[high] ^ S9[0]
}));

const fn halves(entries: [u16; 64]) -> [__m512i; 2] {
    [words(table!(32, |i| entries[i])), words(table!(32, |i| entries[32 + i]))]
}

/// Joins two vectors of 16-bit words into 32-bit words: for the first 16 lanes, and for the last.
const JOIN: [__m512i; 2] = halves(table!(64, |i| (i / 2 + 32 * (1 - i % 2)) as u16));

// Truth tables for `vpternlog`.
const A_XOR_B_XOR_C: i32 = 0x96;
const A_AND_B_XOR_C: i32 = 0x6a;
const IF_C_THEN_A_ELSE_B: i32 = 0xe4;

intrinsics! {
    /// S9 of bits 0 to 8 of `x`, given `x >> 3` as well.
    fn s9(x: __m512i, shifted: __m512i) -> __m512i {
        let outer = _mm512_ternarylogic_epi32::<IF_C_THEN_A_ELSE_B>(x, shifted, _mm512_set1_epi16(7));
        _mm512_ternarylogic_epi32::<A_XOR_B_XOR_C>(
            _mm512_permutex2var_epi16(LOW_MIDDLE[0], x, LOW_MIDDLE[1]),
            _mm512_permutex2var_epi16(MIDDLE_HIGH[0], shifted, MIDDLE_HIGH[1]),
            _mm512_permutex2var_epi16(LOW_HIGH[0], outer, LOW_HIGH[1]),
        )
    }

    /// S7 of bits 0 to 6 of `x`, with junk in the upper octet.
    fn s7(x: __m512i) -> __m512i {
        _mm512_permutex2var_epi8(S7_HALVES[0], x, S7_HALVES[1])
    }

    /// XORs the low seven bits of `seven` into `nine`.
    fn add_seven(nine: __m512i, seven: __m512i) -> __m512i {
        _mm512_ternarylogic_epi32::<A_AND_B_XOR_C>(seven, _mm512_set1_epi16(127), nine)
    }
}

impl Word for Words {
    const LANES: usize = 32;
    /// KI2, and KI1 XOR KI2, each with junk above it.
    type Ki = [__m512i; 2];

    #[inline(always)]
    fn load(lanes: &[u16]) -> Self {
        Self(words(lanes.as_chunks().0[0]))
    }

    intrinsics! {
        fn splat(value: u16) -> Self { Self(_mm512_set1_epi16(value as i16)) }
        fn xor(self, other: Self) -> Self { Self(_mm512_xor_si512(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(_mm512_and_si512(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(_mm512_or_si512(self.0, other.0)) }

        fn rotate_left(self, bits: u32) -> Self {
            Self(_mm512_shldv_epi16(self.0, self.0, _mm512_set1_epi16(bits as i16)))
        }

        fn ki(self) -> Self::Ki {
            [self.0, _mm512_xor_si512(self.0, _mm512_srli_epi16::<9>(self.0))]
        }

        // The look-ups ignore the bits above their index, so junk is cleared only where it would show.
        fn fi(self, ki: &Self::Ki) -> Self {
            let x = self.0;
            let nine = s9(_mm512_srli_epi16::<7>(x), _mm512_srli_epi16::<10>(x));
            let nine = _mm512_xor_si512(nine, add_seven(ki[0], x));
            let seven = _mm512_ternarylogic_epi32::<A_XOR_B_XOR_C>(s7(x), nine, ki[1]);
            let nine = add_seven(s9(nine, _mm512_srli_epi16::<3>(nine)), seven);
            let seven = _mm512_xor_si512(s7(seven), nine);
            Self(_mm512_xor_si512(_mm512_slli_epi16::<9>(seven), nine))
        }

        fn xor_into(blocks: &[[Self; 4]; BLOCKS], jobs: &mut [Job<'_>], offset: usize) {
            for (jobs, join) in jobs.chunks_mut(Zmm::LANES).zip(JOIN) {
                let mut rows = [Zmm::splat(0); 16];
                for (row, [high, low]) in rows.iter_mut().zip(blocks.as_flattened().as_chunks().0) {
                    *row = Zmm(_mm512_permutex2var_epi16(high.0, join, low.0));
                }
                Zmm::xor_into(&rows, jobs, offset);
            }
        }
    }
}
