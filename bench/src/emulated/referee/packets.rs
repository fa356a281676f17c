//! Each packet from when it is offered until its receiver has it.

use std::time::Duration;

use baton_cipher::{Direction, prefetch};
use baton_engine::{Attempt, Number, Time};

use super::books::{FirstCopy, Note, Referee};
use crate::emulated::air::Channel;
use crate::emulated::depth::Depth;
use crate::load::traffic::{Due, PacketId};
use crate::load::{Delivery, Offered, Passage, Phase, nanos};
use crate::report::Paths;

/// How long a first copy is remembered, to time the second against it.
const COPIES: Duration = Duration::from_secs(1);

/// A whole downlink packet, as it reached a UE.
pub(crate) struct Received {
    pub number: Number,
    pub bytes: Vec<u8>,
    pub channel: Channel,
    pub at_radio: Time,
    pub at_ue: Time,
}

impl Referee {
    pub(crate) fn prefetch(&self, ue: usize, flow: usize, depth: Depth) {
        let Some((ue, bearer)) = self.ues.get(ue).zip(self.bearers.get(self.index(ue, flow))) else { return };
        match depth {
            Depth::Zero => {
                prefetch(&ue.phase);
                prefetch(bearer);
            }
            Depth::One => bearer.down.prefetch(),
            Depth::Two => {}
        }
    }

    pub(crate) fn offer(&mut self, ue: usize, packet: &Due, start: Time) {
        let (now, due, bearer) = (self.now, start + packet.at, &mut self.bearers[packet.bearer]);
        let (ledger, fresh) = match packet.direction {
            Direction::Down => {
                (&mut bearer.down, bearer.switched.is_some_and(|at| now < at + self.fresh_for))
            }
            Direction::Up => (&mut bearer.up, false),
        };
        let (phase, note) = (self.ues[ue].phase, Note { left_radio: due, fresh });
        let offered = Offered { id: packet.id, due, phase, struck: false, note };
        self.tally.scoring(self.setup.class_of(ue), |score| score.offer(ledger, offered));
        self.tally.time(|times| times.generator_lag.record(nanos(now.since(due))));
    }

    /// A UE sends an uplink packet, perhaps not for the first time.
    pub(crate) fn sent_uplink(&mut self, ue: usize, flow: usize, id: PacketId) {
        let bearer = self.index(ue, flow);
        if let Some(offered) = self.bearers[bearer].up.find(id) {
            offered.note.left_radio = self.now + self.setup.radio.delay;
        }
    }

    /// A packet has reached the gateway.
    pub(crate) fn delivered_uplink(&mut self, bearer: usize, bytes: &[u8]) {
        let now = self.now;
        let Some(Delivery { packet, .. }) = self.judge(bearer, Direction::Up, bytes) else { return };
        let in_node = now.since(packet.note.left_radio);
        self.tally.time(|times| times.node_latency[packet.phase].record(nanos(in_node)));
    }

    /// A UE hands a packet to its application.
    pub(crate) fn delivered_downlink(&mut self, flow: usize, received: &Received) {
        let &Received { number, channel, at_radio, at_ue, .. } = received;
        let (now, index) = (self.now, self.index(channel.ue, flow));
        self.bearers[index].pass(number);
        let Some(Delivery { packet, .. }) = self.judge(index, Direction::Down, &received.bytes) else {
            return;
        };
        let (bearer, target) = (&mut self.bearers[index], self.ues[channel.ue].target);
        self.tally.time(|times| times.node_latency[packet.phase].record(nanos(at_radio.since(packet.due))));
        if let Some(switched) = bearer.switched.filter(|_| packet.note.fresh) {
            let waited = at_radio.since(packet.due.max(switched) + self.setup.backhaul_delay);
            self.tally.time(|times| times.fresh_wait.record(nanos(waited)));
        }
        if packet.phase == Phase::Duplicating {
            while bearer.copies.pop_front_if(|copy| copy.at_ue + COPIES < now).is_some() {}
            bearer.copies.push_back(FirstCopy {
                number,
                due: packet.due,
                at_ue,
                channel: channel.attempt,
                is_matched: false,
            });
            *path(&mut self.tally.path_wins, channel, target) += 1;
            let latency = nanos(at_ue.since(packet.due));
            self.tally.time(|times| path(&mut times.path_latency, channel, target).record(latency));
        }
    }

    /// A UE discards a second copy, which ends the packet with this number if it says so.
    pub(crate) fn second_copy(&mut self, channel: Channel, flow: usize, number: Option<Number>) {
        self.tally.duplicates_discarded += 1;
        let (now, index, target) = (self.now, self.index(channel.ue, flow), self.ues[channel.ue].target);
        let copies = &mut self.bearers[index].copies;
        let first = number.and_then(|number| {
            let place = copies.binary_search_by_key(&0, |copy| copy.number.since(number)).ok()?;
            copies.get_mut(place).filter(|copy| copy.channel != channel.attempt && !copy.is_matched)
        });
        if let Some(first) = first {
            first.is_matched = true;
            self.tally.time(|times| {
                path(&mut times.path_latency, channel, target).record(nanos(now.since(first.due)));
                times.skew.record(nanos(now.since(first.at_ue)));
            });
        }
    }

    /// A flow's downlink numbers begin again at zero.
    pub(crate) fn renumbered(&mut self, ue: usize, flow: usize) {
        let index = self.index(ue, flow);
        self.bearers[index].give_up_struck();
        self.bearers[index].next = Number(0);
        self.bearers[index].copies.clear();
    }

    /// Scores what a receiver got. If it is good, also times it, and the silence that it ends.
    fn judge(&mut self, index: usize, direction: Direction, bytes: &[u8]) -> Option<Delivery<Note>> {
        let (now, bearer) = (self.now, &mut self.bearers[index]);
        let (ledger, last) = match direction {
            Direction::Down => (&mut bearer.down, &mut bearer.last_down),
            Direction::Up => (&mut bearer.up, &mut bearer.last_up),
        };
        let class = self.setup.class_of(index);
        let delivery = self.tally.scoring(class, |score| score.deliver(ledger, &self.contents, bytes))?;
        if let Some(class) = class {
            let previous = &mut bearer.latency[usize::from(direction == Direction::Up)];
            self.tally.classes[class].time(delivery.packet.phase, delivery.latency(now), previous);
        }
        if let Some(timings) = &mut self.tally.timings {
            timings.histograms.latency[delivery.packet.phase].record(delivery.latency(now));
            timings.recent.record(delivery.latency(now));
            timings.sieve.take(Passage {
                due: delivery.packet.due,
                arrived: now,
                label: delivery.packet.phase,
            });
        }
        let (silent_since, awaited) = (std::mem::replace(last, now), &delivery.awaited);
        if awaited.phase == Phase::Duplicating || awaited.note.fresh {
            let expected = silent_since.max(awaited.due + self.setup.round_trip() / 2);
            let silence = &mut self.ues[self.setup.place_of(index).0].silence;
            let longest = &mut silence[usize::from(direction == Direction::Up)];
            *longest = (*longest).max(Some(now.since(expected)));
        }
        Some(delivery)
    }
}

fn path<T>(paths: &mut Paths<T>, channel: Channel, target: Option<Attempt>) -> &mut T {
    if Some(channel.attempt) == target { &mut paths.target } else { &mut paths.source }
}
