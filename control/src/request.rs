//! The one command type that drives a node, by library call, HTTP API and CLI alike.

use std::collections::BTreeMap;
use std::net::IpAddr;

use baton_engine::Kind;
use baton_wire::{Imsi, Teid, Tlli};
use serde::{Deserialize, Serialize};

use crate::config::CellNumber;
use crate::mobile::{MobileSpec, Profile};
use crate::node::Outcome;
use crate::policy::Technology;
use crate::secret::Secret;

/// The caller's name for a request, which its reply brings back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket(pub u64);

#[derive(Clone, Debug)]
pub enum Request {
    Status,
    /// Adds all the mobiles or none. Answered with `Mobiles`.
    Add(Vec<MobileSpec>),
    /// Removes all the mobiles or none.
    Remove(Vec<Imsi>),
    Show(Imsi),
    /// At most `limit` mobiles, from the place that an earlier reply gave.
    List {
        from: usize,
        limit: usize,
    },
    /// Moves a mobile. Answered with `Handover` when this node's part has an outcome.
    Handover {
        imsi: Imsi,
        cell: CellNumber,
    },
    Cancel(Imsi),
    /// Replaces a peer's secrets. The first seals, and any opens.
    Secrets {
        peer: String,
        secrets: Vec<Secret>,
    },
    /// Refuses, or again accepts, mobiles that peers offer.
    Draining(bool),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply {
    Done,
    Status(Box<Status>),
    Mobiles { mobiles: Vec<MobileView>, next: Option<usize> },
    Handover { outcome: Outcome, cause: Option<String> },
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    NotFound(String),
    /// The request is sound, but not now.
    #[error("{0}")]
    Conflict(String),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    pub name: String,
    pub kernel: String,
    pub workers: usize,
    pub draining: bool,
    /// Mobiles that this node serves.
    pub mobiles: usize,
    /// Bearers on the workers, with those that are arriving or still forwarding.
    pub bearers: u64,
    /// Moves that this node has a part in, and indirect tunnels through it.
    pub moves: usize,
    /// Signalling requests that await an answer.
    pub pending_requests: usize,
    pub held_bytes: u64,
    pub peak_held_bytes: u64,
    pub traffic: Traffic,
    pub as_source: Outcomes,
    pub as_target: Outcomes,
    /// Every reason that a worker or a port has, and those that the control thread has met.
    pub drops: BTreeMap<String, u64>,
    pub peers: Vec<PeerView>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Traffic {
    pub frames_received: u64,
    pub frames_sent: u64,
    pub bytes_sent: u64,
    pub downlink_packets: u64,
    pub downlink_bytes: u64,
    pub uplink_packets: u64,
    pub uplink_bytes: u64,
    pub forwarded_packets: u64,
    pub forwarded_bytes: u64,
    pub handed_off: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcomes {
    pub completed: u64,
    pub cancelled: u64,
    pub failed: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PeerView {
    pub name: String,
    pub address: IpAddr,
    /// An authentic message has come from it.
    pub met: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MobileView {
    pub imsi: Imsi,
    pub cell: CellNumber,
    pub technology: Technology,
    pub kind: Kind,
    pub tlli: Tlli,
    pub state: State,
    pub bearers: Vec<BearerView>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Serving,
    Leaving,
    /// It is elsewhere, and packets for it are still forwarded.
    Left,
    Expected,
    /// It is here, and forwarding has not ended.
    Arrived,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BearerView {
    /// Where the gateway sends downlink.
    pub teid: Teid,
    /// Where a radio other than a BSS sends uplink.
    pub uplink_teid: Teid,
    pub gateway: IpAddr,
    pub gateway_teid: Teid,
    pub profile: Profile,
}
