//! The mobile's end of an LLC link in acknowledged mode.

use std::collections::VecDeque;

use baton_cipher::Direction;
use baton_engine::{Arq, Number, Time};
use baton_wire::Nu;
use baton_wire::llc::{self, Control, Supervisory, Unnumbered, Xid};
use baton_wire::sndcp::{self, Data};

use super::Mobile;
use super::downlink::Fate;
use super::link::{append_fcs, is_intact, unnumbered};
use super::order::Received;
use crate::emulated::alarms::Alarm;
use crate::emulated::env::{Env, Frame, LegId, Uplink};
use crate::emulated::net::put;
use crate::load::traffic::PacketId;

/// N200: after this many timeouts in a row the mobile waits to hear from the node.
const TRIES: u8 = 100;

#[derive(Default)]
pub(super) struct Abm {
    /// IOV-I, which comes with the node's SABM or UA.
    pub iov_i: Option<u32>,
    arq: Arq,
    /// Finished frames from V(A) on, each with its count and its N-PDU.
    frames: VecDeque<(Number, Number, Vec<u8>)>,
    /// The information of frames beyond V(R).
    ahead: Vec<(Number, Vec<u8>)>,
    /// The N-PDU being put together.
    partial: Option<(u8, Vec<u8>)>,
    deadline: Option<Time>,
    tries: u8,
}

impl Abm {
    /// The first N-PDU that the node has not wholly acknowledged.
    pub(super) fn unacknowledged(&self) -> Option<Number> {
        self.frames.front().map(|&(_, npdu, ..)| npdu)
    }

    fn take_acknowledgement(&mut self, nr: Nu, function: &Supervisory) {
        if self.arq.take_acknowledgement(nr, function) {
            while self.frames.pop_front_if(|(count, ..)| count.precedes(self.arq.v_a)).is_some() {}
            (self.deadline, self.tries) = (None, 0);
        }
    }

    /// Adds a frame's information, and returns the N-PDUs that are now whole.
    fn assemble(&mut self, count: Number, information: &[u8]) -> Vec<(u8, Vec<u8>)> {
        let mut whole = Vec::new();
        self.ahead.push((count, information.to_vec()));
        while let (next, true) = (self.arq.v_r, self.arq.deliver()) {
            let pdu = self.ahead.extract_if(.., |(count, _)| *count == next).next().unwrap_or_default().1;
            let Ok((sndcp::Header::Data(header), data)) = sndcp::Header::parse(&pdu) else { continue };
            self.partial = header.npdu.map(|npdu| (npdu, Vec::new())).or(self.partial.take());
            self.partial.iter_mut().for_each(|(_, packet)| packet.extend_from_slice(&pdu[data..]));
            whole.extend(self.partial.take_if(|_| !header.more));
        }
        whole
    }
}

impl Mobile {
    /// Makes I frames of an uplink packet, and sends them as the window allows.
    pub(super) fn send_acknowledged(&mut self, env: &mut Env, place: usize, number: Number, id: PacketId) {
        let profile = self.flows[place].profile;
        let Some((link, abm)) =
            self.serving_link(place).and_then(|link| Some((&mut link.up, link.abm.as_deref_mut()?)))
        else {
            return;
        };
        let mut packet = vec![0; env.contents.len(id)];
        env.contents.write(id, &mut packet);
        let (mut rest, mut npdu) = (&packet[..], Some(number.0 as u8));
        while !rest.is_empty() {
            let sndcp = Data { nsapi: profile.nsapi, more: true, compression: 0, npdu: npdu.take() };
            let (data, later) =
                rest.split_at(rest.len().min(usize::from(profile.frame_size) - sndcp.header_len()));
            let (nr, ack_request) = (abm.arq.acknowledgement().0, later.is_empty() || link.0 % 8 == 7);
            let control = Control::I { ns: Nu::of_count(link.0), nr, ack_request, function: Supervisory::Rr };
            let (header, mut frame) =
                (llc::Header { sapi: profile.sapi, cr: false, duplicate: false, control }, Vec::new());
            put(&mut frame, header.header_len(), |room| header.emit(room));
            put(&mut frame, sndcp.header_len(), |room| Data { more: !later.is_empty(), ..sndcp }.emit(room));
            frame.extend_from_slice(data);
            append_fcs(&env.net.ciphers, &header, &mut frame);
            abm.frames.push_back((*link, number, frame));
            (*link, rest) = (*link + 1, later);
        }
        self.transmit_acknowledged(env, place);
    }

