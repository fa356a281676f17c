//! The links between hosts, as the sender's port sees them: delayed, faulty and captured.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::net::IpAddr;
use std::sync::mpsc::Sender;
use std::time::Duration;

use baton_engine::{Interface, Packet, Pool, TUNNEL_STATUS, Time};
use baton_io::{Port, PortCounters};
use baton_wire::datagram::Datagram;
use baton_wire::{gtpc, gtpu, ns};

use crate::emulated::{HAIRPIN, is_forwarded};

/// What goes wrong on one kind of link, each as a share of its frames.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Impairment {
    pub loss: f64,
    pub repeat: f64,
    /// Held back by up to `Impairments::lag`, so that later frames pass it.
    pub reorder: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Impairments {
    /// GTP-C, in both directions.
    pub control: Impairment,
    /// User packets on forwarding tunnels.
    pub forwarding: Impairment,
    /// End Markers on forwarding tunnels.
    pub marker: Impairment,
    /// User packets and End Markers between gateways and nodes.
    pub core: Impairment,
    /// Signalling between nodes and radios.
    pub radio_signalling: Impairment,
    pub lag: Duration,
    /// One way, for everything that is not to or from a radio.
    pub backhaul_delay: Duration,
    /// From when until when nothing passes between the nodes.
    pub silence: Option<(Time, Time)>,
}

/// What a tap saw.
pub(crate) enum Sighting {
    /// As its host sent it.
    Sent(Time, Vec<u8>),
    /// GTP-C between nodes whose forwarding tunnels may lose packets. It says whose those tunnels are.
    Relocation(Vec<u8>),
    /// A frame that it destroyed, and the name of the fault.
    Destroyed(&'static str, Vec<u8>),
}

/// Ordered by when it is due, and then as sent.
type Delayed = (Time, u64, Interface, Vec<u8>);

pub(crate) struct Tap<P> {
    pub port: P,
    /// Its owner keeps this up to date.
    pub now: Time,
    impairments: Impairments,
    nodes: Vec<IpAddr>,
    radios: Vec<IpAddr>,
    captures: bool,
    sightings: Sender<Sighting>,
    random: fastrand::Rng,
    delayed: BinaryHeap<Reverse<Delayed>>,
    sequence: u64,
    passing: Vec<Packet>,
    /// Frames from one emulated host to another.
    returning: Vec<Packet>,
}

/// What all the taps of a run share.
#[derive(Clone)]
pub(crate) struct Wiring {
    pub impairments: Impairments,
    pub nodes: Vec<IpAddr>,
    pub radios: Vec<IpAddr>,
    /// Report every frame, and not only those destroyed.
    pub captures: bool,
    pub sightings: Sender<Sighting>,
}

impl Wiring {
    pub(crate) fn tap<P>(&self, port: P, seed: u64) -> Tap<P> {
        let Self { impairments, nodes, radios, captures, sightings } = self.clone();
        let (random, delayed) = (fastrand::Rng::with_seed(seed), BinaryHeap::new());
        Tap {
            port,
            now: Time(0),
            impairments,
            nodes,
            radios,
            captures,
            sightings,
            random,
            delayed,
            sequence: 0,
            passing: Vec::new(),
            returning: Vec::new(),
        }
    }
}

impl<P> Tap<P> {
    /// When the next delayed frame is due.
    pub(crate) fn next_due(&self) -> Time {
        self.delayed.peek().map_or(Time::NEVER, |Reverse((at, ..))| *at)
    }

