//! How long packets stay in a node, and how long its handovers take.

use std::collections::BTreeMap;

use baton_engine::Phase;
use baton_io::Times;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::identity::CellNumber;
use super::request::Status;
use crate::policy::Technology;

/// A status as the API gives it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Status")]
#[non_exhaustive]
pub struct TimedStatus {
    /// The counters.
    #[serde(flatten)]
    pub status: Status,
    /// The times.
    #[serde(flatten)]
    pub timings: Timings,
    /// The part of each of `drops` that was signalling, and no user's packet.
    #[serde(default)]
    pub signalling_drops: BTreeMap<String, u64>,
    /// The cells in force: its own, and its peers'.
    #[serde(default)]
    pub cells: Vec<CellView>,
}

/// What a node knows of a cell.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CellView {
    /// Its number in the config.
    pub id: CellNumber,
    /// Its radio technology.
    pub technology: Technology,
    /// The node that serves it.
    pub node: String,
    /// Its radio speaks only the standard.
    pub standard_only: bool,
}

/// Times since the node started.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Timings {
    /// From when a port gave a packet up until a port had taken it back.
    pub residence_ns: Residence,
    /// From when this node, as the source, learnt of a handover until it had completed.
    pub handover_ns: Distribution,
}

/// By what the packet's bearer was doing when it came.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Residence {
    /// It had had no handover here.
    pub steady: Distribution,
    /// One was under way.
    pub duplicating: Distribution,
    /// Its latest had ended.
    pub after: Distribution,
    /// One was under way, and the packet came from the source to this target.
    pub forwarded: Distribution,
}

/// An HDR histogram of nanoseconds, to two significant figures.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Distribution {
    /// How many samples there are.
    pub count: u64,
    /// The median.
    pub p50: u64,
    /// The 99th percentile.
    pub p99: u64,
    /// The 99.9th percentile.
    pub p99_9: u64,
    /// The greatest sample.
    pub max: u64,
    /// The upper end of each bucket that has samples, and how many it has.
    pub buckets: Vec<[u64; 2]>,
}

impl Residence {
    pub(crate) fn of(residence: &baton_io::Residence) -> Self {
        let [steady, duplicating, after, forwarded] =
            Phase::ALL.map(|phase| Distribution::of(&residence[phase]));
        Self { steady, duplicating, after, forwarded }
    }

    /// Each phase under its name.
    pub fn named(&self) -> [(&'static str, &Distribution); 4] {
        let Self { steady, duplicating, after, forwarded } = self;
        [("steady", steady), ("duplicating", duplicating), ("after", after), ("forwarded", forwarded)]
    }
}

impl Distribution {
    pub(crate) fn of(times: &Times) -> Self {
        let [p50, p99, p99_9] = [0.5, 0.99, 0.999].map(|share| times.value_at_quantile(share));
        let buckets = times.iter_recorded().map(|it| [it.value_iterated_to(), it.count_at_value()]).collect();
        Self { count: times.len(), p50, p99, p99_9, max: times.max(), buckets }
    }
}