    /// Sends what the window allows, or SABM if the link is not established, and keeps the timer running.
    pub(super) fn transmit_acknowledged(&mut self, env: &mut Env, place: usize) {
        let (index, profile, paused) =
            (self.index, self.flows[place].profile, self.flows[place].sender.paused);
        let Some(link) = self.serving_link(place).filter(|_| !paused) else { return };
        let Some(mut abm) = link.abm.take() else { return };
        if abm.deadline.take_if(|deadline| *deadline <= env.now).is_some() {
            abm.arq.time_out();
            abm.tries = abm.tries.saturating_add(1);
        }
        let (mut pdus, is_alive) = (Vec::new(), abm.tries < TRIES);
        for (count, _, frame) in abm.frames.iter().take(Arq::WINDOW as usize) {
            if let Some(iov_i) = abm.iov_i.filter(|_| is_alive && abm.arq.sends(*count)) {
                let ciphering = link.ciphering_at(llc::i_cipher_input(iov_i, count.0), 0, frame.len() - 4);
                ciphering
                    .iter()
                    .filter(|_| env.setup.audit)
                    .for_each(|ciphering| env.tally.audit(ciphering, Direction::Up, frame));
                pdus.push(Uplink {
                    flow: place,
                    bytes: frame.clone(),
                    ciphering,
                    packet: None,
                    is_repeated: true,
                });
            }
        }
        if abm.deadline.is_none() && !abm.frames.is_empty() && is_alive {
            let t200 = env.setup.timers().t200.0;
            pdus.extend(abm.iov_i.is_none().then(|| {
                let mut offer = [0; 16];
                let len = Arq::offer().emit(&mut offer).expect("the offer is short");
                unnumbered(env, &profile, place, Unnumbered::Sabm, false, &offer[..len])
            }));
            abm.deadline = Some(env.now + t200);
            env.alarm(index, t200, Alarm::T200(place));
        }
        link.abm = Some(abm);
        pdus.into_iter().for_each(|pdu| self.serving_leg().send_uplink(env, pdu));
    }

    /// Takes any frame of an acknowledged link. Each is deciphered alone, since the window moves with each.
    pub(super) fn hear_acknowledged(&mut self, env: &mut Env, leg: LegId, frame: Frame, fate: Fate) {
        let Frame { flow: place, mut bytes, at_radio, .. } = frame;
        let (profile, is_here) = (self.flows[place].profile, leg == self.serving && !self.is_away());
        let Some(link) = self.serving_link(place).filter(|_| is_here && fate == Fate::Heard) else { return };
        let (Ok((header, information)), Some(abm)) = (llc::Header::parse(&bytes), link.abm.as_deref()) else {
            return;
        };
        let mut count = None;
        if let Control::I { ns, .. } = header.control {
            let Some(iov_i) = abm.iov_i else { return };
            let Some(expected) = abm.arq.expects(ns) else {
                env.tally.duplicates_discarded += 1;
                return self.acknowledge(env, place);
            };
            if let Some(ciphering) =
                link.ciphering_at(llc::i_cipher_input(iov_i, expected.0), 0, bytes.len() - information.start)
            {
                env.net.ciphers.apply([ciphering.job(Direction::Down, &mut bytes)]);
                env.setup.audit.then(|| env.tally.audit(&ciphering, Direction::Down, &bytes));
            }
            count = Some(expected);
        }
        let Some(abm) = link.abm.as_deref_mut().filter(|_| is_intact(&env.net.ciphers, &bytes)) else {
            return env.tally.dropped("mobile_bad_fcs", 1);
        };
        match (header.control, count) {
            (Control::I { nr, ack_request, function, .. }, Some(count)) => {
                let acknowledges = ack_request || count != abm.arq.v_r;
                abm.take_acknowledgement(nr, &function);
                abm.arq.receive(count);
                for (npdu, bytes) in abm.assemble(count, &bytes[information]) {
                    let number = self.flows[place].order.next.nearest(npdu.into(), u8::BITS);
                    self.take_packet(
                        env,
                        place,
                        Received { number, bytes, leg, at_radio, at_mobile: env.now },
                    );
                }
                if acknowledges {
                    self.acknowledge(env, place);
                }
            }
            (Control::S { nr, function, .. }, _) => abm.take_acknowledgement(nr, &function),
            (Control::U { function: function @ (Unnumbered::Sabm | Unnumbered::Ua), .. }, _) => {
                if abm.iov_i.is_none() {
                    (abm.iov_i, abm.deadline) =
                        (Xid::parse(&bytes[information]).ok().and_then(|xid| xid.iov_i), None);
                }
                if function == Unnumbered::Sabm {
                    let answer = unnumbered(env, &profile, place, Unnumbered::Ua, true, &[]);
                    self.serving_leg().send_uplink(env, answer);
                }
            }
            _ => self.hear_control(env, leg, &Frame { flow: place, bytes, tagged: None, at_radio }),
        }
        self.transmit_acknowledged(env, place);
    }

    fn acknowledge(&mut self, env: &mut Env, place: usize) {
        let sapi = self.flows[place].profile.sapi;
        let Some((nr, function)) =
            self.serving_link(place).and_then(|link| Some(link.abm.as_ref()?.arq.acknowledgement()))
        else {
            return;
        };
        let (header, mut bytes) = (
            llc::Header {
                sapi,
                cr: true,
                duplicate: false,
                control: Control::S { nr, ack_request: false, function },
            },
            Vec::new(),
        );
        put(&mut bytes, header.header_len(), |room| header.emit(room));
        append_fcs(&env.net.ciphers, &header, &mut bytes);
        self.serving_leg().send_uplink(
            env,
            Uplink { flow: place, bytes, ciphering: None, packet: None, is_repeated: true },
        );
    }
}
