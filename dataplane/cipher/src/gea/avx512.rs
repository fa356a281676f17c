//! KASUMI on 64 frames at once, with the high and the low octets of the words in separate registers.
//!
//! One `vpermi2b` is all of S7. S9 is quadratic, so it is such a look-up on seven of its bits, plus a linear
//! function of the rest for each of the other two that is set, and GFNI computes those.

use std::arch::x86_64::*;

use super::sboxes::{S7, S9};
use super::word::Word;
use super::scalar;
use super::kgcore::{Generator, Stepped, kgcore, width};
use crate::lanes::Lanes;
use crate::lanes::avx512::{Zmm, matrix, octets, words};
use crate::{Job, plan::Width};

pub(crate) const WIDTHS: &[Width] = &[scalar::ONE, scalar::THREE, width::<Planes>(1450, run::<Planes>), width::<(Planes, Planes)>(2100, run::<(Planes, Planes)>)];

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
fn run<W: Word>(jobs: &mut [Job<'_>]) {
    kgcore::<W>(jobs);
}

stepped!(Planes, "avx512f,avx512bw,avx512vbmi,gfni");

#[derive(Clone, Copy)]
struct Planes {
    high: __m512i,
    low: __m512i,
}

/// 128 octets, for `look_up`.
type Table = [__m512i; 2];

const fn halves(entries: [u8; 128]) -> Table {
    [octets(table!(64, |i| entries[i])), octets(table!(64, |i| entries[64 + i]))]
}

/// S9 of an octet and one extra bit, which is the lowest of the nine in FI's first half and the highest in
/// its second.
#[derive(Clone, Copy)]
enum Half {
    First,
    Second,
}

/// The octet's top bit, and the extra bit.
const TOP: usize = 0x80;
const EXTRA: usize = 0x100;

impl Half {
    const fn s9(self, x: usize) -> u16 {
        match self {
            Self::First => S9[(x << 1 | x >> 8) & 511],
            Self::Second => S9[x],
        }
    }

    /// What setting `bit` adds to the output, which is an affine function of `x`.
    const fn slope(self, bit: usize, x: usize) -> u16 {
        self.s9(x | bit) ^ self.s9(x)
    }

    /// The linear part of `slope`, as what each bit of the octet adds to the output from its bit `from` on.
    const fn columns(self, bit: usize, from: u32) -> [u8; 8] {
        table!(8, |i| ((self.slope(bit, 1 << i & !bit) ^ self.slope(bit, 0)) >> from) as u8)
    }

    /// The top bit's term counts only when that bit is set, so its own column can hold the constant.
    const fn top_matrix(self, also: u8) -> __m512i {
        let mut columns = self.columns(TOP, 0);
        columns[7] = self.slope(TOP, 0) as u8 ^ also;
        matrix(columns)
    }
}

// FI adds the seven-bit half to S9's output. The octet that holds it has an eighth bit, which is the extra bit
// in the first half and the top bit in the second. The constant of that bit's term takes it out again.
const FIRST: Table = halves(table!(128, |x| Half::First.s9(x) as u8));
const FIRST_TOP: __m512i = Half::First.top_matrix(0);
const FIRST_EXTRA: __m512i = matrix(Half::First.columns(EXTRA, 0));
const FIRST_CONSTANT: i32 = (Half::First.slope(EXTRA, 0) as u8 ^ 0x80) as i32;
const SECOND: Table = halves(table!(128, |x| Half::Second.s9(x) as u8));
const SECOND_TOP: __m512i = Half::Second.top_matrix(0x80);
const SECOND_EXTRA: __m512i = matrix(Half::Second.columns(EXTRA, 0));
const SECOND_CONSTANT: i32 = Half::Second.slope(EXTRA, 0) as u8 as i32;

/// The terms of the first half's ninth bit, which is the parity of those that apply: bit 0 always does, bit 1
/// with the extra bit, bit 2 with KI2's ninth, and bit 7 with the top bit. None has both extra and top.
const FIRST_NINTH: Table = halves(table!(128, |x| {
    let (extra, top) = (Half::First.slope(EXTRA, x) >> 8, Half::First.slope(TOP, x) >> 8);
    (Half::First.s9(x) >> 8 | extra << 1 | 4 | top << 7) as u8
}));

/// To the second half's ninth bit, the top bit adds just itself, and the extra bit's term has no constant.
const SECOND_NINTH: Table = halves(table!(128, |x| (Half::Second.s9(x) >> 8) as u8));
const SECOND_NINTH_EXTRA: __m512i = matrix(Half::Second.columns(EXTRA, 8));

const SEVEN: Table = halves(S7);
/// In its place in the high octet.
const SEVEN_SHIFTED: Table = halves(table!(128, |x| S7[x] << 1));

/// These fill an octet with its top bit, and with its parity.
const SIGN: __m512i = matrix([0, 0, 0, 0, 0, 0, 0, 0xff]);
const PARITY: __m512i = matrix([0xff; 8]);
const IDENTITY: u64 = 0x0102_0408_1020_4080;

/// Picks the low octets of 64 words.
const LOW_OCTETS: [u8; 64] = table!(64, |i| 2 * i as u8);

/// Each puts 16 lanes' words together from their low and high octets, in both halves of a 32-bit word.
const GROUPS: [__m512i; 4] = [group(0), group(16), group(32), group(48)];

const fn group(first: usize) -> __m512i {
    octets(table!(64, |i| (first + i / 4 + i % 2 * 64) as u8))
}

// Truth tables for `vpternlog`.
const A_XOR_B_XOR_C: i32 = 0x96;
const A_AND_B_XOR_C: i32 = 0x6a;

intrinsics! {
    /// Ignores the top bit of `x`.
    fn look_up(table: &Table, x: __m512i) -> __m512i { _mm512_permutex2var_epi8(table[0], x, table[1]) }
    fn linear(matrix: __m512i, x: __m512i) -> __m512i { _mm512_gf2p8affine_epi64_epi8::<0>(x, matrix) }
    fn sum(a: __m512i, b: __m512i, c: __m512i) -> __m512i { _mm512_ternarylogic_epi32::<A_XOR_B_XOR_C>(a, b, c) }
    fn all(octet: u8) -> __m512i { _mm512_set1_epi8(octet as i8) }

    /// XORs into `base` the bits of `term` that `mask` has.
    fn add_if(mask: __m512i, term: __m512i, base: __m512i) -> __m512i {
        _mm512_ternarylogic_epi32::<A_AND_B_XOR_C>(term, mask, base)
    }

    /// Shifts each octet left by fewer than eight bits, filling from the top of `low`.
    fn funnel(high: __m512i, low: __m512i, bits: u32) -> __m512i {
        let high = match bits {
            0 => return high,
            1 => _mm512_add_epi8(high, high),
            _ => linear(_mm512_set1_epi64((IDENTITY >> (8 * bits)) as i64), high),
        };
        _mm512_xor_si512(high, linear(_mm512_set1_epi64((IDENTITY << (8 * (8 - bits))) as i64), low))
    }

    fn fi(Planes { high: octet, low }: Planes, ki: &[__m512i; 3]) -> Planes {
        let (top, extra) = (linear(SIGN, octet), linear(SIGN, low));
        let applying = add_if(extra, all(2), add_if(octet, all(0x80), ki[1]));
        let ninth = linear(PARITY, _mm512_and_si512(look_up(&FIRST_NINTH, octet), applying));
        let octet = sum(
            add_if(top, linear(FIRST_TOP, octet), ki[0]),
            add_if(extra, _mm512_gf2p8affine_epi64_epi8::<FIRST_CONSTANT>(octet, FIRST_EXTRA), low),
            look_up(&FIRST, octet),
        );
        let seven = sum(look_up(&SEVEN, low), octet, ki[2]);

        let (top, extra) = (linear(SIGN, octet), ninth);
        let low = sum(
            _mm512_and_si512(top, linear(SECOND_TOP, octet)),
            add_if(extra, _mm512_gf2p8affine_epi64_epi8::<SECOND_CONSTANT>(octet, SECOND_EXTRA), seven),
            look_up(&SECOND, octet),
        );
        let ninth = add_if(top, all(1), look_up(&SECOND_NINTH, octet));
        let ninth = add_if(extra, linear(SECOND_NINTH_EXTRA, octet), ninth);
        Planes { high: sum(look_up(&SEVEN_SHIFTED, seven), _mm512_add_epi8(low, low), ninth), low }
    }
}

impl Word for Planes {
    const LANES: usize = 64;
    /// The low eight bits of KI2, the terms of `FIRST_NINTH` that apply whatever the input, and KI1 XOR KI2.
    type Ki = [__m512i; 3];

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        let (high, low) = if bits < 8 { (self.high, self.low) } else { (self.low, self.high) };
        Self { high: funnel(high, low, bits % 8), low: funnel(low, high, bits % 8) }
    }

    #[inline(always)]
    fn fi([x, y]: [Self; 2], [x_ki, y_ki]: [&Self::Ki; 2]) -> [Self; 2] {
        [fi(x, x_ki), fi(y, y_ki)]
    }

    #[inline(always)]
    fn splat(value: u16) -> Self {
        Self { high: all((value >> 8) as u8), low: all(value as u8) }
    }

    intrinsics! {
        fn load(lanes: &[u16]) -> Self {
            let (lanes, _) = lanes.as_chunks();
            let (both, low) = ([words(lanes[0]), words(lanes[1])], octets(LOW_OCTETS));
            Self { high: look_up(&both, _mm512_add_epi8(low, all(1))), low: look_up(&both, low) }
        }

        fn xor(self, other: Self) -> Self {
            Self { high: _mm512_xor_si512(self.high, other.high), low: _mm512_xor_si512(self.low, other.low) }
        }

        fn and(self, other: Self) -> Self {
            Self { high: _mm512_and_si512(self.high, other.high), low: _mm512_and_si512(self.low, other.low) }
        }

        fn or(self, other: Self) -> Self {
            Self { high: _mm512_or_si512(self.high, other.high), low: _mm512_or_si512(self.low, other.low) }
        }

        fn ki(self) -> Self::Ki {
            let ki1_and_ki2 = _mm512_xor_si512(_mm512_srli_epi16::<1>(self.high), self.low);
            let applying = add_if(all(4), _mm512_slli_epi16::<2>(self.high), all(1));
            [self.low, applying, _mm512_and_si512(ki1_and_ki2, all(127))]
        }

        fn xor_into(word: impl Fn(usize) -> Self, jobs: &mut [Job<'_>], offset: usize) {
            for (group, jobs) in jobs.chunks_mut(Zmm::LANES).enumerate() {
                let (pick, mut rows) = (GROUPS[group % 4], [Zmm::splat(0); 16]);
                sixteen_times!(|row| {
                    let (a, b) = (word(2 * row), word(2 * row + 1));
                    let (upper, lower) = (look_up(&[a.low, a.high], pick), look_up(&[b.low, b.high], pick));
                    rows[row] = Zmm(_mm512_mask_blend_epi16(0xaaaa_aaaa, lower, upper));
                });
                Zmm::xor_into(&rows, jobs, offset);
            }
        }
    }
}
