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

/// What a node is asked. Unless one says otherwise, it is answered with `Done`.
#[derive(Clone, Debug)]
pub enum Request {
    /// Answered with `Status`.
    Status,
    /// Adds all the mobiles or none. Answered with `Mobiles`.
    Add(Vec<MobileSpec>),
    /// Removes all the mobiles or none.
    Remove(Vec<Imsi>),
    /// Answered with `Mobiles`.
    Show(Imsi),
    /// At most `limit` mobiles, from the place that an earlier reply gave.
    List {
        /// 0, or an earlier reply's `next`.
        from: usize,
        /// The most mobiles in the reply.
        limit: usize,
    },
    /// Moves a mobile. Answered with `Handover` when this node's part has an outcome.
    Handover {
        /// The mobile.
        imsi: Imsi,
        /// The target cell.
        cell: CellNumber,
    },
    /// Cancels a mobile's handover, unless it has arrived.
    Cancel(Imsi),
    /// Replaces a peer's secrets. The first seals, and any opens.
    Secrets {
        /// Its name.
        peer: String,
        /// Each of 16 or 32 octets.
        secrets: Vec<Secret>,
    },
    /// Refuses, or again accepts, mobiles that peers offer.
    Draining(bool),
    /// Begins a move whose steps the caller drives. This and the next two are answered with `Step`.
    Prepare {
        /// The mobile.
        imsi: Imsi,
        /// The target cell.
        cell: CellNumber,
    },
    /// Takes the step that the other node's reply named.
    Step {
        /// The mobile.
        imsi: Imsi,
        /// The `next` of the other node's reply.
        handoff: Handoff,
    },
    /// Gives up a driven move, at its source.
    Withdraw(Imsi),
    /// Answered with `Policy`.
    Policy(roster::Request),
    /// Starts a mobile's bearers afresh under a key that it has never had, with every number at zero.
    Rekey {
        /// The mobile.
        imsi: Imsi,
        /// Kc in a GSM cell, and KeNB in an LTE cell.
        key: Secret,
        /// The offset of the GEA input on Gb (TS 44.064 annex A).
        iov_ui: u32,
    },
    /// Answered with `Capture` when it has its frames or its time is up. One runs at a time.
    Capture(Capture),
}

/// Which bearer's frames to capture, and how many.
#[derive(Clone, Copy, Debug)]
pub struct Capture {
    /// The mobile.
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
    /// A node gives the handover up.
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
    /// What the other node is to do.
    pub step: Step,
    /// What it needs for that.
    pub token: Token,
}

/// How a driven handover stands at one node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Progress {
    /// How this node's part ended, once it has.
    pub outcome: Option<Outcome>,
    /// Why, unless it simply completed.
    pub cause: Option<String>,
    /// The move is over when there is none.
    pub next: Option<Handoff>,
}

/// What a node answers.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply {
    /// It has been done.
    Done,
    /// The node's counters.
    Status(Box<Status>),
    /// Some of its mobiles.
    Mobiles {
        /// Those asked for, or a page.
        mobiles: Vec<MobileView>,
        /// The `from` of the next page, if there is one.
        next: Option<usize>,
    },
    /// The end of this node's part in a handover.
    Handover {
        /// How it ended.
        outcome: Outcome,
        /// Why, unless it simply completed.
        cause: Option<String>,
    },
    /// A driven handover's next step.
    Step(Progress),
    /// The roster's answer.
    Policy(roster::Reply),
    /// A bearer's frames.
    Capture {
        /// How many.
        frames: usize,
        /// The file.
        #[serde(with = "hex")]
        pcapng: Vec<u8>,
    },
}

/// Why a request failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The request is wrong.
    #[error("{0}")]
    Invalid(String),
    /// It names something that the node does not have.
    #[error("{0}")]
    NotFound(String),
    /// The request is sound, but not now.
    #[error("{0}")]
    Conflict(String),
}

