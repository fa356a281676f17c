//! A bearer on an LLC link in acknowledged mode (TS 44.064 8.5.1, 8.6).

use baton_cipher::Direction;
use baton_engine::Number;
use baton_wire::Nu;
use baton_wire::llc::{Control, FCS_LEN, Header, Supervisory, Unnumbered, Xid};
use baton_wire::sndcp::{self, Data};

use super::state::Bearer;
use crate::emulated::air::{Carries, Frame};
use crate::emulated::alarms::UeTimer;
use crate::emulated::env::Env;
use crate::emulated::net::put;
use crate::emulated::referee::Received;
use crate::emulated::ue::arq::WINDOW;
use crate::emulated::ue::link::Abm;
use crate::emulated::ue::llc;

/// N200: after this many timeouts in a row the MS waits to hear from the node.
const TRIES: u8 = 100;

/// The address and control fields of an I frame that has no SACK bitmap.
const I_HEADER_LEN: usize = 4;

impl Bearer {
    /// The first uplink N-PDU that the node has not wholly acknowledged.
    pub(super) fn unacknowledged(&mut self) -> Option<Number> {
        self.serving_link().abm.as_ref()?.transmitter.unacknowledged()
    }

    /// Makes I frames of an uplink packet, and sends them as the window allows.
    pub(super) fn send_acknowledged(&mut self, env: &mut Env, number: Number, packet: &[u8]) {
        let profile = self.profile;
        let Some(abm) = &mut self.serving_link().abm else { return };
        let (mut rest, mut npdu) = (packet, Some(number.0 as u8));
        while !rest.is_empty() {
            let header = Data { nsapi: profile.nsapi, more: true, compression: 0, npdu: npdu.take() };
            let (data, later) =
                rest.split_at(rest.len().min(usize::from(profile.frame_size) - header.header_len()));
            let (count, nr) = (abm.transmitter.end(), Nu::of_count(abm.receiver.v_r));
            let ack_request = later.is_empty() || count % 8 == 7;
            let control = Control::I { ns: Nu::of_count(count), nr, ack_request, function: Supervisory::Rr };
            let frame = llc::frame(&mut env.net, profile.sapi, false, control, |frame| {
                put(frame, header.header_len(), |room| Data { more: !later.is_empty(), ..header }.emit(room));
                frame.extend_from_slice(data);
            });
            abm.transmitter.push(number, frame);
            rest = later;
        }
        self.transmit_acknowledged(env);
    }

    /// Sends what the window allows, or SABM if the link is not established, and keeps the timer running.
    pub(in crate::emulated::ue) fn transmit_acknowledged(&mut self, env: &mut Env) {
        let is_paused = self.is_paused;
        let Some(mut abm) = self.serving_link().abm.take_if(|_| !is_paused) else { return };
        if abm.deadline.take_if(|deadline| *deadline <= env.now).is_some() {
            abm.transmitter.time_out();
            abm.timeouts = abm.timeouts.saturating_add(1);
        }
        if let Some(iov_i) = abm.iov_i.filter(|_| abm.timeouts < TRIES) {
            for (count, queued) in abm.transmitter.take_due() {
                let (input, len) = (iov_i.wrapping_add(count), queued.frame.len() - I_HEADER_LEN);
                let ciphering = self.serving_link().ciphering_at(input, 0, len);
                self.transmit(env, queued.frame.clone(), ciphering, Carries::Repeatable);
            }
        }
        if abm.deadline.is_none() && abm.transmitter.unacknowledged().is_some() && abm.timeouts < TRIES {
            if abm.iov_i.is_none() {
                // A buffer size of 0 leaves only the window to bound what is outstanding (8.9.7).
                let (k, m) = (Some(WINDOW as u8), Some(0));
                let offer = Xid { n201_i: Some(1520), kd: k, ku: k, md: m, mu: m, ..Xid::default() };
                self.send_xid(env, Unnumbered::Sabm, false, offer);
            }
            abm.deadline = Some(self.await_answer(env, UeTimer::T201(self.flow)));
        }
        self.serving_link().abm = Some(abm);
    }

