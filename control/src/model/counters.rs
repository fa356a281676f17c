//! What one mobile's bearers have carried.

use baton_wire::Nsapi;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::schema;

/// A mobile's counters, since it was added or handed over to its cell.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct MobileCounters {
    /// In the order of its bearers.
    pub bearers: Vec<BearerCounters>,
}

/// One bearer's counters.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BearerCounters {
    /// Which bearer.
    #[schemars(with = "schema::Nsapi")]
    pub nsapi: Nsapi,
    /// User packets from the gateway.
    pub downlink_packets: u64,
    /// Their octets.
    pub downlink_bytes: u64,
    /// User packets to the gateway.
    pub uplink_packets: u64,
    /// Their octets.
    pub uplink_bytes: u64,
    /// Packets and frames that the bearer itself let go no further.
    pub dropped_packets: u64,
    /// The reason for the last of those.
    pub latest_drop: Option<String>,
}
