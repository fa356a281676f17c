//! The one command type that drives a node, by library call, HTTP API and CLI alike.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use baton_engine::Kind;
use baton_wire::{Imsi, Nsapi, Teid, Tlli};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::identity::CellNumber;
use crate::model::mobile::{MobileSpec, Profile};
use crate::model::notice::{Outcome, Plane};
use crate::model::secret::Secret;
use crate::policy::{Technology, roster};
use crate::schema;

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
    /// Begins a move whose steps the caller drives. This and the next two are answered with `Step`.
    Prepare {
        imsi: Imsi,
        cell: CellNumber,
    },
    /// Takes the step that the other node's reply named.
    Step {
        imsi: Imsi,
        handoff: Handoff,
    },
    /// Gives up a driven move, at its source.
    Withdraw(Imsi),
    /// Answered with `Policy`.
    Policy(roster::Request),
    /// Starts a mobile's bearers afresh under a key that it has never had, with every number at zero.
    Rekey {
        imsi: Imsi,
        key: Secret,
        iov_ui: u32,
    },
    /// Answered with `Capture` when it has its frames or its time is up. One runs at a time.
    Capture(Capture),
}

/// Which bearer's frames to capture, and how many.
#[derive(Clone, Copy, Debug)]
pub struct Capture {
    pub imsi: Imsi,
    /// By default the mobile's first bearer.
    pub nsapi: Option<Nsapi>,
    /// At most 4,096.
    pub frames: usize,
    /// At most 60 s.
    pub duration: Duration,
    /// The time of day, for the stamps: a node has no clock of its own.
    pub now: SystemTime,
}

/// A step of a driven move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Step {
    /// The target reserves room.
    Prepare,
    /// The source starts to forward, and commands the mobile.
    Forward,
    /// A node takes the other's sequence state. The target then waits for the mobile, or for the end.
    Status,
    /// The source learns that the mobile has arrived.
    Complete,
    Cancel,
}

impl std::fmt::Display for Step {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["prepare", "forward", "status", "complete", "cancel"][*self as usize])
    }
}

/// One node's messages to another, sealed so that their carrier can neither read nor change them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Token(pub String);

/// What to take to the other node of a driven move.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Handoff {
    pub step: Step,
    pub token: Token,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Progress {
    /// How this node's part ended, once it has.
    pub outcome: Option<Outcome>,
    pub cause: Option<String>,
    /// The move is over when there is none.
    pub next: Option<Handoff>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply {
    Done,
    Status(Box<Status>),
    Mobiles {
        mobiles: Vec<MobileView>,
        next: Option<usize>,
    },
    Handover {
        outcome: Outcome,
        cause: Option<String>,
    },
    Step(Progress),
    Policy(roster::Reply),
    Capture {
        frames: usize,
        #[serde(with = "hex")]
        pcapng: Vec<u8>,
    },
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

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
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
    /// To gateways, peers, and BSSs that manage their links.
    pub paths: Vec<PathView>,
    pub domains: Vec<roster::DomainStatus>,
    /// Policy's decisions since the start, for every reason.
    pub decisions: Vec<roster::Count>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Path")]
pub struct PathView {
    #[schemars(with = "schema::IpAddress")]
    pub host: IpAddr,
    pub plane: Plane,
    /// Whether the latest Echo was answered; `None` before the first has ended.
    pub up: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Outcomes {
    pub completed: u64,
    pub cancelled: u64,
    pub failed: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Peer")]
pub struct PeerView {
    pub name: String,
    #[schemars(with = "schema::IpAddress")]
    pub address: IpAddr,
    /// An authentic message has come from it.
    pub met: bool,
    /// Its restart counter, as its latest Echo gave it.
    #[serde(default)]
    pub recovery: Option<u8>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Mobile")]
pub struct MobileView {
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    pub cell: CellNumber,
    pub technology: Technology,
    #[schemars(with = "schema::Kind")]
    pub kind: Kind,
    #[schemars(with = "schema::Tlli")]
    pub tlli: Tlli,
    /// The node's GTP-C TEID for it.
    #[schemars(with = "schema::Teid")]
    pub control_teid: Teid,
    pub state: State,
    pub bearers: Vec<BearerView>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Serving,
    /// It was restored, and carries nothing until it has a new key.
    Unkeyed,
    Leaving,
    /// It is elsewhere, and packets for it are still forwarded.
    Left,
    Expected,
    /// It is here, and forwarding has not ended.
    Arrived,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Bearer")]
pub struct BearerView {
    /// Where the gateway sends downlink.
    #[schemars(with = "schema::Teid")]
    pub teid: Teid,
    /// Where a radio other than a BSS sends uplink.
    #[schemars(with = "schema::Teid")]
    pub uplink_teid: Teid,
    #[schemars(with = "schema::IpAddress")]
    pub gateway: IpAddr,
    #[schemars(with = "schema::Teid")]
    pub gateway_teid: Teid,
    /// What the gateway gave the mobile, if it has an `apn`.
    #[schemars(with = "Option<schema::IpAddress>")]
    pub address: Option<IpAddr>,
    pub profile: Profile,
}
