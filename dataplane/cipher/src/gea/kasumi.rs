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

    #[inline(always)]
    pub(super) fn encrypt(&self, [a, b, c, d]: [W; 4]) -> [W; 4] {
        let (mut left, mut right) = ([a, b], [c, d]);
        for [odd, even] in self.0.as_chunks().0 {
            right = xor(right, odd.fo(odd.fl(left)));
            left = xor(left, even.fl(even.fo(right)));
        }
        [left[0], left[1], right[0], right[1]]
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

    #[inline(always)]
    fn fo(&self, [l0, r0]: [W; 2]) -> [W; 2] {
        let r1 = l0.xor(self.ko[0]).fi(&self.ki[0]).xor(r0);
        let r2 = r0.xor(self.ko[1]).fi(&self.ki[1]).xor(r1);
        let r3 = r1.xor(self.ko[2]).fi(&self.ki[2]).xor(r2);
        [r2, r3]
    }
}

/// A word of the modified key K'.
#[inline(always)]
fn primed<W: Word>(key: &[W; 8], j: usize) -> W {
    key[j % 8].xor(W::splat(C[j % 8]))
}

#[inline(always)]
fn xor<W: Word>(a: [W; 2], b: [W; 2]) -> [W; 2] {
    [a[0].xor(b[0]), a[1].xor(b[1])]
}
