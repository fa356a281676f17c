//! A delay of known size between a worker and its stopwatch, by which the bench calibrates itself.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use baton_engine::{Packet, Phase};
use baton_io::Port;
use baton_wire::bssgp::DL_UNITDATA;
use baton_wire::datagram::Datagram;
use baton_wire::{gtpu, ns};
use foldhash::HashMap;

use crate::lab::Layer;

/// A receiver, and its TLLI or TEID.
type Flow = (IpAddr, [u8; 4]);

/// Holds each packet for the delay while others pass, except those that must not overtake it.
pub(super) struct DelayLine {
    delay: Duration,
    only_in_handover: bool,
    /// By when each is due, and then as they came.
    held: BTreeMap<(Instant, u64), Packet>,
    taken: u64,
    /// When the last frame of each flow is due.
    flows: HashMap<Flow, Instant>,
    leaving: Vec<Packet>,
}

/// `None` for signalling and fragments, which stay behind all that went before.
fn flow(frame: &[u8]) -> Option<Flow> {
    const G_PDU: u8 = gtpu::Message::GPdu as u8;
    let (datagram, payload) = Datagram::parse(frame).ok()?;
    match (datagram.destination_port, &frame[payload]) {
        (ns::PORT, [0, _, _, _, DL_UNITDATA, name @ ..]) | (gtpu::PORT, [_, G_PDU, _, _, name @ ..]) => {
            Some((datagram.destination, *name.first_chunk()?))
        }
        _ => None,
    }
}

impl DelayLine {
    pub(super) fn new(delay: Duration, only_in_handover: bool) -> Self {
        let (held, flows, leaving) = Default::default();
        Self { delay, only_in_handover, held, taken: 0, flows, leaving }
    }

    /// Takes `packets`, and leaves in their place all that is due by `now`.
    fn exchange(&mut self, now: Instant, packets: &mut Vec<Packet>) {
        for packet in packets.drain(..) {
            let is_moving = matches!(packet.stamp.phase(), Phase::Duplicating | Phase::Forwarded);
            let is_chosen = packet.stamp.arrival().is_some() && (is_moving || !self.only_in_handover);
            let own = if is_chosen { now + self.delay } else { now };
            let due = match flow(&packet) {
                Some(flow) => {
                    *self.flows.entry(flow).and_modify(|last| *last = own.max(*last)).or_insert(own)
                }
                None => self.held.last_key_value().map_or(own, |(&(last, _), _)| own.max(last)),
            };
            self.taken += 1;
            self.held.insert((due, self.taken), packet);
        }
        while let Some(first) = self.held.first_entry().filter(|first| first.key().0 <= now) {
            packets.push(first.remove());
        }
        // Each handover brings new flows.
        if self.flows.len() > 2 * self.held.len() + 64 {
            self.flows.retain(|_, last| *last > now);
        }
    }
}

impl Layer for &mut DelayLine {
    /// Sends too, so that the delay is overshot by less than a turn.
    fn receive(&mut self, port: &mut dyn Port, into: &mut Vec<Packet>) {
        let mut leaving = std::mem::take(&mut self.leaving);
        self.send(port, &mut leaving);
        self.leaving = leaving;
        port.receive(into);
    }

    fn send(&mut self, port: &mut dyn Port, packets: &mut Vec<Packet>) {
        if !packets.is_empty() || !self.held.is_empty() {
            self.exchange(Instant::now(), packets);
        }
        port.send(packets);
    }
}

#[cfg(test)]
mod tests {
    use baton_engine::{Interface, Stamp};
    use baton_wire::datagram::Template;
    use baton_wire::{Mac, Teid};

    use super::*;

    /// Named by its interface.
    fn frame(name: u8, teid: u32, message: gtpu::Message, phase: Option<Phase>) -> Packet {
        let host = IpAddr::from([192, 0, 2, 1]);
        let outer = Template::new(Mac([2; 6]), Mac([2; 6]), None, host, host).unwrap();
        let octets = vec![0; outer.len() + gtpu::HEADER_LEN].leak();
        gtpu::Header::new(message, Teid(teid)).emit(&mut octets[outer.len()..], 0).unwrap();
        outer.emit(octets, gtpu::PORT, gtpu::PORT, 0).unwrap();
        let mut packet = Packet::new(octets, 0, usize::MAX, Interface(name));
        if let Some(phase) = phase {
            packet.stamp = Stamp::at(1);
            packet.stamp.set_phase(phase);
        }
        packet
    }

    #[test]
    fn only_the_chosen_packets_wait_and_nothing_overtakes_its_own_flow() {
        let (mut line, start) = (DelayLine::new(Duration::from_micros(20), true), Instant::now());
        let mut at = |micros, mut packets: Vec<Packet>| {
            line.exchange(start + Duration::from_micros(micros), &mut packets);
            packets.iter().map(|packet| packet.interface.0).collect::<Vec<_>>()
        };
        let data = |name, teid, phase| frame(name, teid, gtpu::Message::GPdu, phase);
        assert_eq!(at(0, vec![data(1, 7, Some(Phase::Duplicating)), data(2, 8, Some(Phase::Steady))]), [2]);
        let marker = frame(5, 9, gtpu::Message::EndMarker, None);
        assert_eq!(at(5, vec![data(3, 7, Some(Phase::After)), data(4, 9, None), marker]), [4]);
        assert_eq!(at(19, vec![data(6, 8, Some(Phase::Forwarded))]), [0; 0]);
        assert_eq!((at(20, vec![]), at(38, vec![]), at(39, vec![])), (vec![1, 3, 5], vec![], vec![6]));
    }
}
