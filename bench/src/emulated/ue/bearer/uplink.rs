//! What a bearer sends: numbered, retained, paused during a handover, and sent again after it.

use std::time::Duration;

use baton_engine::{Kind, Number};
use baton_wire::llc::{Control, UI_HEADER_LEN};
use baton_wire::pdcp::{self, Count, SnBits, StatusReport};
use baton_wire::sndcp::Unitdata;
use baton_wire::{NpduNumber, Nu};

use super::state::{Bearer, Sent};
use crate::emulated::air::{Carries, Channel};
use crate::emulated::env::Env;
use crate::emulated::net::put;
use crate::emulated::ue::llc;
use crate::load::traffic::PacketId;

/// A packet is retained this long after it was sent, which is well past its acknowledgement.
const RETENTION: Duration = Duration::from_secs(1);

impl Bearer {
    pub(in crate::emulated::ue) fn offer(&mut self, env: &mut Env, id: PacketId) {
        if self.is_paused && self.discards_uplink {
            env.referee.struck_uplink(self.serving().ue, self.flow, id);
            return env.dropped("mobile_uplink_paused", 1);
        } else if self.is_paused {
            return self.waiting.push_back(id);
        }
        let sent = Sent { number: self.up_next, id, at: env.now };
        self.up_next += 1;
        if self.serving_link().kind == Kind::Lte || self.profile.gprs_method.resends() {
            self.retain(env, sent);
        }
        self.send(env, sent);
    }

    fn retain(&mut self, env: &Env, sent: Sent) {
        let (owed, lifetime) = (self.unacknowledged(), RETENTION + env.setup.round_trip());
        // Fewer than half of the numbers. SNDCP has as many as PDCP's shortest.
        let bits = if self.serving_link().kind == Kind::Lte { self.profile.sn_bits } else { SnBits::Twelve };
        while let Some(old) = self.retained.front()
            && owed.is_none_or(|first| old.number.precedes(first))
            && (self.retained.len() >= bits.window() as usize - 1 || old.at + lifetime < env.now)
        {
            self.retained.pop_front();
        }
        self.retained.push_back(sent);
    }

    fn send(&mut self, env: &mut Env, Sent { number, id, .. }: Sent) {
        env.referee.sent_uplink(self.serving().ue, self.flow, id);
        let (profile, mut pdu, len) = (self.profile, env.net.buffer(), env.contents.len(id));
        let link = self.serving_link();
        if link.kind == Kind::Lte {
            let bits = profile.sn_bits;
            put(&mut pdu, bits.header_len(), |room| pdcp::emit_data(room, Count(number.0), bits));
        }
        let at = pdu.len();
        pdu.resize(at + len, 0);
        env.contents.write(id, &mut pdu[at..]);
        if link.kind != Kind::Gprs {
            let ciphering = link.ciphering(&profile, number, len);
            return self.transmit(env, pdu, ciphering, Carries::Packet { number, id, is_last: true });
        } else if link.abm.is_some() {
            self.send_acknowledged(env, number, &pdu);
        } else {
            self.send_unacknowledged(env, number, id, &pdu);
        }
        env.net.recycle(pdu);
    }

    fn send_unacknowledged(&mut self, env: &mut Env, number: Number, id: PacketId, packet: &[u8]) {
        let (profile, mut rest, mut segment) = (self.profile, packet, 0);
        while !rest.is_empty() {
            let link = self.serving_link();
            let header = Unitdata::new(profile.nsapi, NpduNumber::of_count(number.0), segment, true);
            let (data, later) =
                rest.split_at(rest.len().min(usize::from(link.frame_size) - header.header_len()));
            let (nu, ciphered) = (Nu::of_count(link.up.0), !link.algorithm.is_null());
            let control = Control::Ui { nu, ciphered, protected: profile.protected };
            let frame = llc::frame(&mut env.net, profile.sapi, false, control, |frame| {
                put(frame, header.header_len(), |room| {
                    Unitdata { more: !later.is_empty(), ..header }.emit(room)
                });
                frame.extend_from_slice(data);
            });
            let ciphering = link.ciphering(&profile, link.up, frame.len() - UI_HEADER_LEN);
            (link.up, rest, segment) = (link.up + 1, later, segment + 1);
            self.transmit(env, frame, ciphering, Carries::Packet { number, id, is_last: later.is_empty() });
        }
    }

    /// Sends again the retained packets that are `wanted`, then what has been waiting.
    pub(in crate::emulated::ue) fn resume_uplink(&mut self, env: &mut Env, wanted: impl Fn(Number) -> bool) {
        self.is_paused = false;
        for place in 0..self.retained.len() {
            if wanted(self.retained[place].number) {
                self.retained[place].at = env.now;
                self.send(env, self.retained[place]);
            }
        }
        self.transmit_acknowledged(env);
        while let Some(id) = self.waiting.pop_front() {
            self.offer(env, id);
        }
    }

    /// TS 36.323 5.3.2.
    pub(super) fn hear_status_report(&mut self, env: &mut Env, channel: Channel, report: StatusReport) {
        if self.is_on(channel) && self.is_paused {
            let first = self.up_next.nearest(report.first_missing, self.profile.sn_bits.bits());
            self.resume_uplink(env, |number| {
                !number.precedes(first) && !report.is_received(number.since(first) as u32)
            });
        }
    }
}
