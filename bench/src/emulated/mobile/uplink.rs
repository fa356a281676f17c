//! What a mobile sends: numbered, retained, paused during a move, and sent again after it.

use std::collections::VecDeque;
use std::time::Duration;

use baton_cipher::Direction;
use baton_engine::{Kind, Number, Time};
use baton_wire::pdcp::StatusReport;

use super::Mobile;
use crate::emulated::env::{Env, LegId, Uplink};
use crate::emulated::tally::nanos;
use crate::load::traffic::PacketId;

/// A packet is retained this long after it was sent, which is well past its acknowledgement.
const RETENTION: Duration = Duration::from_secs(1);

/// Fewer than half of the smallest space of numbers.
const RETAINED: usize = 2047;

#[derive(Clone, Copy)]
struct Sent {
    number: Number,
    id: PacketId,
    at: Time,
}

#[derive(Default)]
pub(super) struct Sender {
    pub next: Number,
    retained: VecDeque<Sent>,
    /// Offered while paused.
    waiting: VecDeque<PacketId>,
    pub paused: bool,
}

impl Sender {
    pub(super) fn starting_at(next: Number) -> Self {
        Self { next, ..Self::default() }
    }

    pub(super) fn has_data(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Starts a new sequence, in which nothing is sent again.
    pub(super) fn renumber(&mut self) {
        self.next = Number(0);
        self.retained.clear();
    }

    /// The first packet whose acknowledgement the mobile has not had. The radio gave them up to `acked`.
    pub(super) fn first_unacknowledged(&self, env: &Env, acked: Option<Number>) -> Number {
        let is_known = |sent: &&Sent| {
            sent.at + 2 * env.setup.radio.delay <= env.now
                && acked.is_some_and(|acked| sent.number.precedes(acked))
        };
        self.retained.iter().find(|sent| !is_known(sent)).map_or(self.next, |sent| sent.number)
    }

    pub(super) fn oldest(&self) -> Number {
        self.retained.front().map_or(self.next, |sent| sent.number)
    }
}

impl Mobile {
    pub(crate) fn offer_uplink(&mut self, env: &mut Env, place: usize, id: PacketId) {
        let unacknowledged = self.serving_link(place).and_then(|link| link.abm.as_ref()?.unacknowledged());
        let (kind, flow) = (self.serving_leg().site.kind(), &mut self.flows[place]);
        let sender = &mut flow.sender;
        if sender.paused {
            return if env.setup.radio.discards_uplink {
                env.tally.dropped("mobile_uplink_paused", 1)
            } else {
                sender.waiting.push_back(id)
            };
        }
        let sent = Sent { number: sender.next, id, at: env.now };
        sender.next += 1;
        if kind == Kind::Lte || flow.profile.gprs_method.resends() {
            let lifetime = RETENTION + env.setup.round_trip();

            let is_owed = |old: &Sent| unacknowledged.is_some_and(|first| !old.number.precedes(first));
            let is_stale = |old: &Sent, retained: usize| {
                !is_owed(old) && (retained >= RETAINED || old.at + lifetime < env.now)
            };
            while sender.retained.front().is_some_and(|old| is_stale(old, sender.retained.len())) {
                sender.retained.pop_front();
            }
            sender.retained.push_back(sent);
        }
        self.send(env, place, sent);
    }

    fn send(&mut self, env: &mut Env, place: usize, Sent { number, id, .. }: Sent) {
        let profile = self.flows[place].profile;
        if let Some(offered) = self.flows[place].up.find(id) {
            offered.note.left_radio = env.now + env.setup.radio.delay;
        }
        if self.serving_link(place).is_some_and(|link| link.abm.is_some()) {
            return self.send_acknowledged(env, place, number, id);
        }
        let pdus = self.serving_link(place).map(|link| link.wrap(env, &profile, place, number, id));
        for pdu in pdus.unwrap_or_default() {
            if let Some(ciphering) = pdu.ciphering.as_ref().filter(|_| env.setup.audit) {
                env.tally.audit(ciphering, Direction::Up, &pdu.bytes);
            }
            self.serving_leg().send_uplink(env, pdu);
        }
    }

    /// Sends again the retained packets that are `wanted`, then what has been waiting.
    pub(super) fn resume_uplink(&mut self, env: &mut Env, place: usize, wanted: impl Fn(Number) -> bool) {
        let sender = &mut self.flows[place].sender;
        sender.paused = false;
        let again = sender.retained.iter_mut().filter(|sent| wanted(sent.number));
        let again: Vec<_> = again
            .map(|sent| {
                sent.at = env.now;
                *sent
            })
            .collect();
        again.into_iter().for_each(|sent| self.send(env, place, sent));
        self.transmit_acknowledged(env, place);
        while let Some(id) = self.flows[place].sender.waiting.pop_front() {
            self.offer_uplink(env, place, id);
        }
    }

    pub(super) fn hear_status_report(
        &mut self,
        env: &mut Env,
        leg: LegId,
        place: usize,
        report: StatusReport,
    ) {
        let flow = &self.flows[place];
        if leg == self.serving && !self.is_away() && flow.sender.paused {
            let first = flow.sender.next.nearest(report.first_missing, flow.profile.sn_bits.bits());
            self.resume_uplink(env, place, |number| {
                !number.precedes(first) && !report.is_received(number.since(first) as u32)
            });
        }
    }

    /// A PDU has crossed the air to a radio.
    pub(crate) fn reach_radio(&mut self, env: &mut Env, leg: LegId, pdu: Uplink) {
        let (flow, Some(leg)) =
            (&mut self.flows[pdu.flow], self.legs.iter_mut().find(|known| known.id == leg))
        else {
            return;
        };
        let channel = &mut leg.channels[pdu.flow];
        if channel.up_stopped {
            return env.tally.dropped("radio_queue_discarded", 1);
        }
        if pdu.is_repeated && env.draws(env.setup.faults.loss) {
            return env.tally.dropped("fault_radio_loss", 1);
        } else if let Some((number, id, last)) = pdu.packet {
            channel.up_acked = last.then_some(number + 1).or(channel.up_acked);
            if env.draws(env.setup.faults.loss) {
                flow.up.find(id).into_iter().for_each(|offered| offered.struck = true);
                return env.tally.dropped("fault_radio_loss", 1);
            }
        }
        let numbered = leg.site.kind() == Kind::Tunnel && flow.profile.tracks_sequence(leg.site.technology);
        leg.pass_uplink(env, pdu, numbered);
    }

    /// A packet has reached the gateway.
    pub(crate) fn reach_gateway(&mut self, env: &mut Env, place: usize, bytes: &[u8]) {
        let (now, flow) = (env.now, &mut self.flows[place]);
        if let Some((packet, awaited)) = env.tally.deliver(now, &mut flow.up, &env.contents, bytes) {
            env.tally.time(|times| {
                times.node_latency[packet.phase].record(nanos(now.since(packet.note.left_radio)))
            });
            let silent_since = std::mem::replace(&mut flow.last_up, now);
            self.note_silence(env, Direction::Up, awaited, silent_since);
        }
    }
}
