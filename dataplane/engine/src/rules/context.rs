//! What a worker's sessions share: the ways out, the store, and the queue of events.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use baton_wire::gtpu;

use super::command::{Event, Settings};
use super::counters::Counters;
use super::filter::Flow;
use super::id::{NetworkId, SessionId};
use super::network::{Exit, Networks};
use super::rule::addresses;
use super::spec::Target;
use crate::buffer::{BURST, Entry, Label, Packet, Pool, Queue, Store};
use crate::counters::DropReason;
use crate::id::PathId;
use crate::number::Number;
use crate::time::Time;
use crate::transport::{Envelope, Hop, MAX_TRANSMIT, Outbox, Route, Wrap};

const EVENTS: usize = 32 * BURST;

/// So many packets may wait so long for their next hop in a data network.
const PARKED: usize = 4 * BURST;
const PARKING: Duration = Duration::from_secs(3);

/// Sessions send from the dynamic ports, which spreads them over the next hop's queues.
const SOURCE_PORTS: u16 = 0xC000;

pub(super) struct Shared {
    pub buffered_per_session: usize,
    pub addresses: Vec<IpAddr>,
    pub pfcp_port: u16,
    pub networks: Networks,
    pub store: Store,
    pub outbox: Outbox,
    /// Whole frames, in the order in which they leave.
    pub out: Vec<Packet>,
    /// Packets that wait for a next hop, each labelled with its network.
    parked: Queue,
    pub events: VecDeque<Event>,
    pub counters: Counters,
}

impl Shared {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            buffered_per_session: settings.buffered_per_session,
            addresses: settings.addresses,
            pfcp_port: settings.pfcp_port,
            networks: Networks::new(settings.networks),
            store: Store::new(settings.store_bytes),
            outbox: Outbox::new(settings.paths, settings.worker, settings.workers),
            out: Vec::with_capacity(MAX_TRANSMIT),
            parked: Queue::default(),
            events: VecDeque::with_capacity(EVENTS),
            counters: Counters::default(),
        }
    }

    /// Whether there is room for the frames and events of work that could as well wait.
    pub(super) fn is_roomy(&self) -> bool {
        self.events.len() < EVENTS / 2 && self.out.len() < 3 * BURST && self.outbox.is_roomy()
    }

    /// Whether one more event fits. One that does not is made again later.
    pub(super) fn may_raise(&self) -> bool {
        self.events.len() < EVENTS
    }

    pub(super) fn expire_parked(&mut self, now: Time) {
        let expired = self.store.release_while(&mut self.parked, |label| label.at + PARKING <= now);
        self.counters.common.drops.add(DropReason::NoRoute, expired);
    }
}

/// What a session may use while it handles a packet, a command or its timer.
pub(super) struct Context<'a> {
    pub shared: &'a mut Shared,
    pub pool: &'a mut Pool,
    pub now: Time,
    /// When the session next wants to run, if that has changed.
    pub wake: Option<Time>,
}

