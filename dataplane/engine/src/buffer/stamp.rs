//! When a packet reached the node, and what its bearer was doing then.

/// What a bearer was doing when a packet came for it.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// It has had no handover.
    Steady,
    /// One is under way.
    Duplicating,
    /// Its latest has ended.
    After,
    /// One is under way, and the packet has come from the source to this target.
    Forwarded,
}

impl Phase {
    /// In the order of their numbers.
    pub const ALL: [Self; 4] = [Self::Steady, Self::Duplicating, Self::After, Self::Forwarded];
}

/// A time of arrival, on the clock of whoever stamps, and a [`Phase`]. The engine only carries the time.
///
/// What the node makes itself, and each second copy, has the default: no time.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp(pub u64);

impl Stamp {
    /// For a steady packet. `nanos` must not be 0.
    #[inline]
    pub fn at(nanos: u64) -> Self {
        Self(nanos << 2)
    }

    /// In nanoseconds.
    #[inline]
    pub fn arrival(self) -> Option<u64> {
        Some(self.0 >> 2).filter(|&nanos| nanos != 0)
    }

    /// That which was last set.
    #[inline]
    pub fn phase(self) -> Phase {
        Phase::ALL[self.0 as usize & 3]
    }

    /// Leaves the time as it is.
    #[inline]
    pub fn set_phase(&mut self, phase: Phase) {
        self.0 = self.0 & !3 | phase as u64;
    }
}