    /// Takes any frame of the serving link. Each is deciphered alone, since the window moves with each.
    pub(super) fn hear_acknowledged(&mut self, env: &mut Env, Frame { mut bytes, at_radio, .. }: Frame) {
        let (channel, link) = (self.serving(), self.serving_link());
        let (Ok((header, information)), Some(abm)) = (Header::parse(&bytes), &link.abm) else { return };
        let mut count = 0;
        if let Control::I { ns, .. } = header.control {
            let Some(iov_i) = abm.iov_i else { return };
            let Some(expected) = abm.receiver.count_of(ns) else {
                env.referee.second_copy(channel, self.flow, None);
                return self.acknowledge(env);
            };
            let ciphering = link.ciphering_at(iov_i.wrapping_add(expected), 0, information.len() + FCS_LEN);
            env.net.ciphers.apply(ciphering.as_ref().map(|it| it.job(Direction::Down, &mut bytes)));
            count = expected;
        }
        let Some(abm) = link.abm.as_deref_mut().filter(|_| llc::is_intact(&env.net.ciphers, &bytes)) else {
            return env.dropped("mobile_bad_fcs", 1);
        };
        match header.control {
            Control::I { nr, ack_request, function, .. } => {
                let acknowledges = ack_request || count != abm.receiver.v_r;
                take_acknowledgement(abm, nr, &function);
                abm.receiver.insert(count, &bytes[information]);
                for (npdu, bytes) in assemble(abm) {
                    let number = self.order.next.nearest(npdu.into(), u8::BITS);
                    self.take_packet(env, Received { number, bytes, channel, at_radio, at_ue: env.now });
                }
                if acknowledges {
                    self.acknowledge(env);
                }
            }
            Control::S { nr, ack_request, function } => {
                take_acknowledgement(abm, nr, &function);
                if ack_request && abm.iov_i.is_some() {
                    self.acknowledge(env);
                }
            }
            Control::U { function: function @ (Unnumbered::Sabm | Unnumbered::Ua), .. } => {
                let iov_i = Xid::parse(&bytes[information]).ok().and_then(|xid| xid.iov_i);
                if abm.iov_i != iov_i {
                    // The node has acknowledged nothing, so the same frames go again from count 0.
                    abm.transmitter.time_out();
                    (abm.iov_i, abm.deadline) = (iov_i, None);
                }
                if function == Unnumbered::Sabm {
                    self.send_xid(env, Unnumbered::Ua, true, Xid { iov_i, ..Xid::default() });
                }
            }
            _ => self.hear_control(env, channel, &bytes),
        }
        self.transmit_acknowledged(env);
    }

    fn acknowledge(&mut self, env: &mut Env) {
        let Some(abm) = &self.serving_link().abm else { return };
        let (nr, function) = abm.receiver.acknowledgement();
        self.transmit_control(
            env,
            true,
            Control::S { nr, ack_request: false, function },
            &[],
            Carries::Repeatable,
        );
    }
}

fn take_acknowledgement(abm: &mut Abm, nr: Nu, function: &Supervisory) {
    if abm.transmitter.acknowledge(nr, function) {
        (abm.deadline, abm.timeouts) = (None, 0);
    }
}

/// The N-PDUs that the frames now in sequence make whole.
fn assemble(abm: &mut Abm) -> Vec<(u8, Vec<u8>)> {
    let mut whole = Vec::new();
    while let Some(pdu) = abm.receiver.pop() {
        let Ok((sndcp::Header::Data(header), data)) = sndcp::Header::parse(&pdu) else { continue };
        abm.partial = header.npdu.map(|npdu| (npdu, Vec::new())).or(abm.partial.take());
        abm.partial.iter_mut().for_each(|(_, packet)| packet.extend_from_slice(&pdu[data..]));
        whole.extend(abm.partial.take_if(|_| !header.more));
    }
    whole
}
