//! The figures of each class of traffic.

use serde::{Deserialize, Serialize};

use crate::load::{ClassScore, Histogram, Phases, Summary};

/// The counts mean what the whole report's do.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Class {
    pub method: String,
    pub bearers: u64,
    /// Its method promises every packet once, in order and intact.
    pub lossless: bool,
    pub gbps: f64,
    pub offered: u64,
    pub delivered: u64,
    pub lost: u64,
    pub excused: u64,
    pub reordered: u64,
    pub corrupt: u64,
    pub duplicates_delivered: u64,
    pub latency_ns: Latency,
    /// Between the latencies of two packets in a row on one bearer, in one direction.
    pub jitter_ns: Summary,
}

/// Over all phases, and by phase.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Latency {
    #[serde(flatten)]
    pub all: Summary,
    #[serde(flatten)]
    pub phases: Phases<Summary>,
}

impl Class {
    /// With its counts and times, over `seconds` of load.
    pub(crate) fn scored(self, ClassScore { score, latency, jitter }: &ClassScore, seconds: f64) -> Self {
        let (mut all, mut phases) = (Histogram::default(), Phases::default());
        for (_, phase) in Phases::ALL.named() {
            all.add(&latency[phase]);
            phases[phase] = latency[phase].summary();
        }
        Self {
            gbps: score.delivered_bytes as f64 * 8.0 / seconds / 1e9,
            offered: score.offered,
            delivered: score.delivered,
            lost: score.lost,
            excused: score.excused,
            reordered: score.reordered,
            corrupt: score.corrupt,
            duplicates_delivered: score.duplicates_delivered,
            latency_ns: Latency { all: all.summary(), phases },
            jitter_ns: jitter.summary(),
            ..self
        }
    }
}
