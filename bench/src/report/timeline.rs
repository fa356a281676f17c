//! Rate and latency over time, in memory that does not grow with the run.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::load::Histogram;

/// The timeline has about this many intervals, each within these bounds unless the run is long.
const INTERVALS: std::ops::Range<u32> = 20..400;
const INTERVAL: Duration = Duration::from_millis(50);

/// One interval of the run, which ends at `t_ms`.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Sample {
    /// Since the load began.
    pub t_ms: u64,
    /// The rate delivered.
    pub gbps: f64,
    /// 0 when nothing arrived. Of merged intervals, the worst.
    pub p99_ns: u64,
    /// Those that began.
    pub handovers: u64,
}

impl Sample {
    /// Extends this interval, which began at `start_ms`, to the end of the next.
    fn absorb(&mut self, start_ms: u64, next: Sample) {
        let own = self.t_ms.saturating_sub(start_ms) as f64;
        let added = next.t_ms.saturating_sub(self.t_ms) as f64;
        self.gbps = (self.gbps * own + next.gbps * added) / (own + added).max(1.0);
        self.t_ms = next.t_ms;
        self.p99_ns = self.p99_ns.max(next.p99_ns);
        self.handovers += next.handovers;
    }
}

/// Samples in order of time. When it fills, neighbours merge and the resolution halves.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Timeline {
    samples: Vec<Sample>,
    #[serde(skip)]
    halvings: u32,
    /// How many more pushes the last sample takes in.
    #[serde(skip)]
    room: u64,
}

impl Timeline {
    /// The most samples that it holds.
    pub const CAPACITY: usize = 512;

    /// Adds the next interval.
    pub fn push(&mut self, sample: Sample) {
        if self.room > 0 {
            self.room -= 1;
            let start_ms = self.samples.iter().nth_back(1).map_or(0, |before| before.t_ms);
            if let Some(last) = self.samples.last_mut() {
                return last.absorb(start_ms, sample);
            }
        }
        if self.samples.len() >= Self::CAPACITY {
            self.halve();
        }
        self.samples.push(sample);
        self.room = (1 << self.halvings) - 1;
    }

    /// The intervals, in order.
    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }

    fn halve(&mut self) {
        let (pairs, mut start_ms) = (self.samples.len() / 2, 0);
        for pair in 0..pairs {
            let mut merged = self.samples[2 * pair];
            merged.absorb(start_ms, self.samples[2 * pair + 1]);
            (self.samples[pair], start_ms) = (merged, merged.t_ms);
        }
        self.samples.truncate(pairs);
        self.halvings += 1;
    }
}

/// Takes the samples while a load runs.
pub(crate) struct Sampler {
    interval: Duration,
    pub samples: Vec<Sample>,
    /// Bytes delivered and handovers begun at the last sample.
    totals: (u64, u64),
}

impl Sampler {
    pub(crate) fn new(duration: Duration) -> Self {
        let interval = INTERVAL.clamp(duration / INTERVALS.end, duration / INTERVALS.start);
        let interval = Duration::from_millis(interval.as_millis().max(1) as u64);
        Self { interval, samples: Vec::with_capacity(2 * INTERVALS.end as usize), totals: (0, 0) }
    }

    pub(crate) fn is_due(&self, elapsed: Duration) -> bool {
        elapsed >= self.interval * (self.samples.len() as u32 + 1)
    }

    /// From the totals so far, and the latency since the last sample, which it resets.
    pub(crate) fn take(&mut self, bytes: u64, handovers: u64, recent: &mut Histogram) {
        let before = std::mem::replace(&mut self.totals, (bytes, handovers));
        self.samples.push(Sample {
            t_ms: self.interval.as_millis() as u64 * (self.samples.len() as u64 + 1),
            gbps: (bytes - before.0) as f64 * 8.0 / self.interval.as_nanos() as f64,
            p99_ns: recent.quantile(0.99),
            handovers: handovers - before.1,
        });
        recent.reset();
    }
}
