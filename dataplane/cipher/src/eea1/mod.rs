//! 128-EEA1: the SNOW 3G stream cipher (TS 35.216), keyed as UEA2 is (TS 35.215).

pub(crate) mod scalar;
mod tables;
simd_modules!();

use crate::Job;
use crate::lanes::{Inputs, Lanes};

/// The 33 clocks of initialisation cost about as much as this many octets.
pub(crate) const SETUP: u64 = 128;

/// The look-ups of SNOW 3G.
trait Boxes: Lanes {
    fn s1(self) -> Self;
    fn s2(self) -> Self;
    /// MULα of the highest octet.
    fn mul_alpha(self) -> Self;
    /// DIVα of the lowest octet.
    fn div_alpha(self) -> Self;
}

struct Snow3g<V> {
    /// The LFSR as a ring: at clock `t`, stage `i` is at `(t + i) % 16`.
    s: [V; 16],
    r1: V,
    r2: V,
    r3: V,
}

/// Ciphers up to `V::LANES` jobs, of which the first is the longest.
#[inline(always)]
fn f8<V: Boxes>(jobs: &mut [Job<'_>]) {
    let mut snow = Snow3g::<V>::new(Inputs::load(jobs));
    for _ in 0..2 {
        sixteen_times!(|t| snow.clock::<true>(t));
    }
    snow.clock::<false>(0);
    let mut keystream = [V::splat(0); 16];
    for offset in (0..jobs[0].data.len()).step_by(64) {
        sixteen_times!(|t| keystream[t] = snow.clock::<false>(t + 1));
        V::xor_into(&keystream, jobs, offset);
    }
}

impl<V: Boxes> Snow3g<V> {
    #[inline(always)]
    fn new(Inputs { key: [k3, k2, k1, k0], count, bearer }: Inputs<V>) -> Self {
        let (zero, ones) = (V::splat(0), V::splat(!0));
        let [n0, n1, n2, n3] = [k0.xor(ones), k1.xor(ones), k2.xor(ones), k3.xor(ones)];
        let [s9, s10, s12, s15] = [n1.xor(count), n2.xor(bearer), k0.xor(count), k3.xor(bearer)];
        let s = [n0, n1, n2, n3, k0, k1, k2, k3, n0, s9, s10, n3, s12, k1, k2, s15];
        Self { s, r1: zero, r2: zero, r3: zero }
    }

    /// Clocks the FSM and then the LFSR, and returns a word of keystream.
    #[inline(always)]
    fn clock<const INITIALISING: bool>(&mut self, t: usize) -> V {
        let s = &mut self.s;
        let (s0, s2, s5) = (s[t % 16], s[(t + 2) % 16], s[(t + 5) % 16]);
        let (s11, s15) = (s[(t + 11) % 16], s[(t + 15) % 16]);

        let f = s15.add(self.r1).xor(self.r2);
        (self.r1, self.r2, self.r3) = (self.r2.add(self.r3.xor(s5)), self.r1.s1(), self.r2.s2());

        let v = s0.shl(8).xor(s0.mul_alpha()).xor(s2).xor(s11.shr(8)).xor(s11.div_alpha());
        s[t % 16] = if INITIALISING { v.xor(f) } else { v };
        f.xor(s0)
    }
}
