//! Sequence numbers that wrap.

use core::fmt;
use core::ops::{Add, AddAssign, Sub};

/// A number modulo 2^`BITS`, for up to 16 bits. It has no `Ord`, since its order is circular.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(from = "u16", into = "u16")
)]
pub struct Seq<const BITS: u32>(u16);

/// An LLC frame number: N(U), N(S) or N(R).
pub type Nu = Seq<9>;
/// An SNDCP N-PDU number in unacknowledged mode.
pub type NpduNumber = Seq<12>;
/// A GTP-U sequence number.
pub type GtpSn = Seq<16>;

impl<const BITS: u32> Seq<BITS> {
    /// The first number.
    pub const ZERO: Self = Self(0);
    /// The last number before the wrap.
    pub const MAX: Self = Self(u16::MAX >> (16 - BITS));

    /// `value` modulo the space.
    #[inline]
    pub const fn new(value: u16) -> Self {
        Self(value & Self::MAX.0)
    }

    /// The number that a longer count ends in.
    #[inline]
    pub const fn of_count(count: u32) -> Self {
        Self::new(count as u16)
    }

    /// As the wire carries it.
    #[inline]
    pub const fn get(self) -> u16 {
        self.0
    }

    /// The one after it, which wraps.
    #[inline]
    #[must_use]
    pub const fn next(self) -> Self {
        Self::new(self.0.wrapping_add(1))
    }

    /// How many steps forward lead from `self` to `later`.
    #[inline]
    pub const fn distance(self, later: Self) -> u16 {
        later.0.wrapping_sub(self.0) & Self::MAX.0
    }

    /// The shorter way from `self` to `other`: negative if that is backwards, or exactly half the space.
    #[inline]
    pub const fn signed_distance(self, other: Self) -> i32 {
        ((self.distance(other) as i32) << (32 - BITS)) >> (32 - BITS)
    }

    /// Whether `other` is ahead of `self`, by less than half the space.
    #[inline]
    pub const fn precedes(self, other: Self) -> bool {
        self.signed_distance(other) > 0
    }

    /// The count nearest to `reference` that ends in this number, modulo 2^32.
    #[inline]
    pub const fn count_near(self, reference: u32) -> u32 {
        reference.wrapping_add_signed(Self::of_count(reference).signed_distance(self))
    }
}

impl<const BITS: u32> Add<u16> for Seq<BITS> {
    type Output = Self;

    #[inline]
    fn add(self, steps: u16) -> Self {
        Self::new(self.0.wrapping_add(steps))
    }
}

impl<const BITS: u32> AddAssign<u16> for Seq<BITS> {
    #[inline]
    fn add_assign(&mut self, steps: u16) {
        *self = *self + steps;
    }
}

impl<const BITS: u32> Sub<u16> for Seq<BITS> {
    type Output = Self;

    #[inline]
    fn sub(self, steps: u16) -> Self {
        Self::new(self.0.wrapping_sub(steps))
    }
}

impl<const BITS: u32> From<u16> for Seq<BITS> {
    #[inline]
    fn from(value: u16) -> Self {
        Self::new(value)
    }
}

impl<const BITS: u32> From<Seq<BITS>> for u16 {
    #[inline]
    fn from(number: Seq<BITS>) -> Self {
        number.0
    }
}

impl<const BITS: u32> fmt::Display for Seq<BITS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
