//! What the API takes and gives.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What to trace.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "TraceOrder")]
pub struct Order {
    /// An IMSI, or at a gateway also a UE's address. Without one, the trace has every drop.
    pub subscriber: Option<String>,
}

/// A trace that has begun.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Trace")]
pub struct Started {
    /// Names it in later calls.
    pub id: u64,
    /// The node's name.
    pub node: String,
}

/// What has happened since the last page.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "TracePage")]
pub struct Page {
    /// The oldest first.
    pub events: Vec<Event>,
    /// Packets that may be the subscriber's, and that the trace had no room for.
    pub missed: u64,
}

/// What became of a packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(rename = "TraceKind")]
pub enum Kind {
    /// It came from the network.
    In,
    /// It went to the network.
    Out,
    /// It went no further.
    #[default]
    Drop,
}

/// One packet, or several that were dropped together.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "TraceEvent")]
pub struct Event {
    /// In nanoseconds since 1970.
    pub unix_ns: u64,
    /// What became of it.
    pub kind: Kind,
    /// Why it was dropped.
    pub reason: Option<String>,
    /// How many packets.
    pub packets: u64,
    /// It is signalling, and no user's packet.
    pub signalling: bool,
    /// Its protocol and its type.
    pub message: Option<String>,
    /// An address, with its port if it has one.
    pub sender: Option<String>,
    /// The same.
    pub receiver: Option<String>,
    /// Its TEID, TLLI or SEID.
    pub tunnel: Option<String>,
    /// An IMSI, or else a UE's address or its session.
    pub subscriber: Option<String>,
    /// The length of its Ethernet frame, or 0 if that is not known.
    pub length: usize,
    /// The start of that frame, in hex.
    #[serde(with = "hex")]
    #[schemars(with = "String")]
    pub frame: Vec<u8>,
}
