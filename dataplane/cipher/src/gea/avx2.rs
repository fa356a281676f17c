//! KASUMI on 32 frames at once, with the S-boxes as `vpshufb` look-ups.
//!
//! That instruction looks up octets, so the high and the low octets of the words live in separate registers.

use std::arch::x86_64::*;

use super::sboxes::{S7, S9};
use super::word::Word;
use super::scalar;
use super::sliced::Slices;
use super::kgcore::{Generator, Stepped, kgcore, width};
use crate::lanes::Lanes;
use crate::lanes::avx2::{Ymm, differences, dwords, nibbles, sixteen, substitute_seven, words};
use crate::{Job, plan::Width};

pub(crate) const WIDTHS: &[Width] = &[scalar::ONE, scalar::THREE, width::<Planes>(3500, run::<Planes>), width::<Slices>(7000, run::<Slices>)];

#[target_feature(enable = "avx2")]
fn run<W: Word>(jobs: &mut [Job<'_>]) {
    kgcore::<W>(jobs);
}

stepped!(Planes, "avx2");

#[derive(Clone, Copy)]
struct Planes {
    high: __m256i,
    low: __m256i,
}

const S7_ROWS: [__m256i; 8] = differences(&S7, 0);

/// S9 as the XOR of eight look-ups, each giving the low eight bits from one table and the ninth from another.
///
/// The input is an octet and one extra bit. S9 is quadratic, so it is a term in each of the octet's nibbles,
/// plus what each of the five bits outside the low nibble adds with that nibble, plus what the extra bit adds
/// with the high one. `vpshufb` gives zero if its index has the top bit set, so one of those bits put there
/// switches its term on when it is clear.
struct Quadratic([[__m256i; 2]; 8]);

/// In FI's first half the extra bit is the lowest of the nine, and in the second the highest.
const FIRST_S9: Quadratic = Quadratic::new(1);
const SECOND_S9: Quadratic = Quadratic::new(0);

impl Quadratic {
    /// Numbers the octet's bits 0 to 7 and the extra bit 8; rotating by `rotation` gives S9's own order.
    const fn new(rotation: usize) -> Self {
        const fn s9(x: usize, rotation: usize) -> u16 {
            S9[(x << rotation | x >> (9 - rotation)) & 511]
        }
        /// What changing both `a` and `b` from the base input adds beyond changing each alone.
        const fn cross(a: usize, b: usize, rotation: usize) -> u16 {
            s9(BASE ^ a ^ b, rotation) ^ s9(BASE ^ a, rotation) ^ s9(BASE ^ b, rotation) ^ s9(BASE, rotation)
        }
        /// The input for which every switched term is off.
        const BASE: usize = 0x1f0;

        let mut tables = [[sixteen([0; 16]); 2]; 8];
        let mut term = 0;
        while term < 8 {
            let entries = table!(16, |n| match term {
                0 => s9(BASE | n, rotation),
                1..=5 => cross(n, 8 << term, rotation),
                6 => s9(0x100 | n << 4, rotation) ^ s9(BASE, rotation),
                _ => s9(n << 4, rotation) ^ s9(0x100 | n << 4, rotation),
            });
            tables[term] =
                [sixteen(table!(16, |n| entries[n] as u8)), sixteen(table!(16, |n| (entries[n] >> 8 << 7) as u8))];
            term += 1;
        }
        Self(tables)
    }

    intrinsics! {
        /// The extra bit comes, and the ninth bit goes, as the top bit of an otherwise empty octet.
        fn apply(&self, octet: __m256i, extra: __m256i) -> (__m256i, __m256i) {
            let (low, high) = nibbles(octet);
            let indices = [
                low,
                switched(octet, 0x10),
                switched(octet, 0x20),
                switched(octet, 0x40),
                octet,
                _mm256_or_si256(low, extra),
                high,
                _mm256_or_si256(high, extra),
            ];
            let (mut eight, mut ninth) = (_mm256_setzero_si256(), _mm256_setzero_si256());
            for (tables, &index) in self.0.iter().zip(&indices) {
                eight = _mm256_xor_si256(eight, _mm256_shuffle_epi8(tables[0], index));
                ninth = _mm256_xor_si256(ninth, _mm256_shuffle_epi8(tables[1], index));
            }
            (eight, ninth)
        }
    }
}

intrinsics! {
    fn keep(x: __m256i, mask: u8) -> __m256i { _mm256_and_si256(x, _mm256_set1_epi8(mask as i8)) }
    fn xor(a: __m256i, b: __m256i) -> __m256i { _mm256_xor_si256(a, b) }

    /// The low nibble, with `bit` carried up to the top.
    fn switched(octet: __m256i, bit: u8) -> __m256i {
        _mm256_add_epi8(keep(octet, bit | 15), _mm256_set1_epi8((0x80 - bit) as i8))
    }

    /// Shifts each octet left by fewer than eight bits, filling from the top of `low`.
    fn funnel(high: __m256i, low: __m256i, bits: u32) -> __m256i {
        let high = _mm256_sll_epi16(high, _mm_cvtsi32_si128(bits as i32));
        let low = _mm256_srl_epi16(low, _mm_cvtsi32_si128(8 - bits as i32));
        _mm256_or_si256(keep(high, 0xff << bits), keep(low, !(0xff << bits)))
    }

    /// Narrows 32 words below 256 to octets, in the order that `xor_into`'s unpacking turns back into lanes.
    fn pack(first: __m256i, second: __m256i) -> __m256i {
        _mm256_permutevar8x32_epi32(_mm256_packus_epi16(first, second), dwords([0, 4, 2, 6, 1, 5, 3, 7]))
    }
}

#[inline(always)]
fn fi(x: Planes, ki: &[__m256i; 3]) -> Planes {
    let seven = keep(x.low, 127);
    let (eight, ninth) = FIRST_S9.apply(x.high, keep(x.low, 128));
    let eight = xor(eight, seven);
    let seven = xor(xor(substitute_seven(&S7_ROWS, seven), ki[2]), keep(eight, 127));

    let (eight, ninth) = SECOND_S9.apply(xor(eight, ki[0]), xor(ninth, ki[1]));
    let eight = xor(eight, seven);
    let seven = xor(substitute_seven(&S7_ROWS, seven), eight);
    Planes { high: funnel(seven, ninth, 1), low: eight }
}

impl Word for Planes {
    const LANES: usize = 32;
    /// The low eight bits of KI2, its ninth bit, and KI1.
    type Ki = [__m256i; 3];

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        Self { high: xor(self.high, other.high), low: xor(self.low, other.low) }
    }

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        let (high, low) = if bits < 8 { (self.high, self.low) } else { (self.low, self.high) };
        Self { high: funnel(high, low, bits % 8), low: funnel(low, high, bits % 8) }
    }

    #[inline(always)]
    fn fi([x, y]: [Self; 2], [x_ki, y_ki]: [&Self::Ki; 2]) -> [Self; 2] {
        [fi(x, x_ki), fi(y, y_ki)]
    }

    intrinsics! {
        fn splat(value: u16) -> Self {
            Self { high: _mm256_set1_epi8((value >> 8) as i8), low: _mm256_set1_epi8(value as i8) }
        }

        fn load(lanes: &[u16]) -> Self {
            let (lanes, _) = lanes.as_chunks();
            let (first, second, mask) = (words(lanes[0]), words(lanes[1]), _mm256_set1_epi16(255));
            Self {
                high: pack(_mm256_srli_epi16::<8>(first), _mm256_srli_epi16::<8>(second)),
                low: pack(_mm256_and_si256(first, mask), _mm256_and_si256(second, mask)),
            }
        }

        fn and(self, other: Self) -> Self {
            Self { high: _mm256_and_si256(self.high, other.high), low: _mm256_and_si256(self.low, other.low) }
        }

        fn or(self, other: Self) -> Self {
            Self { high: _mm256_or_si256(self.high, other.high), low: _mm256_or_si256(self.low, other.low) }
        }

        fn ki(self) -> Self::Ki {
            let ninth = keep(_mm256_slli_epi16::<7>(self.high), 128);
            [self.low, ninth, keep(_mm256_srli_epi16::<1>(self.high), 127)]
        }

        fn xor_into(word: impl Fn(usize) -> Self, jobs: &mut [Job<'_>], offset: usize) {
            let mut groups = [[Ymm::splat(0); 16]; 4];
            sixteen_times!(|row| {
                let (a, b) = (word(2 * row), word(2 * row + 1));
                let (upper, lower) = (_mm256_unpacklo_epi8(a.low, a.high), _mm256_unpacklo_epi8(b.low, b.high));
                groups[0][row] = Ymm(_mm256_unpacklo_epi16(lower, upper));
                groups[1][row] = Ymm(_mm256_unpackhi_epi16(lower, upper));
                let (upper, lower) = (_mm256_unpackhi_epi8(a.low, a.high), _mm256_unpackhi_epi8(b.low, b.high));
                groups[2][row] = Ymm(_mm256_unpacklo_epi16(lower, upper));
                groups[3][row] = Ymm(_mm256_unpackhi_epi16(lower, upper));
            });
            for (jobs, rows) in jobs.chunks_mut(Ymm::LANES).zip(&groups) {
                Ymm::xor_into(rows, jobs, offset);
            }
        }
    }
}
