//! Sums what a node's workers have counted, in either role.

use std::collections::BTreeMap;

use baton_engine::{Counters, DropReason};
use baton_io::PortCounters;

use crate::model::request::Traffic;

#[derive(Default)]
pub(crate) struct Sum {
    pub traffic: Traffic,
    /// Bearers, or sessions.
    pub entries: u64,
    pub held_bytes: u64,
    pub peak_held_bytes: u64,
    /// Every reason of the workers' and the ports', by name.
    pub drops: BTreeMap<String, u64>,
    /// Among them, those of signalling that are not 0.
    pub signalling_drops: BTreeMap<String, u64>,
}

impl Sum {
    pub(crate) fn add(&mut self, engine: &Counters, port: &PortCounters) {
        self.entries += engine.bearers;
        self.held_bytes += engine.held_bytes;
        self.peak_held_bytes += engine.peak_held_bytes;
        let traffic = &mut self.traffic;
        traffic.frames_received += port.received;
        traffic.frames_sent += engine.sent;
        traffic.bytes_sent += engine.sent_bytes;
        traffic.downlink_packets += engine.downlink;
        traffic.downlink_bytes += engine.downlink_bytes;
        traffic.uplink_packets += engine.uplink;
        traffic.uplink_bytes += engine.uplink_bytes;
        traffic.forwarded_packets += engine.forwarded;
        traffic.forwarded_bytes += engine.forwarded_bytes;
        traffic.handed_off += engine.handed_off;
        let in_engine = DropReason::ALL.iter().map(|&reason| (reason.name(), engine.drops.get(reason)));
        for (name, count) in in_engine.chain(port.drops()) {
            *self.drops.entry(name.to_owned()).or_default() += count;
        }
        for &reason in DropReason::ALL.iter().filter(|&&reason| engine.drops.signalling(reason) > 0) {
            *self.signalling_drops.entry(reason.name().into()).or_default() +=
                engine.drops.signalling(reason);
        }
    }
}
