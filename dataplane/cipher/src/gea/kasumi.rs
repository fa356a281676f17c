//! The KASUMI block cipher (TS 35.202), with a key of its own in each lane.

use super::word::Word;

/// The constants C1 to C8 of the key schedule.
const C: [u16; 8] = [0x0123, 0x4567, 0x89ab, 0xcdef, 0xfedc, 0xba98, 0x7654, 0x3210];

pub(super) struct Kasumi<W: Word>([Round<W>; 8]);

/// One round's subkeys.
struct Round<W: Word> {
    kl: [W; 2],
    ko: [W; 3],
    ki: [W::Ki; 3],
}

impl<W: Word> Kasumi<W> {
    #[inline(always)]
    pub(super) fn new(key: &[W; 8]) -> Self {
        Self([
            Round::new(key, 0),
            Round::new(key, 1),
            Round::new(key, 2),
            Round::new(key, 3),
            Round::new(key, 4),
            Round::new(key, 5),
            Round::new(key, 6),
            Round::new(key, 7),
        ])
    }

    /// The six FI functions of two rounds' FO (4.3) run as three pairs. Below, `r` is what the odd round's FO
    /// calls R, and `s` what the even round's does.
    #[inline(always)]
    pub(super) fn encrypt(&self, [mut a, mut b, mut c, mut d]: [W; 4]) -> [W; 4] {
        for [odd, even] in self.0.as_chunks().0 {
            let [l0, r0] = odd.fl([a, b]);
            let [x, y] = W::fi([l0.xor(odd.ko[0]), r0.xor(odd.ko[1])], [&odd.ki[0], &odd.ki[1]]);
            let r1 = x.xor(r0);
            let r2 = y.xor(r1);
            c = c.xor(r2);
            let [x, y] = W::fi([r1.xor(odd.ko[2]), c.xor(even.ko[0])], [&odd.ki[2], &even.ki[0]]);
            d = d.xor(r2).xor(x);
            let s1 = y.xor(d);
            let [x, y] = W::fi([d.xor(even.ko[1]), s1.xor(even.ko[2])], [&even.ki[1], &even.ki[2]]);
            let s2 = x.xor(s1);
            let [x, y] = even.fl([s2, y.xor(s2)]);
            (a, b) = (a.xor(x), b.xor(y));
        }
        [a, b, c, d]
    }
}

impl<W: Word> Round<W> {
    #[inline(always)]
    fn new(key: &[W; 8], i: usize) -> Self {
        Self {
            kl: [key[i].rotate_left(1), primed(key, i + 2)],
            ko: [
                key[(i + 1) % 8].rotate_left(5),
                key[(i + 5) % 8].rotate_left(8),
                key[(i + 6) % 8].rotate_left(13),
            ],
            ki: [primed(key, i + 4).ki(), primed(key, i + 3).ki(), primed(key, i + 7).ki()],
        }
    }

    #[inline(always)]
    fn fl(&self, [left, right]: [W; 2]) -> [W; 2] {
        let right = right.xor(left.and(self.kl[0]).rotate_left(1));
        [left.xor(right.or(self.kl[1]).rotate_left(1)), right]
    }
}

/// A word of the modified key K'.
#[inline(always)]
fn primed<W: Word>(key: &[W; 8], j: usize) -> W {
    key[j % 8].xor(W::splat(C[j % 8]))
}
