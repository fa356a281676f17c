//! What a bearer does with the PDUs that it hears.

use std::time::Duration;

use baton_engine::{Kind, Novelty, Number};
use baton_wire::llc::{self, Control};
use baton_wire::pdcp;

use super::state::{Bearer, Binding, Flag};
use crate::emulated::air::{Channel, Frame};
use crate::emulated::alarms::UeTimer;
use crate::emulated::env::Env;
use crate::emulated::net::Ciphering;
use crate::emulated::referee::Received;
use crate::emulated::ue::link::LinkId;
use crate::emulated::ue::llc::{is_intact, segment_of};
use crate::emulated::ue::order::Order;

/// How long a hole is waited for, beyond the modelled delays.
const HOLE: Duration = Duration::from_millis(100);

/// The standard's window for repeats (TS 44.064 8.4.2).
const REPEAT_WINDOW: i32 = 32;

/// A data PDU that waits for the cipher.
pub(in crate::emulated::ue) struct Heard {
    pub channel: Channel,
    pub frame: Frame,
    pub ciphering: Option<Ciphering>,
    link: LinkId,
    count: Number,
    /// A fault destroyed it. It is read only to tell the referee what was struck.
    is_struck: bool,
}

impl Bearer {
    /// Whether this PDU may change a link, so that those before it must be finished first.
    pub(in crate::emulated::ue) fn is_control(&self, channel: Channel, pdu: &[u8]) -> bool {
        let link = self.binding(channel).and_then(|binding| self.place_of(binding.link));
        match link.map(|place| self.links[place].kind) {
            Some(Kind::Gprs) => !llc::is_ui(pdu),
            Some(Kind::Lte) => pdu.first().is_none_or(|first| first >> 7 == 0),
            _ => false,
        }
    }

    /// Reads a PDU's header. If it has data, says how to decipher the rest.
    pub(in crate::emulated::ue) fn hear(
        &mut self,
        env: &mut Env,
        channel: Channel,
        frame: Frame,
    ) -> Option<Heard> {
        let Some(binding) = self.binding(channel) else {
            env.dropped("mobile_not_listening", 1);
            return None;
        };
        let link = &self.links[self.place_of(binding.link)?];
        let is_llc = link.kind == Kind::Gprs;
        // The air loses user data, and anything of a link that repeats what is lost.
        let is_struck = env.draws(env.setup.faults.loss)
            && (link.abm.is_some() || !self.is_control(channel, &frame.bytes));
        env.dropped("fault_radio_loss", is_struck.into());
        if link.abm.is_some() {
            if !is_struck && self.is_on(channel) {
                self.hear_acknowledged(env, frame);
            }
            return None;
        }
        let header = is_llc.then(|| llc::Header::parse(&frame.bytes).ok()).flatten();
        let header = header.map(|(header, _)| header);
        if !is_struck && header.is_some_and(|header| !self.follow_flag(env, channel, header.duplicate)) {
            self.reject_flag(env, channel, &frame.bytes);
            return None;
        }
        // What the air has lost is still read for the referee, on the link that it was sent on.
        let link = match self.binding(channel)? {
            Binding { flag: Flag::Awaited(link), .. } if is_struck => link,
            binding => binding.link,
        };
        let (link, bits) = (&self.links[self.place_of(link)?], self.profile.sn_bits);
        let (count, clear) = match link.kind {
            Kind::Gprs => match header.map(|header| header.control) {
                Some(Control::U { function: llc::Unnumbered::Null, .. }) => return None,
                Some(Control::Ui { nu, ciphered, .. }) if ciphered != link.algorithm.is_null() => {
                    (Number(nu.count_near(link.received.end().0)), llc::UI_HEADER_LEN)
                }
                _ => {
                    self.hear_control(env, channel, &frame.bytes);
                    return None;
                }
            },
            Kind::Lte => match pdcp::Pdu::parse(&frame.bytes, bits) {
                Ok(pdcp::Pdu::Data { sn }) => (self.order.next.nearest(sn, bits.bits()), bits.header_len()),
                Ok(pdcp::Pdu::Status(report)) => {
                    self.hear_status_report(env, channel, report);
                    return None;
                }
                Err(_) => {
                    env.dropped("mobile_malformed", 1);
                    return None;
                }
            },
            Kind::Tunnel => (Number(0), 0),
        };
        let ciphering = link.ciphering(&self.profile, count, frame.bytes.len() - clear);
        Some(Heard { channel, frame, ciphering, link: link.id, count, is_struck })
    }

