//! 128-EEA3: the ZUC stream cipher (TS 35.222), keyed as TS 35.221 says.

#[cfg(target_arch = "x86_64")]
mod isomorphism;
pub(crate) mod scalar;
mod tables;
simd_modules!();

use crate::Job;
use crate::lanes::{Inputs, Lanes};

/// The 33 clocks of initialisation cost about as much as this many octets.
pub(crate) const SETUP: u64 = 128;

/// The LFSR's modulus, 2^31 - 1.
const P: u32 = 0x7fff_ffff;

/// The constants that key loading puts between the key and the IV.
const D: [u32; 16] = [
    0x44d7, 0x26bc, 0x626b, 0x135e, 0x5789, 0x35e2, 0x7135, 0x09af, 0x4d78, 0x2f13, 0x6bc4, 0x1af1, 0x5e26,
    0x3c4d, 0x789a, 0x47ac,
];

/// The parts of ZUC that each kernel does in its own way.
trait Boxes: Lanes {
    /// The S-box S of two words: S0, S1, S0, S1 from the highest octet down. Together they have a vector's
    /// worth of octets for S0 and another for S1.
    fn s(a: Self, b: Self) -> (Self, Self);

    /// The next cell from cells 0, 4, 10, 13 and 15, and from F's output `u` while initialising.
    #[inline(always)]
    fn feedback(cells: [Self; 5], u: Option<Self>) -> Self {
        feedback_in_32_bits(cells, u)
    }
}

struct Zuc<V> {
    /// The LFSR as a ring: at clock `t`, cell `i` is at `(t + i) % 16`.
    s: [V; 16],
    /// Beside cell `i`, the low half of cell `i + 2` over the high half of cell `i`. Bit reorganisation takes
    /// X1, X2 and X3 from cells 9, 5 and 0, so each word is made once and used three times.
    x: [V; 16],
    r1: V,
    r2: V,
}

/// Ciphers up to `V::LANES` jobs, of which the first is the longest.
#[inline(always)]
fn eea3<V: Boxes>(jobs: &mut [Job<'_>]) {
    let mut zuc = Zuc::<V>::new(Inputs::load(jobs));
    for _ in 0..2 {
        sixteen_times!(|t| zuc.clock::<true>(t));
    }
    zuc.clock::<false>(0);
    let mut keystream = [V::splat(0); 16];
    for offset in (0..jobs[0].data.len()).step_by(64) {
        sixteen_times!(|t| keystream[t] = zuc.clock::<false>(t + 1));
        V::xor_into(&keystream, jobs, offset);
    }
}

impl<V: Boxes> Zuc<V> {
    #[inline(always)]
    fn new(Inputs { key, count, bearer }: Inputs<V>) -> Self {
        let (zero, octet) = (V::splat(0), V::splat(255));
        let iv = [count, bearer, count, bearer];
        let (mut s, mut x) = ([zero; 16], [zero; 16]);
        sixteen_times!(|i| {
            let shift = 24 - 8 * (i as u32 % 4);
            let (k, iv) = (key[i / 4].shr(shift).and(octet), iv[i / 4].shr(shift).and(octet));
            s[i] = k.shl(23).or(V::splat(D[i] << 8)).or(iv);
        });
        for i in 0..9 {
            x[i] = halves(s[i + 2], s[i]);
        }
        Self { s, x, r1: zero, r2: zero }
    }

    /// Runs bit reorganisation, F and the LFSR, and returns a word of keystream.
    #[inline(always)]
    fn clock<const INITIALISING: bool>(&mut self, t: usize) -> V {
        let Self { s, x, r1, r2 } = self;
        let (s0, s4, s10) = (s[t % 16], s[(t + 4) % 16], s[(t + 10) % 16]);
        let (s13, s14, s15) = (s[(t + 13) % 16], s[(t + 14) % 16], s[(t + 15) % 16]);

        let x0 = s15.add(s15).and(V::splat(0xffff_0000)).or(s14.and(V::splat(0xffff)));
        x[(t + 9) % 16] = halves(s[(t + 11) % 16], s[(t + 9) % 16]);
        let (x1, x2, x3) = (x[(t + 9) % 16], x[(t + 5) % 16], x[t % 16]);

        let (w, w1, w2) = (x0.xor(*r1).add(*r2), r1.add(x1), r2.xor(x2));
        (*r1, *r2) = V::s(l(w1.funnel(w2, 16), [2, 10, 18, 24]), l(w2.funnel(w1, 16), [8, 14, 22, 30]));

        s[t % 16] = V::feedback([s0, s4, s10, s13, s15], if INITIALISING { Some(w.shr(1)) } else { None });
        w.xor(x3)
    }
}

/// The low 16 bits of one cell over the high 16 of another.
#[inline(always)]
fn halves<V: Lanes>(low_of: V, high_of: V) -> V {
    low_of.funnel(high_of.add(high_of), 16)
}

/// The linear transforms L1 and L2.
#[inline(always)]
fn l<V: Lanes>(x: V, [a, b, c, d]: [u32; 4]) -> V {
    x.xor(x.rol(a)).xor(x.rol(b)).xor(x.rol(c).xor(x.rol(d)))
}

#[inline(always)]
fn feedback_in_32_bits<V: Lanes>([s0, s4, s10, s13, s15]: [V; 5], u: Option<V>) -> V {
    let old = add_mod(add_mod(times_power(s0, 8), times_power(s4, 20)), times_power(s10, 21));
    let mut v = add_mod(add_mod(old, times_power(s13, 17)), times_power(s15, 15));
    if let Some(u) = u {
        v = add_mod(v, u);
    }
    // A cell holds P for zero. No cell is 0, so adding s0 with an end-around carry gives just that.
    let sum = v.add(s0);
    sum.and(V::splat(P)).add(sum.shr(31))
}

/// Multiplies by 2^`exponent` modulo P, which rotates the 31 bits.
#[inline(always)]
fn times_power<V: Lanes>(cell: V, exponent: u32) -> V {
    cell.funnel(cell.add(cell), exponent).and(V::splat(P))
}

/// Adds modulo P, with operands and result in `0..=P`.
#[inline(always)]
fn add_mod<V: Lanes>(a: V, b: V) -> V {
    let sum = a.add(b);
    sum.min(sum.add(V::splat(P.wrapping_neg())))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Random keys reach these values once in 2^31 clocks, so no test vector does.
    #[test]
    fn feedback_is_exact_at_the_edges_of_the_field_and_gives_p_for_zero() {
        let edges = [1, 2, 1 << 30, P - 257, P - 1, P];
        for n in 0..edges.len().pow(5) {
            let cells = [0, 1, 2, 3, 4].map(|digit| edges[n / edges.len().pow(digit) % edges.len()]);
            let weights = [257, 1 << 20, 1 << 21, 1 << 17, 1 << 15];
            let sum: u64 = cells.iter().zip(weights).map(|(&cell, weight)| u64::from(cell) * weight).sum();
            let to_zero = P - (sum % u64::from(P)) as u32;
            for u in [None, Some(0), Some(P), Some(to_zero)] {
                let expected = ((sum + u.map_or(0, u64::from) - 1) % u64::from(P)) as u32 + 1;
                assert_eq!(feedback_in_32_bits(cells, u), expected, "{cells:?} {u:?}");
                assert_eq!(u32::feedback(cells, u), expected, "{cells:?} {u:?}");
            }
        }
    }
}
