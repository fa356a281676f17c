//! Short spans of a run that take turns: one with a treatment, then one without.

use std::ops::Range;
use std::time::Duration;

#[derive(Clone, Debug)]
pub(crate) struct Slices {
    /// When the first period begins, since the load did.
    pub first: Duration,
    pub period: Duration,
    pub periods: usize,
    /// Within each period: the treated slice, and its control.
    pub windows: [Range<Duration>; 2],
}

impl Slices {
    pub(crate) fn len(&self) -> usize {
        2 * self.periods
    }

    /// The slice that a moment lies in. The even ones are treated.
    pub(crate) fn at(&self, elapsed: Duration) -> Option<usize> {
        let (since, period) =
            (elapsed.checked_sub(self.first)?.as_nanos() as u64, self.period.as_nanos() as u64);
        let within = Duration::from_nanos(since.checked_rem(period)?);
        let side = self.windows.iter().position(|window| window.contains(&within))?;
        Some(2 * (since / period) as usize + side).filter(|&slice| slice < self.len())
    }
}
