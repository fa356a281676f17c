//! A UE delivers by number: it waits a while for a hole, and drops repeats.

use std::collections::VecDeque;

use baton_engine::{Number, Report, Time};
use baton_wire::pdcp::{SnBits, StatusReport};

use crate::emulated::referee::Received;

#[derive(Default)]
pub(super) struct Order {
    /// The first packet not yet delivered.
    pub next: Number,
    ahead: VecDeque<Received>,
    /// When the hole at `next` is given up.
    pub deadline: Option<Time>,
}

impl Order {
    pub(super) fn starting_at(next: Number) -> Self {
        Self { next, ..Self::default() }
    }

    /// Gives the packet back if it is a second copy.
    pub(super) fn accept(&mut self, packet: Received) -> Result<(), Received> {
        match self
            .ahead
            .binary_search_by_key(&packet.number.since(self.next), |held| held.number.since(self.next))
        {
            Err(place) if !packet.number.precedes(self.next) => {
                self.ahead.insert(place, packet);
                Ok(())
            }
            _ => Err(packet),
        }
    }

    /// The next packet to deliver, past a hole if `skip`.
    pub(super) fn pop(&mut self, skip: bool) -> Option<Received> {
        let packet = self.ahead.pop_front_if(|first| skip || first.number == self.next)?;
        (self.next, self.deadline) = (packet.number + 1, None);
        Some(packet)
    }

    /// When the first packet beyond the hole came.
    pub(super) fn waiting_since(&self) -> Option<Time> {
        self.ahead.front().map(|first| first.at_ue)
    }

    /// A PDCP status report (TS 36.323 5.3.1), if it has more to say than `report`.
    pub(super) fn long_status(&self, bits: SnBits) -> Option<Vec<u8>> {
        const BITMAP: usize = 1200;
        self.ahead.back().filter(|last| last.number.since(self.next) > 64)?;
        let (mut bitmap, mut pdu) = ([0; BITMAP], [0; BITMAP + 3]);
        let offsets = self.ahead.iter().map(|held| held.number.since(self.next) as u32);
        let offsets = offsets.take_while(|&offset| offset as usize <= 8 * BITMAP);
        let len = StatusReport::new(self.next.0, offsets, &mut bitmap).ok()?.emit(&mut pdu, bits).ok()?;
        Some(pdu[..len].into())
    }

    pub(super) fn report(&self, up_end: Number) -> Report {
        let offsets = self
            .ahead
            .iter()
            .map(|held| held.number.since(self.next))
            .filter(|offset| (1..=64).contains(offset));
        Report {
            down_next: self.next,
            down_beyond: offsets.fold(0, |bits, offset| bits | 1 << (offset - 1)),
            down_end: self.ahead.back().map_or(self.next, |last| last.number + 1),
            up_end,
        }
    }
}
