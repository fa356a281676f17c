//! What replies tell of a node, its peers and its mobiles.

use std::collections::BTreeMap;
use std::net::IpAddr;

use baton_engine::Kind;
use baton_wire::{Imsi, Teid, Tlli};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::identity::CellNumber;
use crate::model::mobile::Profile;
use crate::model::notice::Plane;
use crate::policy::{Technology, roster};
use crate::schema;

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
