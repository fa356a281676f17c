//! What a mobile does with the frames that it hears.

use std::time::Duration;

use baton_cipher::Direction;
use baton_engine::{Kind, Number, Time};
use baton_wire::llc::{self, Control};
use baton_wire::pdcp;

use super::Mobile;
use super::link::{LinkId, Unwrapped, is_intact, segment_of};
use super::order::Received;
use crate::emulated::alarms::Alarm;
use crate::emulated::env::{Env, Frame, LegId};
use crate::emulated::net::Ciphering;
use crate::emulated::tally::nanos;
use crate::report::Phase;

/// How long a hole is waited for, beyond the modelled delays.
const HOLE: Duration = Duration::from_millis(100);

/// How long a first copy is remembered, to time the second against it.
const COPIES: Duration = Duration::from_secs(1);

/// What becomes of a frame once it is deciphered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Heard,
    /// A fault destroyed it. It is read only to know what was struck.
    Struck,
    /// The radio deleted it. It is read only for the audit of keystreams.
    Unheard,
}

/// A frame that waits for the cipher.
pub(crate) struct Pending {
    pub mobile: usize,
    leg: LegId,
    link: LinkId,
    pub frame: Frame,
    count: Number,
    pub ciphering: Option<Ciphering>,
    fate: Fate,
}

pub(super) struct FirstCopy {
    number: Number,
    due: Time,
    at_mobile: Time,
    leg: LegId,
}

impl Mobile {
    /// Whether the radio may lose this frame: user data, or anything of a link that repeats what is lost.
    pub(crate) fn is_exposed(&self, leg: LegId, frame: &Frame) -> bool {
        let link = self.leg(leg).and_then(|leg| self.flows[frame.flow].link(leg.channels[frame.flow].link?));
        !self.is_control(leg, frame) || link.is_some_and(|link| link.abm.is_some())
    }

    /// Whether this frame can change a link, so that those before it must be finished first.
    pub(crate) fn is_control(&self, leg: LegId, frame: &Frame) -> bool {
        match self.leg(leg).map(|leg| leg.site.kind()) {
            Some(Kind::Gprs) => !llc::is_ui(&frame.bytes),
            Some(Kind::Lte) => frame.bytes.first().is_none_or(|first| first >> 7 == 0),
            _ => false,
        }
    }

    /// Reads a frame's header, and says how to decipher the rest.
    pub(crate) fn hear(&mut self, env: &mut Env, leg: LegId, frame: Frame, fate: Fate) -> Option<Pending> {
        let channel = self.leg(leg).map(|leg| &leg.channels[frame.flow]);
        let flow = &self.flows[frame.flow];
        let Some(link) = channel.and_then(|channel| flow.link(channel.link?)) else {
            env.tally.dropped("mobile_not_listening", (fate == Fate::Heard).into());
            return None;
        };
        if link.abm.is_some() {
            self.hear_acknowledged(env, leg, frame, fate);
            return None;
        }
        let (count, clear) = match link.kind {
            Kind::Gprs => match llc::Header::parse(&frame.bytes) {
                Ok((header, _))
                    if header.duplicate && !channel.is_some_and(|channel| channel.expects_flag) =>
                {
                    self.reject_flag(env, leg, &frame);
                    return None;
                }
                Ok((llc::Header { control: Control::Ui { nu, ciphered, .. }, .. }, _))
                    if ciphered != link.algorithm.is_null() =>
                {
                    (Number(nu.count_near(link.down().0)), llc::UI_HEADER_LEN)
                }
                _ => {
                    if fate == Fate::Heard {
                        self.hear_control(env, leg, &frame);
                    }
                    return None;
                }
            },
            Kind::Lte => match pdcp::Pdu::parse(&frame.bytes, flow.profile.sn_bits) {
                Ok(pdcp::Pdu::Data { sn }) => (
                    flow.order.next.nearest(sn, flow.profile.sn_bits.bits()),
                    flow.profile.sn_bits.header_len(),
                ),
                Ok(pdcp::Pdu::Status(report)) if fate == Fate::Heard => {
                    self.hear_status_report(env, leg, frame.flow, report);
                    return None;
                }
                _ => {
                    env.tally.dropped("mobile_malformed", (fate == Fate::Heard).into());
                    return None;
                }
            },
            Kind::Tunnel => (Number(0), 0),
        };
        let ciphering = link.ciphering(&flow.profile, count, frame.bytes.len() - clear);
        Some(Pending { mobile: self.index, leg, link: link.id, frame, count, ciphering, fate })
    }

