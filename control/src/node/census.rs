//! Gathers the workers' counters for a status, without making any of them wait.

use std::collections::BTreeMap;

use baton_io::{Handle, Residence, Times, Totals};

use crate::model::request::{Status, Ticket};
use crate::model::timings::{self, Distribution, Timings};
use crate::totals::Sum;

pub(super) struct Census {
    /// Asked since the present count began, so they need the next.
    queued: Vec<Ticket>,
    counting: Vec<Ticket>,
    totals: Vec<Totals>,
    /// Of all workers, up to the latest count.
    residence: Residence,
    /// The durations of the handovers that this node has completed as the source.
    pub handovers: Times,
    /// The workers', as of the latest count.
    pub signalling_drops: BTreeMap<String, u64>,
}

impl Default for Census {
    fn default() -> Self {
        let (queued, counting, totals, residence, signalling_drops) = Default::default();
        Self { queued, counting, totals, residence, signalling_drops, handovers: baton_io::times() }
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
            (std::mem::take(&mut self.counting), self.sum())
        })
    }

    fn sum(&mut self) -> Status {
        let mut sum = Sum::default();
        self.totals.drain(..).for_each(|Totals { engine, port }| sum.add(&engine, &port));
        let Sum { traffic, entries: bearers, held_bytes, peak_held_bytes, drops, signalling_drops } = sum;
        self.signalling_drops = signalling_drops;
        Status { traffic, bearers, held_bytes, peak_held_bytes, drops, ..Status::default() }
    }
}
