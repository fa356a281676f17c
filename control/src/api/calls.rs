//! What an access node's control thread is asked, beyond the node's own requests, and what it answers.

use std::collections::BTreeMap;

use baton_wire::Imsi;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::config::NodeConfig;
use crate::model::counters::MobileCounters;
use crate::model::identity::CellNumber;
use crate::model::mobile::Supplied;
use crate::model::notice::Notice;
use crate::model::request::{Reply, Request};
use crate::model::timings::TimedStatus;
use crate::schema;
use crate::text::Span;
use crate::trace;

/// What a drain does otherwise than the config's `[drain]` says.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct DrainOrder {
    /// The peers' cells that mobiles go to.
    pub cells: Vec<CellNumber>,
    /// Handovers started a second.
    #[schemars(range(min = 1, max = 100_000))]
    pub rate: Option<u32>,
    /// No handover starts after this long.
    pub timeout: Option<Span>,
}

/// How a drain stands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct DrainReport {
    /// It has ended, so the counts are final.
    pub finished: bool,
    /// Mobiles handed to a peer.
    pub moved: u64,
    /// Mobiles whose move failed, and that may be on no node.
    pub lost: u64,
    /// Mobiles still on this node, once the drain has finished.
    pub left: u64,
    /// The same, by cause.
    pub causes: BTreeMap<String, u64>,
    /// The first hundred of them.
    #[schemars(with = "Vec<schema::Imsi>")]
    pub imsis: Vec<Imsi>,
}

/// A page of notices.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Notices {
    /// The oldest first.
    pub notices: Vec<Entry>,
    /// The `from` that continues after these.
    pub next: u64,
}

/// A notice, as the node has kept it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Notice")]
pub struct Entry {
    /// Counts from 0 at each start, so a gap shows that notices were forgotten.
    pub number: u64,
    /// When it was raised, in milliseconds since 1970.
    pub unix_ms: u64,
    /// What happened.
    #[serde(flatten)]
    pub notice: Notice,
}

/// What the API asks of the control thread.
#[derive(Debug)]
pub(crate) enum Call {
    Node(Request),
    /// Without `from`, the latest.
    Notices {
        from: Option<u64>,
        limit: usize,
    },
    Metrics,
    /// Answered when the drain has finished.
    Drain(DrainOrder),
    DrainReport,
    /// Refuses arrivals, and is answered when no handover is under way.
    Settle,
    Counters(Imsi),
    Trace(trace::Call),
    /// Takes its cells, peers and drain.
    Rearrange(Box<NodeConfig>),
    Supply(Imsi, Supplied),
}

#[derive(Debug)]
pub(crate) enum Answer {
    Node(Reply),
    Status(Box<TimedStatus>),
    Notices(Notices),
    /// With the count of each kind of notice.
    Metrics(Box<TimedStatus>, BTreeMap<&'static str, u64>),
    Drain(DrainReport),
    Counters(MobileCounters),
    Trace(trace::Told),
}
