//! The fields of a [`Report`]. Each has a default, so files from before it was added still open.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::machine::Machine;
use super::percentile::Percentile;
use super::timeline::Timeline;
use crate::load::{Curve, Phase, Phases, Summary};

/// One run. Counts are user IP packets, over both directions.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    /// That of the file's format.
    pub version: Version,
    /// The handover methods, between commas.
    pub method: String,
    /// For LTE bearers.
    pub uplink_method: Option<String>,
    /// The back end that ran.
    pub io: String,
    /// The ciphers in use, between commas.
    pub cipher: String,
    /// The cipher kernel that ran.
    pub kernel: String,
    /// `down`, `up` or `both`.
    pub direction: String,
    /// `dual` or `single`.
    pub radio: String,
    /// Over all mobiles.
    pub bearers: u64,
    /// On each node.
    pub workers: u64,
    /// Decided the keys, packets, handovers and faults.
    pub seed: u64,
    /// The time that load was offered; `gbps` and `mpps` are what was delivered over it.
    pub seconds: f64,
    /// Gigabits of user packets a second.
    pub gbps: f64,
    /// Millions of user packets a second.
    pub mpps: f64,

    /// What the method promised, and whether it held.
    pub promise: Promise,
    /// The scenario's thresholds that the run missed, in words.
    pub missed_thresholds: Vec<String>,
    /// Whether the timings can be trusted.
    #[serde(flatten)]
    pub validity: Validity,

    /// Packets that were sent.
    pub offered: u64,
    /// Packets that came intact, each counted once.
    pub delivered: u64,
    /// Packets that never came.
    pub lost: u64,
    /// Losses that an injected fault caused.
    pub excused: u64,
    /// Packets that came after a later one.
    pub reordered: u64,
    /// Packets that match nothing that was offered.
    pub corrupt: u64,
    /// Packets that came again.
    pub duplicates_delivered: u64,
    /// Second copies, frames or packets, that a receiver dropped.
    pub duplicates_discarded: u64,
    /// Second copies that came too late for the standard's 32-frame window.
    pub late_copies: u64,
    /// How they ended.
    pub handovers: Handovers,

    /// From when a packet was due to the delivery of its first good copy.
    pub latency_ns: Phases<Summary>,
    /// The same without the modelled radio.
    pub node_latency_ns: Phases<Summary>,
    /// p99.9 while duplicating over p99.9 when steady.
    pub tail_ratio: Option<f64>,
    /// Until each copy's arrival, by the path that it took.
    pub path_latency_ns: Paths<Summary>,
    /// How many first copies came by each path.
    pub path_wins: Paths<u64>,
    /// From a packet's first copy to its second.
    pub skew_ns: Summary,
    /// The longest extra silence of each handover.
    pub interruption_ns: Summary,
    /// How long fresh packets waited at the target.
    pub fresh_wait_ns: Summary,
    /// From when a packet was due until it was offered.
    pub generator_lag_ns: Summary,
    /// Times when the machine did not run the bench at all.
    pub stalls_ns: Summary,

    /// Bytes sent beyond one copy of each packet.
    pub extra_bytes: u64,
    /// The sum of each worker's peak of held and retained packets.
    pub peak_held_bytes: u64,
    /// Of the process that has both nodes and the emulator, after each tenth of the load.
    pub resident_bytes: Vec<u64>,
    /// Frames that went no further, by reason.
    pub drops: BTreeMap<String, u64>,
    /// What was taken from a capture.
    pub traffic: Traffic,
    /// What else a reader should know.
    pub notes: Vec<String>,

    /// Only from a search.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
    /// Only from repeated runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spread: Option<Spread>,
    /// Only from a run with a roaming plan.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy: Option<Roaming>,

    /// Reproduces the run.
    pub command: String,
    /// The keys that were set or chosen.
    pub settings: Vec<Setting>,
    /// Where it ran.
    pub machine: Machine,
    /// Which thread did what.
    pub threads: String,

    /// Its events, in order.
    pub slowest_handover: Vec<Event>,
    /// Rate and latency over time.
    pub timeline: Timeline,
    /// By the histogram's tag in `latency.hlog`.
    pub curves_ns: BTreeMap<String, Curve>,
}

/// Written as 1, and refused when it is anything else.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Version;

impl Version {
    /// The report's own. It stays when a field is added.
    const CURRENT: u32 = 1;
}

impl From<Version> for u32 {
    fn from(_: Version) -> u32 {
        Version::CURRENT
    }
}

impl TryFrom<u32> for Version {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        match version {
            Self::CURRENT => Ok(Self),
            _ => {
                Err(format!("this report is version {version}, and baton reads version {}", u32::from(Self)))
            }
        }
    }
}