    pub(crate) fn deciphered(&mut self, env: &mut Env, pending: Pending) {
        let Pending {
            leg,
            link,
            frame: Frame { flow: place, mut bytes, tagged, at_radio },
            count,
            ciphering,
            fate,
            ..
        } = pending;
        let flow = &mut self.flows[place];
        let Some(link) = flow.links.iter_mut().find(|known| known.id == link) else { return };
        if link.kind == Kind::Gprs && !is_intact(&env.net.ciphers, &bytes) {
            return env.tally.dropped("mobile_bad_fcs", (fate == Fate::Heard).into());
        }
        if let Some(ciphering) = ciphering.filter(|_| env.setup.audit) {
            env.tally.audit(&ciphering, Direction::Down, &bytes);
        }
        let near = |npdu: baton_wire::NpduNumber| Number(npdu.count_near(flow.order.next.0));
        let number = match (link.kind, fate) {
            (_, Fate::Unheard) => return,
            (Kind::Gprs, Fate::Struck) => {
                if let Ok((header, _)) = segment_of(&bytes) {
                    flow.strike_number(near(header.npdu));
                }
                return;
            }
            (Kind::Gprs, Fate::Heard) => match link.unwrap(bytes, count) {
                Ok(Unwrapped::Packet(npdu, packet)) => {
                    bytes = packet;
                    near(npdu)
                }
                Ok(Unwrapped::Segment) => return,
                Ok(Unwrapped::Repeat(npdu, late)) => {
                    env.tally.late_copies += u64::from(late);
                    let number = npdu.map(near);
                    return self.second_copy(env, place, leg, number);
                }
                Err(reason) => return env.tally.dropped(reason, 1),
            },
            (Kind::Lte, _) => {
                bytes.drain(..flow.profile.sn_bits.header_len());
                count
            }
            (Kind::Tunnel, _) => tagged.map_or(flow.order.next, |low| flow.order.next.nearest(low, 12)),
        };
        if fate == Fate::Struck {
            return flow.down.strike(&env.contents, &bytes);
        }
        self.take_packet(env, place, Received { number, bytes, leg, at_radio, at_mobile: env.now });
    }

    pub(super) fn take_packet(&mut self, env: &mut Env, place: usize, packet: Received) {
        let (flow, number, leg) = (&mut self.flows[place], packet.number, packet.leg);
        if self.motion.as_ref().is_none_or(|motion| motion.has_landed()) && std::mem::take(&mut flow.patient)
        {
            (flow.order.deadline, flow.timed_from) = (None, env.now);
        }
        if let Err(repeat) = flow.order.accept(packet) {
            env.net.recycle(repeat.bytes);
            self.second_copy(env, place, leg, Some(number));
        }
        self.deliver(env, place, false);
    }

    /// Delivers what is in order, or all that there is, and times the next hole.
    pub(super) fn deliver(&mut self, env: &mut Env, place: usize, all: bool) {
        while let Some(packet) = self.flows[place].order.pop(all) {
            self.hand_up(env, place, packet);
        }
        let flow = &mut self.flows[place];
        if let Some(since) = flow.order.waiting_since().filter(|_| flow.order.deadline.is_none()) {
            // During a move a hole may be filled from the other cell, however long that takes.
            let wait = if flow.patient {
                env.setup.timers().completion.0 * 3
            } else {
                HOLE + env.setup.round_trip()
            };
            let deadline = since.max(flow.timed_from) + wait;
            flow.order.deadline = Some(deadline);
            env.alarm(self.index, deadline.since(env.now), Alarm::Hole(place));
        }
    }

    pub(super) fn expire_hole(&mut self, env: &mut Env, place: usize) {
        let order = &mut self.flows[place].order;
        if let Some(packet) =
            order.deadline.filter(|&deadline| deadline <= env.now).and_then(|_| order.pop(true))
        {
            self.hand_up(env, place, packet);
            self.deliver(env, place, false);
        }
    }

    fn hand_up(&mut self, env: &mut Env, place: usize, received: Received) {
        let Received { number, bytes, leg, at_radio, at_mobile } = received;
        let (now, flow) = (env.now, &mut self.flows[place]);
        flow.settle_strikes(number);
        let delivered = env.tally.deliver(now, &mut flow.down, &env.contents, &bytes);
        env.net.recycle(bytes);
        let Some((packet, awaited)) = delivered else { return };
        env.tally.time(|times| times.node_latency[packet.phase].record(nanos(at_radio.since(packet.due))));
        if let Some(switched) = flow.anchor.switched.filter(|_| packet.note.fresh) {
            let waited = at_radio.since(packet.due.max(switched) + env.setup.backhaul_delay);
            env.tally.time(|times| times.fresh_wait.record(nanos(waited)));
        }
        let silent_since = std::mem::replace(&mut flow.last_down, now);
        if packet.phase == Phase::Duplicating {
            while flow.copies.pop_front_if(|copy| copy.at_mobile + COPIES < now).is_some() {}
            flow.copies.push_back(FirstCopy { number, due: packet.due, at_mobile, leg });
            *self.path(leg, &mut env.tally.path_wins) += 1;
            env.tally.time(|times| {
                self.path(leg, &mut times.path_latency).record(nanos(at_mobile.since(packet.due)))
            });
        }
        self.note_silence(env, Direction::Down, awaited, silent_since);
    }

    /// Counts a second copy, and times it if it ends the packet with this number.
    fn second_copy(&mut self, env: &mut Env, place: usize, leg: LegId, number: Option<Number>) {
        env.tally.duplicates_discarded += 1;
        let copies = &mut self.flows[place].copies;
        let first = number
            .and_then(|number| copies.iter().rposition(|copy| copy.number == number && copy.leg != leg));
        if let Some(first) = first.and_then(|first| copies.remove(first)) {
            let now = env.now;
            env.tally.time(|times| {
                self.path(leg, &mut times.path_latency).record(nanos(now.since(first.due)));
                times.skew.record(nanos(now.since(first.at_mobile)));
            });
        }
    }

    fn path<'a, T>(&self, leg: LegId, paths: &'a mut crate::report::Paths<T>) -> &'a mut T {
        if Some(leg) == self.latest_target { &mut paths.target } else { &mut paths.source }
    }
}
