//! KASUMI bitsliced over 128 frames, for AVX2: a register holds one bit of each frame's word.
//!
//! Two FI functions are always ready together, so each takes one half of the 256-bit registers.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use super::circuits::{Logic, s7, s9};
use super::sboxes::{S7, S9};
use super::word::Word;
use crate::Job;
use crate::lanes::avx2::{to_octets, words};

/// The lowest bit first. Lane `16 * i + j` is bit `i` of octet `j`.
#[derive(Clone, Copy)]
pub(super) struct Slices([__m128i; 16]);

/// One bit of two words.
#[derive(Clone, Copy)]
struct Bits(__m256i);

/// What the circuits leave out of half of FI, with the seven-bit half above the nine-bit half.
const LEFT_OUT: u16 = (S7[0] as u16 ^ S9[0]) << 9 | S9[0];

impl Logic for Bits {}

macro_rules! gate {
    ($trait:ident, $method:ident, $intrinsic:ident) => {
        impl $trait for Bits {
            type Output = Self;

            intrinsics! {
                fn $method(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) }
            }
        }
    };
}

gate!(BitAnd, bitand, _mm256_and_si256);
gate!(BitOr, bitor, _mm256_or_si256);
gate!(BitXor, bitxor, _mm256_xor_si256);

impl Not for Bits {
    type Output = Self;

    intrinsics! {
        fn not(self) -> Self { self ^ Self(_mm256_set1_epi8(-1)) }
    }
}