    pub(in crate::emulated::ue) fn deciphered(&mut self, env: &mut Env, mut heard: Heard) {
        let Some(link) = self.place_of(heard.link) else { return };
        let next = self.order.next;
        let number = match self.links[link].kind {
            Kind::Gprs => {
                let Some(number) = self.reassemble(env, link, &mut heard) else { return };
                number
            }
            Kind::Lte => {
                heard.frame.bytes.drain(..self.profile.sn_bits.header_len());
                heard.count
            }
            Kind::Tunnel => heard.frame.tagged.map_or(next, |low| next.nearest(low, 12)),
        };
        let Heard { channel, frame: Frame { bytes, at_radio, .. }, is_struck, .. } = heard;
        match is_struck {
            true => env.referee.struck_downlink(channel.ue, self.flow, &bytes),
            false => self.take_packet(env, Received { number, bytes, channel, at_radio, at_ue: env.now }),
        }
    }

    /// Takes a UI frame. If that makes an N-PDU whole, puts it in the frame's place and returns its number.
    fn reassemble(&mut self, env: &mut Env, link: usize, heard: &mut Heard) -> Option<Number> {
        let (link, frame) = (&mut self.links[link], &mut heard.frame.bytes);
        let is_intact = is_intact(&env.net.ciphers, frame);
        let Some((header, data)) = segment_of(frame).filter(|_| is_intact) else {
            env.dropped(
                if is_intact { "mobile_malformed" } else { "mobile_bad_fcs" },
                (!heard.is_struck).into(),
            );
            return None;
        };
        if heard.is_struck {
            env.referee.struck_segment(heard.channel.ue, self.flow, header.npdu);
            return None;
        }
        let number = Number(header.npdu.count_near(self.order.next.0));
        let is_late = link.received.end().since(heard.count) > REPEAT_WINDOW;
        if link.received.insert(heard.count) == Novelty::Repeat && !(is_late && env.setup.strict) {
            env.referee.tally.late_copies += u64::from(is_late);
            env.referee.second_copy(heard.channel, self.flow, (!header.more).then_some(number));
            return None;
        }
        frame.truncate(frame.len() - llc::FCS_LEN);
        frame.drain(..data);
        *frame = link.reassembly.add(&header, std::mem::take(frame))?;
        Some(number)
    }

    pub(super) fn take_packet(&mut self, env: &mut Env, packet: Received) {
        if !self.is_away && std::mem::take(&mut self.is_patient) {
            (self.order.deadline, self.timed_from) = (None, env.now);
        }
        // A standard MS delivers each N-PDU as it comes (TS 44.065 6.9.2).
        if env.setup.strict {
            self.order.next = packet.number;
        }
        if let Err(repeat) = self.order.accept(packet) {
            env.referee.second_copy(repeat.channel, self.flow, Some(repeat.number));
            env.net.recycle(repeat.bytes);
        }
        self.deliver(env, false);
    }

    /// Delivers what is in order, or `all` that there is, and times the next hole.
    pub(super) fn deliver(&mut self, env: &mut Env, all: bool) {
        while self.hand_up(env, all) {}
        if let Some(since) = self.order.waiting_since().filter(|_| self.order.deadline.is_none()) {
            // During a handover a hole may be filled from the other cell, however long that takes.
            let wait =
                if self.is_patient { env.timers.completion.0 * 3 } else { HOLE + env.setup.round_trip() };
            let deadline = since.max(self.timed_from) + wait;
            self.order.deadline = Some(deadline);
            self.alarm(env, deadline.since(env.now), UeTimer::Reordering(self.flow));
        }
    }

    /// Delivers all that there is, and expects number 0 next.
    pub(super) fn renumber_downlink(&mut self, env: &mut Env) {
        self.deliver(env, true);
        env.referee.renumbered(self.serving().ue, self.flow);
        self.order = Order::default();
    }

    pub(in crate::emulated::ue) fn expire_hole(&mut self, env: &mut Env) {
        let Some(since) = self.order.waiting_since().map(|since| since.max(self.timed_from)) else { return };
        if self.order.deadline.take_if(|deadline| *deadline <= env.now).is_none() {
            return;
        }
        // The radio stands still with the UE, and may have what fills the hole.
        if since < env.awake_since {
            self.timed_from = env.awake_since;
        } else {
            self.hand_up(env, true);
        }
        self.deliver(env, false);
    }

    /// Delivers the next packet, past a hole if `skip`. False if there is none.
    fn hand_up(&mut self, env: &mut Env, skip: bool) -> bool {
        let Some(packet) = self.order.pop(skip) else { return false };
        env.referee.delivered_downlink(self.flow, &packet);
        env.net.recycle(packet.bytes);
        true
    }
}