/// What a method promises.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Promise {
    /// The method promises every packet once, in order and intact. A baseline does not.
    pub lossless: bool,
    /// No packet, mobile or handover came to harm.
    pub kept: bool,
}

/// Whether the figures describe the nodes, and not the bench.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Validity {
    /// They do.
    pub valid: bool,
    /// Why they do not.
    pub invalid_reason: Option<String>,
    /// The side that limited the rate, if one did.
    pub limit: Option<String>,
}

impl Validity {
    /// The `limit` of a run whose threads were kept off their cores.
    pub const MACHINE: &str = "the machine";
    /// The `limit` of a run whose emulator could not keep up.
    pub(crate) const EMULATOR: &str = "the emulator";
}

impl Default for Validity {
    fn default() -> Self {
        Self { valid: true, invalid_reason: None, limit: None }
    }
}

/// Handovers, by how they ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Handovers {
    /// All that began.
    pub attempted: u64,
    /// The mobile reached the target, and its path was switched.
    pub completed: u64,
    /// The mobile stayed with the source, or came back to it.
    pub cancelled: u64,
    /// The rest.
    pub failed: u64,
}

/// One value for each way that a packet takes to the mobile.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Paths<T> {
    /// Through the source radio.
    pub source: T,
    /// Through the target radio.
    pub target: T,
}

/// What was taken from a capture.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Traffic {
    /// Packets that could be carried.
    pub packets: u64,
    /// Frames that could not, by reason.
    pub skipped: BTreeMap<String, u64>,
}

/// A key of a scenario.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Setting {
    /// As a flag has it, without the dashes before.
    pub name: String,
    /// As a flag would give it.
    pub value: String,
}

impl Setting {
    /// A key with this value.
    pub fn new(name: &str, value: impl ToString) -> Self {
        Self { name: name.into(), value: value.to_string() }
    }
}

/// A message in a handover, or something that one party did, when `from` equals `to`.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Event {
    /// Since the handover began.
    pub t_ns: u64,
    /// The party that sent it.
    pub from: String,
    /// The party that got it.
    pub to: String,
    /// What it was.
    pub label: String,
}

/// What a search tried and found.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    /// The highest rate that passed.
    pub gbps: f64,
    /// In the order tried.
    pub steps: Vec<SearchStep>,
    /// At 10, 50 and 90% of that rate.
    pub latency: Vec<LoadPoint>,
}

/// One rate that a search tried.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SearchStep {
    /// The rate offered.
    pub gbps: f64,
    /// Packets that never came.
    pub lost: u64,
    /// The worse of steady and duplicating.
    pub p99_9_ns: u64,
    /// Whether the nodes carried it within the thresholds.
    pub passed: bool,
    /// Why it did not pass.
    pub reason: Option<String>,
}

/// Latency at a share of the highest rate.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LoadPoint {
    /// Of the highest rate.
    pub percent: u32,
    /// The rate delivered.
    pub gbps: f64,
    /// By phase.
    pub latency_ns: Phases<Summary>,
}

/// How repeats of one run differed.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Spread {
    /// How many there were.
    pub runs: usize,
    /// The rate delivered.
    pub gbps: Option<Extent>,
    /// Packets that never came.
    pub lost: Option<Extent>,
    /// Of the runs that had enough samples in that phase.
    pub p99_9_ns: Phases<Option<Extent>>,
    /// Of the runs that had enough samples in both of its phases.
    pub tail_ratio: Option<Extent>,
}

impl Spread {
    /// Over these runs.
    pub fn of(runs: &[Report]) -> Self {
        let tail = |phase| {
            let sure = runs.iter().filter_map(|run| Percentile::P99_9.sure_of(&run.latency_ns[phase]));
            Extent::of(sure.map(|nanos| nanos as f64))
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
            tail_ratio: Extent::of(runs.iter().filter_map(Report::sure_tail_ratio)),
        }
    }
}

/// One figure over several runs.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Extent {
    /// The least.
    pub min: f64,
    /// The middle one, or halfway between two.
    pub median: f64,
    /// The greatest.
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
    /// Their ids.
    pub domains: Vec<String>,
    /// Where the calls were, over time.
    pub calls: Vec<Census>,
    /// Moments to mark on the plot, such as a change of policy.
    pub marks: Vec<Mark>,
    /// By action and reason.
    pub decisions: Vec<DecisionCount>,
}

/// How many calls each domain had at one moment.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Census {
    /// Since the load began.
    pub t_ms: u64,
    /// In the order of `domains`.
    pub calls: Vec<u64>,
}

/// A moment of a roaming plan.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Mark {
    /// Since the load began.
    pub t_ms: u64,
    /// What happened then.
    pub label: String,
}

/// How often policy decided one way.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct DecisionCount {
    /// What it decided.
    pub action: String,
    /// Why.
    pub reason: String,
    /// How often.
    pub count: u64,
}
