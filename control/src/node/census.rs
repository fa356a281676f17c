//! Gathers the workers' counters for a status, without making any of them wait.

use std::collections::BTreeMap;

use baton_engine::DropReason;
use baton_io::{Handle, Residence, Times, Totals};

use crate::model::request::{Status, Ticket};
use crate::model::timings::{self, Distribution, Timings};

pub(super) struct Census {
    /// Asked since the present count began, so they need the next.
    queued: Vec<Ticket>,
    counting: Vec<Ticket>,
    totals: Vec<Totals>,
    /// Of all workers, up to the latest count.
    residence: Residence,
    /// The durations of the handovers that this node has completed as the source.
    pub handovers: Times,
}

impl Default for Census {
    fn default() -> Self {
        let (queued, counting, totals, residence) = Default::default();
        Self { queued, counting, totals, residence, handovers: baton_io::times() }
    }
}

impl Census {
    pub(super) fn ask(&mut self, ticket: Ticket) {
        self.queued.push(ticket);
    }

    pub(super) fn timings(&self) -> Timings {
        Timings {
            residence_ns: timings::Residence::of(&self.residence),
            handover_ns: Distribution::of(&self.handovers),
        }
    }

    /// Returns who asked and the workers' part of the answer, once every worker has given it.
    pub(super) fn poll(&mut self, workers: &mut [Handle]) -> Option<(Vec<Ticket>, Status)> {
        if self.counting.is_empty() && !self.queued.is_empty() {
            self.counting = std::mem::take(&mut self.queued);
            workers.iter_mut().for_each(Handle::request_totals);
        }
        self.totals.extend(workers.iter_mut().filter_map(Handle::totals));
        (self.totals.len() == workers.len()).then(|| {
            workers.iter_mut().for_each(|worker| worker.add_residence(&mut self.residence));
            (std::mem::take(&mut self.counting), sum(self.totals.drain(..)))
        })
    }
}

fn sum(workers: impl Iterator<Item = Totals>) -> Status {
    let (mut status, mut drops) = (Status::default(), BTreeMap::new());
    for Totals { engine, port } in workers {
        status.bearers += engine.bearers;
        status.held_bytes += engine.held_bytes;
        status.peak_held_bytes += engine.peak_held_bytes;
        let traffic = &mut status.traffic;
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
        let in_port = [
            ("receive_overrun", port.receive_overrun),
            ("receive_starved", port.receive_starved),
            ("receive_unserved", port.receive_unserved),
            ("receive_foreign", port.receive_foreign),
            ("receive_damaged", port.receive_damaged),
            ("transmit_full", port.transmit_full),
            ("transmit_refused", port.transmit_refused),
        ];
        for (name, count) in
            DropReason::ALL.iter().map(|&reason| (reason.name(), engine.drops.get(reason))).chain(in_port)
        {
            *drops.entry(name.to_owned()).or_default() += count;
        }
    }
    Status { drops, ..status }
}
