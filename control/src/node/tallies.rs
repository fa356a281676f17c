//! Gathers a mobile's counters from its worker, without making that wait.

use std::collections::VecDeque;

use baton_engine::{BearerId, Instruction, Tally};
use baton_wire::Nsapi;

use super::workers::Workers;
use crate::model::counters::{BearerCounters, MobileCounters};
use crate::model::request::Ticket;
use crate::ue::Ue;

struct Counting {
    ticket: Ticket,
    /// In the order in which the worker answers.
    awaited: VecDeque<(BearerId, Nsapi)>,
    counters: MobileCounters,
}

#[derive(Default)]
pub(super) struct Tallies(Vec<Counting>);

impl Tallies {
    pub(super) fn ask(&mut self, ticket: Ticket, ue: &Ue, workers: &mut Workers) {
        ue.bearers.iter().for_each(|bearer| workers.of(bearer.id).command(Instruction::Tally(bearer.id)));
        let awaited = ue.bearers.iter().map(|bearer| (bearer.id, bearer.nsapi())).collect();
        self.0.push(Counting { ticket, awaited, counters: MobileCounters::default() });
    }

    pub(super) fn take(&mut self, id: BearerId, tally: Tally) {
        self.0.iter_mut().find_map(|counting| {
            let (_, nsapi) = counting.awaited.pop_front_if(|(next, _)| *next == id)?;
            counting.counters.bearers.push(BearerCounters {
                nsapi,
                downlink_packets: tally.packets()[0],
                downlink_bytes: tally.octets[0],
                uplink_packets: tally.packets()[1],
                uplink_bytes: tally.octets[1],
                dropped_packets: tally.dropped.into(),
                latest_drop: tally.latest_drop.map(|reason| reason.name().into()),
            });
            Some(())
        });
    }

    pub(super) fn finished(&mut self) -> Option<(Ticket, MobileCounters)> {
        let done = self.0.extract_if(.., |counting| counting.awaited.is_empty()).next()?;
        Some((done.ticket, done.counters))
    }
}
