//! The fields of `report.json`. Each has a default, so files from before it was added still open.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Machine, Timeline};
use crate::load::{Curve, Phase, Phases, Summary};

/// One run. Counts are user IP packets, over both directions.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub version: Version,
    pub method: String,
    pub uplink_method: Option<String>,
    pub io: String,
    pub cipher: String,
    pub kernel: String,
    pub direction: String,
    pub radio: String,
    pub bearers: u64,
    pub workers: u64,
    pub seed: u64,
    /// The time that load was offered; `gbps` and `mpps` are what was delivered over it.
    pub seconds: f64,
    pub gbps: f64,
    pub mpps: f64,

    pub promise: Promise,
    /// The scenario's thresholds that the run missed, in words.
    pub missed_thresholds: Vec<String>,
    #[serde(flatten)]
    pub validity: Validity,

    pub offered: u64,
    pub delivered: u64,
    pub lost: u64,
    /// Losses that an injected fault caused.
    pub excused: u64,
    pub reordered: u64,
    pub corrupt: u64,
    pub duplicates_delivered: u64,
    /// Second copies, frames or packets, that a receiver dropped.
    pub duplicates_discarded: u64,
    /// Second copies that came too late for the standard's 32-frame window.
    pub late_copies: u64,
    pub handovers: Handovers,

    /// From when a packet was due to the delivery of its first good copy.
    pub latency_ns: Phases<Summary>,
    /// The same without the modelled radio.
    pub node_latency_ns: Phases<Summary>,
    /// p99.9 while duplicating over p99.9 when steady.
    pub tail_ratio: Option<f64>,
    pub path_latency_ns: Paths<Summary>,
    /// How many first copies came by each path.
    pub path_wins: Paths<u64>,
    pub skew_ns: Summary,
    pub interruption_ns: Summary,
    /// How long fresh packets waited at the target.
    pub fresh_wait_ns: Summary,
    pub generator_lag_ns: Summary,
    /// Times when the machine did not run the bench at all.
    pub stalls_ns: Summary,

    /// Bytes sent beyond one copy of each packet.
    pub extra_bytes: u64,
    pub peak_held_bytes: u64,
    /// Of the process that has both nodes and the emulator, after each tenth of the load.
    pub resident_bytes: Vec<u64>,
    pub drops: BTreeMap<String, u64>,
    pub traffic: Traffic,
    pub notes: Vec<String>,

    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spread: Option<Spread>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy: Option<Roaming>,

    /// Reproduces the run.
    pub command: String,
    pub settings: Vec<Setting>,
    pub machine: Machine,
    /// Which thread did what.
    pub threads: String,

    pub slowest_handover: Vec<Event>,
    pub timeline: Timeline,
    /// By the histogram's tag in `latency.hlog`.
    pub curves_ns: BTreeMap<String, Curve>,
}

/// Written as 1, and refused when it is anything else.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Version;

impl From<Version> for u32 {
    fn from(_: Version) -> u32 {
        baton::text::VERSION
    }
}

impl TryFrom<u32> for Version {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        match version {
            baton::text::VERSION => Ok(Self),
            _ => {
                Err(format!("this report is version {version}, and baton reads version {}", u32::from(Self)))
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Promise {
    /// The method promises every packet once, in order and intact. A baseline does not.
    pub lossless: bool,
    pub kept: bool,
}

/// Whether the figures describe the nodes, and not the bench.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Validity {
    pub valid: bool,
    pub invalid_reason: Option<String>,
    /// The side that limited the rate, if one did.
    pub limit: Option<String>,
}

impl Validity {
    /// The `limit` of a run whose threads were kept off their cores.
    pub const MACHINE: &str = "the machine";
}

impl Default for Validity {
    fn default() -> Self {
        Self { valid: true, invalid_reason: None, limit: None }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Handovers {
    pub attempted: u64,
    pub completed: u64,
    pub cancelled: u64,
    pub failed: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Paths<T> {
    pub source: T,
    pub target: T,
}

/// What was taken from a capture.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Traffic {
    pub packets: u64,
    pub skipped: BTreeMap<String, u64>,
}

#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Setting {
    pub name: String,
    pub value: String,
}

impl Setting {
    pub fn new(name: &str, value: impl ToString) -> Self {
        Self { name: name.into(), value: value.to_string() }
    }
}

/// A message in a handover, or something that one party did, when `from` equals `to`.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Event {
    pub t_ns: u64,
    pub from: String,
    pub to: String,
    pub label: String,
}

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    /// The highest rate that passed.
    pub gbps: f64,
    pub steps: Vec<SearchStep>,
    /// At 10, 50 and 90% of that rate.
    pub latency: Vec<LoadPoint>,
}

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SearchStep {
    /// The rate offered.
    pub gbps: f64,
    pub lost: u64,
    pub p99_9_ns: u64,
    pub passed: bool,
    /// Why it did not pass.
    pub reason: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LoadPoint {
    pub percent: u32,
    pub gbps: f64,
    pub latency_ns: Phases<Summary>,
}

/// How repeats of one run differed.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Spread {
    pub runs: usize,
    pub gbps: Option<Extent>,
    pub lost: Option<Extent>,
    pub p99_9_ns: Phases<Option<Extent>>,
    pub tail_ratio: Option<Extent>,
}

impl Spread {
    pub fn of(runs: &[Report]) -> Self {
        let tail = |phase| {
            let measured = runs.iter().map(|run| run.latency_ns[phase]).filter(|summary| summary.count > 0);
            Extent::of(measured.map(|summary| summary.p99_9 as f64))
        };
        Self {
            runs: runs.len(),
            gbps: Extent::of(runs.iter().map(|run| run.gbps)),
            lost: Extent::of(runs.iter().map(|run| run.lost as f64)),
            p99_9_ns: Phases {
                steady: tail(Phase::Steady),
                duplicating: tail(Phase::Duplicating),
                after: tail(Phase::After),
            },
            tail_ratio: Extent::of(runs.iter().filter_map(|run| run.tail_ratio)),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Extent {
    pub min: f64,
    pub median: f64,
    pub max: f64,
}

impl Extent {
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let (min, max) = (*values.first()?, *values.last()?);
        Some(Self { min, median: values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]), max })
    }
}

/// What the policy did with the calls.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Roaming {
    pub domains: Vec<String>,
    pub calls: Vec<Census>,
    /// Moments to mark on the plot, such as a change of policy.
    pub marks: Vec<Mark>,
    pub decisions: Vec<DecisionCount>,
}

#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Census {
    pub t_ms: u64,
    /// In the order of `domains`.
    pub calls: Vec<u64>,
}

#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Mark {
    pub t_ms: u64,
    pub label: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct DecisionCount {
    pub action: String,
    pub reason: String,
    pub count: u64,
}
