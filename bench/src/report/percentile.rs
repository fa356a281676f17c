//! The percentiles that a report gives, and how many samples each needs.

use crate::load::Summary;

/// With fewer samples beyond it, a percentile is marked and decides nothing.
const BEYOND: u64 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Percentile {
    P50,
    P99,
    P99_9,
    P99_99,
}

impl Percentile {
    pub(crate) const ALL: [Self; 4] = [Self::P50, Self::P99, Self::P99_9, Self::P99_99];

    pub(crate) fn name(self) -> &'static str {
        ["p50", "p99", "p99.9", "p99.99"][self as usize]
    }

    /// One sample in so many lies beyond it.
    fn rarity(self) -> u64 {
        [2, 100, 1000, 10_000][self as usize]
    }

    /// Of the samples that do not exceed it.
    pub(crate) fn share(self) -> f64 {
        1.0 - 1.0 / self.rarity() as f64
    }

    pub(crate) fn samples_needed(self) -> u64 {
        BEYOND * self.rarity()
    }

    pub(crate) fn of(self, summary: &Summary) -> u64 {
        [summary.p50, summary.p99, summary.p99_9, summary.p99_99][self as usize]
    }

    /// Its value, if there are enough samples.
    pub(crate) fn sure_of(self, summary: &Summary) -> Option<u64> {
        (summary.count >= self.samples_needed()).then(|| self.of(summary))
    }
}
