//! Which recent numbers have been seen.

use crate::number::Number;

/// Remembers the `64 * WORDS` numbers before `end`.
#[derive(Clone, Copy, Debug)]
// Packed, which helps to keep a bearer within four cache lines.
#[repr(Rust, packed(4))]
pub struct Window<const WORDS: usize> {
    end: Number,
    seen: [u64; WORDS],
}

/// Whether a number had been seen before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Novelty {
    /// It had not.
    New,
    /// It had.
    Repeat,
    /// Before the window, so nobody can tell.
    Stale,
}

impl<const WORDS: usize> Window<WORDS> {
    const SIZE: u32 = 64 * WORDS as u32;

    /// A window in which nothing before `end` has been seen.
    pub fn new(end: Number) -> Self {
        Self { end, seen: [0; WORDS] }
    }

    /// The number after the highest seen.
    pub fn end(&self) -> Number {
        self.end
    }

    /// Marks `number` as seen. `end` never moves back.
    pub fn insert(&mut self, number: Number) -> Novelty {
        let ahead = number.since(self.end);
        if ahead >= 0 {
            for skipped in 0..=(ahead as u32).min(Self::SIZE) {
                let (word, bit) = Self::place(self.end + skipped);
                self.seen[word] &= !bit;
            }
            self.end = number + 1;
        } else if ahead.unsigned_abs() > Self::SIZE {
            return Novelty::Stale;
        }
        let (word, bit) = Self::place(number);
        let novelty = if self.seen[word] & bit == 0 { Novelty::New } else { Novelty::Repeat };
        self.seen[word] |= bit;
        novelty
    }

    fn place(number: Number) -> (usize, u64) {
        ((number.0 % Self::SIZE / 64) as usize, 1 << (number.0 % 64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_set_across_the_wrap() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut window = Window::<2>::new(Number(u32::MAX - 500));
        let mut seen = std::collections::HashSet::new();
        for _ in 0..5000 {
            let offset = random.i32(-140..20) + if random.u8(..) == 0 { 300 } else { 0 };
            let number = Number(window.end().0.wrapping_add_signed(offset));
            let expected = match offset < -128 {
                true => Novelty::Stale,
                false if seen.insert(number.0) => Novelty::New,
                false => Novelty::Repeat,
            };
            assert_eq!(window.insert(number), expected);
        }
    }
}
