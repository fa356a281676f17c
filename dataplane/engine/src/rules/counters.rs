//! What a gateway's worker counts.

use crate::counters::{self, DropReason};

/// One worker's totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// As on an access node. `bearers` counts sessions, and `forwarded` what took an indirect tunnel.
    pub common: counters::Counters,
    /// End Markers that the node made for a path switch.
    pub end_markers: u64,
    /// Copies sent for Duplicating Parameters.
    pub duplicated: u64,
    /// Packets that went into a session's buffer.
    pub buffered: u64,
    /// Error Indications sent.
    pub error_indications: u64,
}

impl Counters {
    /// Each reason's name, its meaning, and how many packets it cost.
    pub fn drops(&self) -> impl Iterator<Item = (&'static str, &'static str, u64)> {
        DropReason::ALL.iter().map(|&reason| (reason.name(), reason.meaning(), self.common.drops.get(reason)))
    }
}
