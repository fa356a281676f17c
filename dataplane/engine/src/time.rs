//! Time as an argument, and the waits that the engine bounds.

use std::ops::Add;
use std::time::Duration;

/// Nanoseconds since an origin of the caller's choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    /// Later than any moment, for a timer that is not running.
    pub const NEVER: Self = Self(u64::MAX);

    /// Zero if `earlier` is later.
    #[inline]
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    #[inline]
    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.as_nanos() as u64))
    }
}

/// How long a bearer waits.
#[derive(Clone, Copy, Debug)]
pub struct Timers {
    /// From the path switch until fresh packets stop waiting for an End Marker.
    pub marker: Duration,
    /// How long uplink packets wait for an earlier one, or segments for the rest.
    pub reordering: Duration,
    /// How long a PDCP SDU is retained without a delivery status.
    pub discard: Duration,
    /// Between repeats of an LLC command.
    pub t200: Duration,
}

impl Timers {
    /// How long a packet may trail a message that was sent after it.
    pub(crate) fn straggle(&self) -> Duration {
        self.marker / 5
    }

    /// After so long without uplink, a radio may be held up.
    pub(crate) fn silence(&self) -> Duration {
        self.reordering / 2
    }
}

impl Default for Timers {
    fn default() -> Self {
        let ms = Duration::from_millis;
        Self { marker: ms(100), reordering: ms(100), discard: ms(1500), t200: ms(100) }
    }
}
