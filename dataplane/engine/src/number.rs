//! Positions in a bearer's sequences.

use std::ops::{Add, AddAssign};

use serde::{Deserialize, Serialize};

/// A full 32-bit position, of which the wire carries the low bits: a PDCP COUNT, an N-PDU number
/// with its wraps, or an LLC frame's OC + N(U). Order is modular, so there is no `Ord`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Number(pub u32);

impl Number {
    /// How far this is ahead of `earlier`; negative if it is behind.
    #[inline]
    pub fn since(self, earlier: Self) -> i32 {
        self.0.wrapping_sub(earlier.0) as i32
    }

    /// Whether it is behind `other`, by less than half of all numbers.
    #[inline]
    pub fn precedes(self, other: Self) -> bool {
        self.since(other) < 0
    }

    /// Whichever is ahead.
    #[inline]
    pub fn later(self, other: Self) -> Self {
        if self.precedes(other) { other } else { self }
    }

    /// So many ahead, or behind if negative.
    #[inline]
    pub fn offset(self, steps: i32) -> Self {
        Self(self.0.wrapping_add_signed(steps))
    }

    /// The number nearest to this one whose low `bits` are `low`.
    #[inline]
    pub fn nearest(self, low: u32, bits: u32) -> Self {
        let spare = 32 - bits;
        self.offset((low.wrapping_sub(self.0) << spare) as i32 >> spare)
    }
}

impl Add<u32> for Number {
    type Output = Self;

    #[inline]
    fn add(self, steps: u32) -> Self {
        Self(self.0.wrapping_add(steps))
    }
}

impl AddAssign<u32> for Number {
    #[inline]
    fn add_assign(&mut self, steps: u32) {
        *self = *self + steps;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearest_crosses_the_wrap_both_ways() {
        assert_eq!(Number(510).nearest(1, 9), Number(513));
        assert_eq!(Number(513).nearest(511, 9), Number(511));
        assert_eq!(Number(0).nearest(4095, 12), Number(u32::MAX));
    }

    #[test]
    fn nearest_finds_any_count_within_half_of_the_numbers() {
        let mut random = fastrand::Rng::with_seed(2);
        for bits in [12, 15, 18].into_iter().cycle().take(3000) {
            let (reference, window) = (Number(random.u32(..)), 1 << (bits - 1));
            let count = reference.offset(random.i32(-window..window));
            assert_eq!(reference.nearest(count.0 % (1 << bits), bits), count);
        }
    }
}
