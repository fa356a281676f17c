//! The hosts' way onto the port. Frames are written where they will be sent from, with no copy.

use std::net::{IpAddr, SocketAddr};

use baton_engine::{BURST, Interface, Packet, Time};
use baton_io::{Neighbours, NextHop, Port, Unreachable};
use baton_wire::datagram::Template;
use baton_wire::ethernet;

/// Buffers that offered packets leave for signalling and forwarding.
const RESERVE: usize = 2 * BURST;

struct Route {
    ends: (IpAddr, IpAddr),
    hop: NextHop,
    template: Template,
}

pub(crate) struct Link {
    pub port: Box<dyn Port>,
    neighbours: Neighbours,
    /// Nothing is sent anywhere else.
    allowed: Vec<IpAddr>,
    routes: Vec<Route>,
    frames: Vec<Packet>,
    /// Frames that found no route, or no buffer.
    pub unsent: u64,
    /// Every frame, sent or received, since this was last emptied.
    pub capture: Option<Vec<(Time, Vec<u8>)>>,
    now: Time,
}

impl Link {
    pub(crate) fn new(port: Box<dyn Port>, neighbours: Neighbours) -> Self {
        let (allowed, routes, frames) = Default::default();
        Self { port, neighbours, allowed, routes, frames, unsent: 0, capture: None, now: Time(0) }
    }

    /// Lets frames go to an address that the user or the subject has named.
    pub(crate) fn allow(&mut self, address: IpAddr) {
        if !self.is_allowed(address) {
            self.allowed.push(address);
        }
    }

    pub(crate) fn is_allowed(&self, address: IpAddr) -> bool {
        self.allowed.contains(&address)
    }

    /// An allowed address that has no next hop yet. Asking drives the search for one.
    pub(crate) fn unreachable(&mut self) -> Option<(IpAddr, Unreachable)> {
        if !self.neighbours.changes().is_empty() {
            self.routes.clear();
        }
        self.allowed.iter().find_map(|&address| Some((address, self.neighbours.next_hop(address).err()?)))
    }

    pub(crate) fn receive(&mut self, now: Time, into: &mut Vec<Packet>) {
        self.now = now;
        self.port.receive(into);
        if let Some(capture) = &mut self.capture {
            capture.extend(into.iter().map(|frame| (now, frame.to_vec())));
        }
    }

    /// How many more packets may be offered.
    pub(crate) fn room(&mut self) -> usize {
        self.port.pool().available().saturating_sub(RESERVE)
    }

    /// Queues a UDP datagram whose `len` octets `write` fills, and returns its frame.
    pub(crate) fn send(
        &mut self,
        (from, to): (SocketAddr, SocketAddr),
        len: usize,
        write: impl FnOnce(&mut [u8]),
    ) -> Option<&[u8]> {
        let route = self.route((from.ip(), to.ip()))?;
        let (template, interface) = (route.template, route.hop.interface);
        self.queue(interface, template.len() + len, |frame| {
            write(&mut frame[template.len()..]);
            template.emit(frame, from.port(), to.port(), 0).is_ok()
        })
    }

    /// The same for a whole IPv4 packet, from a host to its router.
    pub(super) fn send_plain(
        &mut self,
        ends: (IpAddr, IpAddr),
        len: usize,
        write: impl FnOnce(&mut [u8]),
    ) -> Option<&[u8]> {
        let NextHop { interface, source_mac: source, destination_mac: destination, vlan, .. } =
            self.route(ends)?.hop;
        let header =
            ethernet::Header { destination, source, outer_vlan: None, vlan, ethertype: ethernet::IPV4 };
        self.queue(interface, header.header_len() + len, |frame| {
            write(&mut frame[header.header_len()..]);
            header.emit(frame).is_ok()
        })
    }

    pub(crate) fn flush(&mut self) {
        self.port.send(&mut self.frames);
    }

    fn route(&mut self, ends: (IpAddr, IpAddr)) -> Option<&Route> {
        let place = self.routes.iter().position(|route| route.ends == ends).or_else(|| {
            let hop = self.is_allowed(ends.1).then(|| self.neighbours.next_hop(ends.1))?.ok()?;
            let template = NextHop { source: ends.0, ..hop }.template(ends.1).ok()?;
            self.routes.push(Route { ends, hop, template });
            Some(self.routes.len() - 1)
        });
        self.unsent += u64::from(place.is_none());
        self.routes.get(place?)
    }

    fn queue(
        &mut self,
        interface: Interface,
        len: usize,
        write: impl FnOnce(&mut [u8]) -> bool,
    ) -> Option<&[u8]> {
        if self.frames.len() == BURST {
            self.flush();
        }
        let Some(mut frame) = self.port.pool().take() else {
            self.unsent += 1;
            return None;
        };
        if !frame.append(len).is_some_and(write) {
            self.port.pool().give(frame);
            self.unsent += 1;
            return None;
        }
        frame.interface = interface;
        self.capture.iter_mut().for_each(|capture| capture.push((self.now, frame.to_vec())));
        self.frames.push(frame);
        self.frames.last().map(|frame| &frame[..])
    }
}
