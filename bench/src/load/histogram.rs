//! An HDR histogram of times, and the summary and the curve drawn from it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

const LONGEST_NS: u64 = 1000 * 1_000_000_000;

/// Nanoseconds to three significant figures. Recording never allocates or fails.
#[derive(Debug, Clone)]
pub struct Histogram(hdrhistogram::Histogram<u64>);

impl Default for Histogram {
    fn default() -> Self {
        Self(hdrhistogram::Histogram::new_with_max(LONGEST_NS, 3).expect("the bounds are constants"))
    }
}

impl Histogram {
    /// Adds a sample.
    #[inline]
    pub fn record(&mut self, nanos: u64) {
        self.0.saturating_record(nanos);
    }

    /// Adds `count` equal samples.
    #[inline]
    pub fn record_n(&mut self, nanos: u64, count: u64) {
        self.0.saturating_record_n(nanos, count);
    }

    /// Adds all of another's samples.
    pub fn add(&mut self, other: &Self) {
        self.0.add(&other.0).expect("all have the same bounds");
    }

    /// Forgets every sample.
    pub fn reset(&mut self) {
        self.0.reset();
    }

    /// The value that a `share` of the samples, from 0 to 1, do not exceed.
    pub fn quantile(&self, share: f64) -> u64 {
        self.0.value_at_quantile(share)
    }

    /// The sum of the samples.
    pub fn total(&self) -> f64 {
        self.0.mean() * self.0.len() as f64
    }

    /// The count and the usual percentiles.
    pub fn summary(&self) -> Summary {
        let [p50, p99, p99_9, p99_99] = [0.5, 0.99, 0.999, 0.9999].map(|share| self.quantile(share));
        Summary { count: self.0.len(), p50, p99, p99_9, p99_99, max: self.0.max() }
    }

    pub(crate) fn samples(&self) -> &hdrhistogram::Histogram<u64> {
        &self.0
    }

    /// Ends where the samples do, so no point claims a percentile that was not measured.
    pub(crate) fn curve(&self) -> Curve {
        let last = ((self.0.len() as f64).log10() * Curve::STEPS_PER_NINE) as usize + 1;
        Curve((0..=last).map(|step| self.quantile(1.0 - 0.1_f64.powf(Curve::nines(step)))).collect())
    }
}

/// A histogram in a few figures, in nanoseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    /// How many samples there were.
    pub count: u64,
    /// The median.
    pub p50: u64,
    /// The 99th percentile.
    pub p99: u64,
    /// The 99.9th percentile.
    pub p99_9: u64,
    /// The 99.99th percentile.
    pub p99_99: u64,
    /// The greatest sample.
    pub max: u64,
}

/// Values from the least to the greatest: the tenth step is p90, the twentieth p99, and so on.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Curve(pub Vec<u64>);

impl Curve {
    const STEPS_PER_NINE: f64 = 10.0;

    pub(crate) fn nines(step: usize) -> f64 {
        step as f64 / Self::STEPS_PER_NINE
    }
}

/// A span as a histogram takes it.
pub(crate) fn nanos(span: Duration) -> u64 {
    span.as_nanos() as u64
}