    /// The fault's name, what it does to this frame's link, and that link's delay.
    fn link(&self, frame: &[u8]) -> Option<(&'static str, Impairment, Duration)> {
        let (datagram, range) = Datagram::parse(frame).ok()?;
        let (payload, all) = (&frame[range], &self.impairments);
        if self.radios.contains(&datagram.source) || self.radios.contains(&datagram.destination) {
            let is_signalling = match datagram.destination_port {
                ns::PORT => payload.get(ns::UNITDATA_LEN).is_some_and(|&kind| kind > 1),
                _ => payload.get(1) == Some(&TUNNEL_STATUS),
            };
            return is_signalling.then_some(("fault_signalling_loss", all.radio_signalling, Duration::ZERO));
        }
        let is_forwarded = is_forwarded(&self.nodes, &datagram, payload);
        let is_to_node = self.nodes.contains(&datagram.destination);
        let is_between_nodes = is_to_node && (is_forwarded || self.nodes.contains(&datagram.source));
        let may_lose = all.forwarding.loss > 0.0 || all.silence.is_some();
        if may_lose && is_between_nodes && datagram.destination_port == gtpc::PORT {
            _ = self.sightings.send(Sighting::Relocation(frame.to_vec()));
        }
        let (name, impairment) = match datagram.destination_port {
            _ if is_between_nodes
                && all.silence.is_some_and(|(from, until)| (from..until).contains(&self.now)) =>
            {
                ("fault_silence", Impairment { loss: 1.0, ..Impairment::default() })
            }
            gtpc::PORT => ("fault_control_loss", all.control),
            // Forwarding through a gateway has two hops, and the faults strike the second.
            _ if is_forwarded && !is_to_node => ("", Impairment::default()),
            _ if is_forwarded && payload[1] == gtpu::Message::EndMarker as u8 => {
                ("fault_marker_loss", all.marker)
            }
            _ if is_forwarded => ("fault_forwarding_loss", all.forwarding),
            _ => ("fault_core_loss", all.core),
        };
        Some((name, impairment, all.backhaul_delay))
    }

    fn delay(&mut self, frame: &Packet, by: Duration) {
        self.sequence += 1;
        self.delayed.push(Reverse((self.now + by, self.sequence, frame.interface, frame.to_vec())));
    }

    fn draws(&mut self, share: f64) -> bool {
        share > 0.0 && self.random.f64() < share
    }

    fn lag(&mut self) -> Duration {
        self.impairments.lag.mul_f64(self.random.f64())
    }

    /// Whether the frame goes on at once.
    fn impair(&mut self, frame: &Packet) -> bool {
        let Some((name, impairment, delay)) = self.link(frame) else { return true };
        if self.draws(impairment.loss) {
            // The run may be over, and nobody listening.
            let _ = self.sightings.send(Sighting::Destroyed(name, frame.to_vec()));
            return false;
        }
        let lag = if self.draws(impairment.reorder) { self.lag() } else { Duration::ZERO };
        if !(delay + lag).is_zero() {
            self.delay(frame, delay + lag);
        }
        if self.draws(impairment.repeat) {
            let later = self.lag();
            self.delay(frame, delay + lag + later);
        }
        (delay + lag).is_zero()
    }
}

impl<P: std::ops::DerefMut<Target: Port> + Send> Port for Tap<P> {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        self.port.receive(into);
        if !self.returning.is_empty() {
            let room = baton_engine::BURST.saturating_sub(into.len()).min(self.returning.len());
            into.extend(self.returning.drain(..room));
        }
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        if self.captures {
            packets
                .iter()
                .for_each(|frame| drop(self.sightings.send(Sighting::Sent(self.now, frame.to_vec()))));
        }
        if packets.iter().any(|frame| frame.interface == HAIRPIN) {
            self.returning.extend(packets.extract_if(.., |frame| frame.interface == HAIRPIN));
        }
        if self.impairments == Impairments::default() {
            return self.port.send(packets);
        }
        while self.next_due() <= self.now
            && self.port.pool().available() > baton_engine::BURST
            && let Some(Reverse((.., interface, bytes))) = self.delayed.pop()
        {
            self.passing.extend(self.port.pool().copy(&bytes).map(|mut frame| {
                frame.interface = interface;
                frame
            }));
        }
        for frame in packets.drain(..) {
            if self.impair(&frame) { self.passing.push(frame) } else { self.port.pool().give(frame) }
        }
        self.port.send(&mut self.passing);
    }

    fn pool(&mut self) -> &mut Pool {
        self.port.pool()
    }

    fn wait(&mut self, timeout: Duration) {
        let timeout = timeout.min(self.next_due().since(self.now));
        self.port.wait(timeout);
    }

    fn counters(&mut self) -> PortCounters {
        self.port.counters()
    }

    fn overrun(&mut self) -> u64 {
        self.port.overrun()
    }
}
