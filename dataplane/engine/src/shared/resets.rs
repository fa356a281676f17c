//! When a worker's links may send an XID Reset.

use std::time::Duration;

use crate::time::Time;

/// After a restart every link resets at once, and a burst of them would overrun the BSS.
const SPACING: Duration = Duration::from_micros(50);

pub(crate) struct Resets {
    /// Between tries.
    pub t200: Duration,
    next: Time,
}

impl Resets {
    /// The standard's T200 on SAPI 3 (TS 44.064 8.9.8).
    pub(crate) const T200: Duration = Duration::from_secs(5);

    pub(crate) fn new(t200: Duration) -> Self {
        Self { t200, next: Time(0) }
    }

    /// The time for one more link's first try.
    pub(crate) fn take_turn(&mut self, now: Time) -> Time {
        let turn = self.next.max(now);
        self.next = turn + SPACING;
        turn
    }
}