impl Context<'_> {
    pub(super) fn wake_at(&mut self, at: Time) {
        self.wake = Some(self.wake.map_or(at, |wake| wake.min(at)));
    }

    pub(super) fn count(&mut self, reason: DropReason, packets: usize) {
        self.shared.counters.common.drops.add(reason, packets);
    }

    #[cold]
    pub(super) fn discard(&mut self, packet: Packet, reason: DropReason) {
        self.pool.lose(packet, reason, None);
        self.count(reason, 1);
    }

    /// Takes a packet out of the store. Failure is counted.
    pub(super) fn unload(&mut self, entry: Entry) -> Option<(Packet, Label)> {
        let (mut packet, label) = (self.pool.take(), *self.shared.store.label(&entry));
        packet.iter_mut().for_each(|packet| packet.stamp = self.shared.store.take_stamp(&entry));
        let read = packet.map(|mut packet| (self.shared.store.read(&entry, &mut packet), packet));
        self.shared.store.release(entry);
        match read {
            Some((Some(()), packet)) => return Some((packet, label)),
            Some((None, packet)) => self.discard(packet, DropReason::TooLong),
            None => self.count(DropReason::NoBuffer, 1),
        }
        None
    }

    /// Sends a whole frame.
    #[inline]
    pub(super) fn push(&mut self, frame: Packet) {
        match self.shared.out.len() < MAX_TRANSMIT {
            true => self.shared.out.push(frame),
            false => self.discard(frame, DropReason::NoBuffer),
        }
    }

    /// Takes news of a path. Packets wait a while for one that has no route, and go once it has.
    pub(super) fn route(&mut self, path: PathId, remote: IpAddr, route: Option<Route>) {
        let Shared { outbox, counters, out, .. } = self.shared;
        outbox.route(path, remote, route);
        if route.is_none() {
            outbox.await_route(path, self.now);
        }
        outbox.flush(self.pool, &mut counters.common, out);
    }

    /// Sends a UDP payload, in fragments if need be.
    pub(super) fn send_datagram(&mut self, payload: Packet, hop: Hop, port: u16) {
        let Shared { outbox, counters, out, .. } = self.shared;
        let to = Envelope { hop, wrap: Wrap::Udp { port } };
        outbox.emit(payload, to, self.pool, &mut counters.common, out);
    }

    /// Sends a GTP-U message. All of a session's leave from one port, so that none overtakes another.
    #[inline(always)]
    pub(super) fn send_tunnelled(&mut self, id: SessionId, mut message: Packet, target: Target) {
        let hop =
            Hop { path: target.tunnel.path, source_port: SOURCE_PORTS | id.0 as u16, dscp: target.dscp };
        if let Some(route) = self.shared.outbox.direct_route(hop.path)
            && route.template.len() - route.template.link_len() + message.len() <= route.mtu.into()
            && message.prepend(route.template.len()).is_some()
        {
            let written = self.shared.outbox.address(&mut message, route, hop, gtpu::PORT);
            debug_assert!(written.is_some(), "the lengths were checked");
            message.interface = route.interface;
            return self.push(message);
        }
        self.send_datagram(message, hop, gtpu::PORT);
    }

    /// Whether a UE's packet is for the node's own GTP-U or PFCP. The host would deliver it.
    #[inline]
    pub(super) fn is_intrusion(&self, packet: &[u8], destination: IpAddr) -> bool {
        let is_ours = |(_, port)| port == gtpu::PORT || port == self.shared.pfcp_port;
        self.shared.addresses.contains(&destination)
            && Flow::of(packet).is_none_or(|flow| flow.ports.is_some_and(is_ours))
    }

    /// Sends an IP packet into a data network.
    #[inline]
    pub(super) fn send_plain(&mut self, mut packet: Packet, network: NetworkId) {
        let Some((_, host)) = addresses(&packet) else {
            return self.discard(packet, DropReason::MalformedIp);
        };
        match self.shared.networks.link(network, host) {
            Some(Some(link)) => match link.frame(&mut packet, host.is_ipv6()) {
                Some(()) => self.push(packet),
                None => self.discard(packet, DropReason::TooLong),
            },
            known => {
                let is_asked = known.is_some();
                self.park(packet, network, host, is_asked);
            }
        }
    }

    #[cold]
    fn park(&mut self, packet: Packet, network: NetworkId, host: IpAddr, is_asked: bool) {
        let shared = &mut *self.shared;
        if !is_asked && shared.may_raise() && shared.networks.ask(network, host) {
            shared.events.push_back(Event::Unresolved(network, host));
        }
        // The oldest gives way, so that packets for dead hosts cannot keep out those for a live one.
        if shared.parked.len() == PARKED
            && let Some(oldest) = shared.store.pop(&mut shared.parked)
        {
            shared.store.release(oldest);
            shared.counters.common.drops.add(DropReason::NoRoute, 1);
        }
        let label = Label { at: self.now, number: Number(network.0.into()), ..Label::default() };
        match shared.store.keep(&packet, label) {
            Some(entry) => shared.store.push(&mut shared.parked, entry),
            None => self.count(DropReason::NoRoute, 1),
        }
        self.pool.give(packet);
    }

    /// Takes news of a next hop, and sends what waited for it.
    pub(super) fn learn(&mut self, exit: Exit) {
        self.shared.networks.learn(exit);
        let (now, mut parked) = (self.now, std::mem::take(&mut self.shared.parked));
        while let Some(entry) = self.shared.store.pop(&mut parked) {
            if let Some((packet, label)) = self.unload(entry) {
                // One that is parked again keeps its age.
                self.now = label.at;
                self.send_plain(packet, NetworkId(label.number.0 as u8));
            }
        }
        self.now = now;
    }
}