/// An array of 16 from an expression of the index, without a closure or a loop.
macro_rules! each_bit {
    (|$bit:ident| $entry:expr) => {
        each_bit!($bit, $entry, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($bit:ident, $entry:expr, $($value:literal)*) => {
        [$({
            let $bit: usize = $value;
            $entry
        }),*]
    };
}

/// Half of FI, less `LEFT_OUT`. Takes the nine-bit half above the seven-bit half, and gives them swapped.
#[inline(always)]
fn half([a, b, c, d, e, f, g, nine @ ..]: [Bits; 16]) -> [Bits; 16] {
    let seven = [a, b, c, d, e, f, g];
    let mut nine = s9(nine);
    for (nine, seven) in nine.iter_mut().zip(seven) {
        *nine = *nine ^ seven;
    }
    let seven = s7(seven);
    each_bit!(|bit| if bit < 9 { nine[bit % 9] } else { seven[bit % 9 % 7] ^ nine[bit % 9] })
}

intrinsics! {
    fn join(low: __m128i, high: __m128i) -> Bits { Bits(_mm256_set_m128i(high, low)) }

    fn split(both: &[Bits; 16]) -> [Slices; 2] {
        [
            Slices(each_bit!(|bit| _mm256_castsi256_si128(both[bit].0))),
            Slices(each_bit!(|bit| _mm256_extracti128_si256::<1>(both[bit].0))),
        ]
    }

    /// Interleaves the octets of the first eight rows with those of the last. Four times is a transposition.
    fn interleave(rows: [__m256i; 16]) -> [__m256i; 16] {
        each_bit!(|row| match row % 2 {
            0 => _mm256_unpacklo_epi8(rows[row / 2], rows[row / 2 + 8]),
            _ => _mm256_unpackhi_epi8(rows[row / 2], rows[row / 2 + 8]),
        })
    }
}

/// Transposes the 8 by 8 bits that the rows have in each octet.
#[inline(always)]
fn transpose_bits(mut rows: [Bits; 8]) -> [Bits; 8] {
    exchange::<1>(&mut rows, 0x55, [0, 2, 4, 6]);
    exchange::<2>(&mut rows, 0x33, [0, 1, 4, 5]);
    exchange::<4>(&mut rows, 0x0f, [0, 1, 2, 3]);
    rows
}

/// Swaps the bits outside `mask` in each of the `upper` rows with those inside it, `BY` rows down.
#[inline(always)]
fn exchange<const BY: i32>(rows: &mut [Bits; 8], mask: i8, upper: [usize; 4]) {
    for row in upper {
        let (upper, lower) = (rows[row], rows[row + BY as usize]);
        // SAFETY: as in `intrinsics!`.
        unsafe {
            let moved = (Bits(_mm256_srli_epi64::<BY>(upper.0)) ^ lower) & Bits(_mm256_set1_epi8(mask));
            rows[row] = upper ^ Bits(_mm256_slli_epi64::<BY>(moved.0));
            rows[row + BY as usize] = lower ^ moved;
        }
    }
}

impl Word for Slices {
    const LANES: usize = 128;
    /// With what the first half of FI leaves out.
    type Ki = Self;

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        Self(each_bit!(|bit| self.0[(bit + 16 - bits as usize) % 16]))
    }

    #[inline(always)]
    fn ki(self) -> Self {
        self.xor(Self::splat(LEFT_OUT))
    }

    #[inline(always)]
    fn fi([x, y]: [Self; 2], [x_ki, y_ki]: [&Self; 2]) -> [Self; 2] {
        let first = half(each_bit!(|bit| join(x.0[bit], y.0[bit])));
        let keyed = each_bit!(|bit| first[bit] ^ join(x_ki.0[bit], y_ki.0[bit]));
        let second = half(each_bit!(|bit| keyed[(bit + 9) % 16]));
        split(&each_bit!(|bit| if LEFT_OUT >> bit & 1 == 1 { !second[bit] } else { second[bit] }))
    }

    intrinsics! {
        fn splat(value: u16) -> Self { Self(each_bit!(|bit| _mm_set1_epi8(-((value >> bit & 1) as i8)))) }
        fn xor(self, other: Self) -> Self { Self(each_bit!(|bit| _mm_xor_si128(self.0[bit], other.0[bit]))) }
        fn and(self, other: Self) -> Self { Self(each_bit!(|bit| _mm_and_si128(self.0[bit], other.0[bit]))) }
        fn or(self, other: Self) -> Self { Self(each_bit!(|bit| _mm_or_si128(self.0[bit], other.0[bit]))) }

        fn load(lanes: &[u16]) -> Self {
            // The low octets of 16 lanes, and then their high octets.
            let mut rows = [Bits(_mm256_setzero_si256()); 8];
            for (row, &lanes) in rows.iter_mut().zip(lanes.as_chunks().0) {
                let low = _mm256_and_si256(words(lanes), _mm256_set1_epi16(255));
                let packed = _mm256_packus_epi16(low, _mm256_srli_epi16::<8>(words(lanes)));
                *row = Bits(_mm256_permute4x64_epi64::<0xd8>(packed));
            }
            let halves = transmute::<[Bits; 8], [[__m128i; 2]; 8]>(transpose_bits(rows));
            Self(each_bit!(|bit| halves[bit % 8][bit / 8]))
        }

        fn xor_into(word: impl Fn(usize) -> Self, jobs: &mut [Job<'_>], offset: usize) {
            // For each 16 lanes and each 32 octets, a row has octet `n` of every lane, and then octet `n + 16`.
            let mut groups = [[[_mm256_setzero_si256(); 16]; 2]; 8];
            for (part, index) in (0..16).map(|pair| (pair / 8, pair % 8)) {
                let (early, late) = (word(16 * part + index), word(16 * part + index + 8));
                let both = each_bit!(|bit| join(early.0[bit], late.0[bit]));
                let (octets, _) = both.as_chunks();
                let (high, low) = (transpose_bits(octets[1]), transpose_bits(octets[0]));
                for (i, group) in groups.iter_mut().enumerate() {
                    (group[part][2 * index], group[part][2 * index + 1]) = (high[i].0, low[i].0);
                }
            }
            for (jobs, parts) in jobs.chunks_mut(16).zip(&mut groups) {
                for rows in parts.iter_mut() {
                    *rows = interleave(interleave(interleave(interleave(*rows))));
                }
                for (lane, job) in jobs.iter_mut().enumerate() {
                    job.xor(offset, &to_octets([parts[0][lane], parts[1][lane]]));
                }
            }
        }
    }
}