/// A node's counters, since it started.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Status {
    /// Its name in the config.
    pub name: String,
    /// The cipher kernel.
    pub kernel: String,
    /// Threads on the packet path.
    pub workers: usize,
    /// It refuses arrivals.
    pub draining: bool,
    /// Mobiles that this node serves.
    pub mobiles: usize,
    /// Bearers on the workers, with those that are arriving or still forwarding.
    pub bearers: u64,
    /// Moves that this node has a part in, and indirect tunnels through it.
    pub moves: usize,
    /// Signalling requests that await an answer.
    pub pending_requests: usize,
    /// Memory in held and retained packets.
    pub held_bytes: u64,
    /// The most that has been.
    pub peak_held_bytes: u64,
    /// What it has carried.
    pub traffic: Traffic,
    /// Handovers from it.
    pub as_source: Outcomes,
    /// Handovers to it.
    pub as_target: Outcomes,
    /// Every reason that a worker or a port has, and those that the control thread has met.
    pub drops: BTreeMap<String, u64>,
    /// Each peer in its config.
    pub peers: Vec<PeerView>,
    /// To gateways, peers, and BSSs that manage their links.
    pub paths: Vec<PathView>,
    /// Each domain that policy chooses among.
    pub domains: Vec<roster::DomainStatus>,
    /// Policy's decisions since the start, for every reason.
    pub decisions: Vec<roster::Count>,
}

/// A path that the node watches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Path")]
pub struct PathView {
    /// The other end of the path.
    #[schemars(with = "schema::IpAddress")]
    pub host: IpAddr,
    /// What the path carries.
    pub plane: Plane,
    /// Whether the latest Echo was answered; `None` before the first has ended.
    pub up: Option<bool>,
}

/// What a node has carried.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Traffic {
    /// From the ports.
    pub frames_received: u64,
    /// To the ports.
    pub frames_sent: u64,
    /// To the ports.
    pub bytes_sent: u64,
    /// User packets towards mobiles.
    pub downlink_packets: u64,
    /// Their octets.
    pub downlink_bytes: u64,
    /// User packets towards gateways.
    pub uplink_packets: u64,
    /// Their octets.
    pub uplink_bytes: u64,
    /// User packets forwarded in handovers.
    pub forwarded_packets: u64,
    /// Their octets.
    pub forwarded_bytes: u64,
    /// Frames that reached another worker than their bearer's.
    pub handed_off: u64,
}

/// Handovers, by how they ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Outcomes {
    /// The mobile is served in the target cell.
    pub completed: u64,
    /// The mobile is served in the source cell.
    pub cancelled: u64,
    /// The mobile may be on no node.
    pub failed: u64,
}

/// What a node knows of a peer.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Peer")]
pub struct PeerView {
    /// Its name in the config.
    pub name: String,
    /// Where it is reached.
    #[schemars(with = "schema::IpAddress")]
    pub address: IpAddr,
    /// An authentic message has come from it.
    pub met: bool,
    /// Its restart counter, as its latest Echo gave it.
    #[serde(default)]
    pub recovery: Option<u8>,
}

/// What a node knows of a mobile.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Mobile")]
pub struct MobileView {
    /// Its subscriber's identity.
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    /// The cell that this node has it in.
    pub cell: CellNumber,
    /// That cell's technology.
    pub technology: Technology,
    /// The kind of its bearers there.
    #[schemars(with = "schema::Kind")]
    pub kind: Kind,
    /// Its TLLI in a GSM cell. Elsewhere, the number by which the radio names it.
    #[schemars(with = "schema::Tlli")]
    pub tlli: Tlli,
    /// The node's GTP-C TEID for it.
    #[schemars(with = "schema::Teid")]
    pub control_teid: Teid,
    /// What is under way for it.
    pub state: State,
    /// Its bearers.
    pub bearers: Vec<BearerView>,
}

/// What is under way for a mobile at one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    /// It is here, and not in a handover.
    Serving,
    /// It was restored, and carries nothing until it has a new key.
    Unkeyed,
    /// Its handover from here has begun.
    Leaving,
    /// It is elsewhere, and packets for it are still forwarded.
    Left,
    /// Room is reserved for it.
    Expected,
    /// It is here, and forwarding has not ended.
    Arrived,
}

/// What a node knows of a bearer.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Bearer")]
pub struct BearerView {
    /// Where the gateway sends downlink.
    #[schemars(with = "schema::Teid")]
    pub teid: Teid,
    /// Where a radio other than a BSS sends uplink.
    #[schemars(with = "schema::Teid")]
    pub uplink_teid: Teid,
    /// Where uplink is sent.
    #[schemars(with = "schema::IpAddress")]
    pub gateway: IpAddr,
    /// The TEID that uplink is sent under.
    #[schemars(with = "schema::Teid")]
    pub gateway_teid: Teid,
    /// What the gateway gave the mobile, if it has an `apn`.
    #[schemars(with = "Option<schema::IpAddress>")]
    pub address: Option<IpAddr>,
    /// How it is ciphered and handed over.
    pub profile: Profile,
}
