//! A network inside one process. Frames are copied in and out, as a NIC would copy them.

#[allow(unsafe_code)]
mod queue;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use baton_engine::{BURST, Packet, Pool};
use ipnet::IpNet;

use self::queue::{Reader, Writer};
use crate::doorbell::Doorbell;
use crate::frame::{self, Flow, LINK_OVERHEAD};
use crate::neighbours::Resolver;
use crate::{
    Buffers, Error, InterfaceFacts, InterfaceSettings, Neighbours, Opened, Port, PortCounters, sync,
};

/// Hosts joined by a switch that delivers on the destination IP address, and picks one of the
/// host's queues by a hash of addresses and UDP ports. Each host has the one interface 0.
#[derive(Clone, Debug)]
pub struct Fabric {
    mtu: u16,
    depth: usize,
    buffers: usize,
    hosts: Vec<(Vec<IpAddr>, usize)>,
    /// Each with the ports of its host.
    prefixes: Vec<(IpNet, Range<usize>)>,
}

impl Fabric {
    /// A fabric with no hosts yet, which carries IP packets of up to `mtu`.
    pub fn new(mtu: u16) -> Self {
        Self { mtu, depth: 32_768, buffers: 4096, hosts: Vec::new(), prefixes: Vec::new() }
    }

    /// How many full frames may wait between any two ports. Depth costs nothing until it is used.
    pub fn depth(self, depth: usize) -> Self {
        Self { depth, ..self }
    }

    /// The size of each port's pool.
    pub fn buffers(self, buffers: usize) -> Self {
        Self { buffers, ..self }
    }

    /// Adds a host, which gets one port for each of its `queues`.
    pub fn host(mut self, addresses: &[IpAddr], queues: usize) -> Self {
        self.hosts.push((addresses.to_vec(), queues));
        self
    }

    /// Delivers to the host that was added last whatever is for `prefix` and for no host.
    #[doc(hidden)]
    pub fn serving(mut self, prefix: IpNet) -> Self {
        let end = self.hosts.iter().map(|(_, queues)| queues).sum::<usize>();
        self.prefixes.extend(self.hosts.last().map(|(_, queues)| (prefix, end - queues..end)));
        self
    }

    /// The ports of each host, in the order that the hosts were added.
    pub fn build(self) -> Result<Vec<Vec<Box<dyn Port>>>, Error> {
        let routes = self.routes()?;
        let count = self.hosts.iter().map(|(_, queues)| queues).sum();
        let mut ports = Vec::with_capacity(count);
        for &(_, queues) in &self.hosts {
            let pools = Buffers::for_mtu(&vec![(None, self.buffers); queues], self.mtu)?;
            ports.extend(pools.into_iter().map(|buffers| self.port(&routes, buffers)));
        }
        for from in 0..count {
            for to in 0..count {
                let (writer, reader) = queue::queue(self.depth, usize::from(self.mtu) + LINK_OVERHEAD)
                    .map_err(|error| Error::os("map a memory port's queue", &error))?;
                let inbox = ports[to].inbox.clone();
                ports[from].outputs.push((writer, inbox));
                ports[to].inputs.push(reader);
            }
        }
        let mut ports = ports.into_iter().map(|port| Box::new(port) as Box<dyn Port>);
        Ok(self.hosts.iter().map(|&(_, queues)| ports.by_ref().take(queues).collect()).collect())
    }

    /// As `build`, with each host in the form that a node takes.
    pub fn open(self) -> Result<Vec<Opened>, Error> {
        let (mtu, hosts) = (self.mtu, self.hosts.clone());
        let opened = |(ports, (addresses, _)): (_, (Vec<_>, _))| {
            let settings = InterfaceSettings::new("memory", &addresses);
            let interfaces = vec![InterfaceFacts::made_up(&settings, mtu)];
            let neighbours = Neighbours::new(&interfaces, &[settings], Resolver::Direct);
            Opened { ports, interfaces, neighbours, description: "memory".into() }
        };
        Ok(self.build()?.into_iter().zip(hosts).map(opened).collect())
    }

    fn routes(&self) -> Result<Vec<Route>, Error> {
        let mut routes: Vec<Route> = Vec::new();
        let mut first = 0;
        for (addresses, queues) in &self.hosts {
            if *queues == 0 {
                return Err(Error::new("a host on the memory fabric needs at least one queue"));
            }
            for &address in addresses {
                let bits = frame::address_bits(address);
                if routes.iter().any(|route| route.address == bits) {
                    return Err(Error::new(format!("{address} is on the memory fabric twice")));
                }
                routes.push(Route { address: bits, ports: first..first + queues });
            }
            first += queues;
        }
        routes.sort_by_key(|route| route.address);
        Ok(routes)
    }

    fn port(&self, routes: &[Route], buffers: Buffers) -> MemoryPort {
        MemoryPort {
            buffers,
            mtu: self.mtu,
            routes: routes.to_vec(),
            prefixes: self
                .prefixes
                .iter()
                .map(|(prefix, ports)| (frame::prefix_bits(*prefix), ports.clone()))
                .collect(),
            outputs: Vec::new(),
            inputs: Vec::new(),
            inbox: Arc::default(),
            counters: PortCounters::default(),
        }
    }
}

#[derive(Clone)]
struct Route {
    address: u128,
    ports: Range<usize>,
}

/// What a port shares with all that send to it.
#[derive(Default)]
struct Inbox {
    doorbell: Doorbell,
    /// Each batch draws one. The port reads its senders' queues in their order, as a switch's one queue
    /// would give them, so a frame never overtakes one that another host sent before it.
    tickets: AtomicUsize,
}

struct MemoryPort {
    buffers: Buffers,
    mtu: u16,
    /// Sorted by address.
    routes: Vec<Route>,
    prefixes: Vec<(RangeInclusive<u128>, Range<usize>)>,
    /// One for every port of the fabric.
    outputs: Vec<(Writer, Arc<Inbox>)>,
    inputs: Vec<Reader>,
    inbox: Arc<Inbox>,
    counters: PortCounters,
}

impl MemoryPort {
    #[inline]
    fn push(&mut self, output: usize, frame: &[u8]) -> bool {
        let (writer, inbox) = &mut self.outputs[output];
        if writer.is_published() {
            writer.ticket = inbox.tickets.fetch_add(1, Ordering::Release);
        }
        writer.push(frame)
    }

    #[inline]
    fn output_for(&self, frame: &[u8]) -> Option<usize> {
        let flow = Flow::of(frame).filter(|_| frame::fits(frame, self.mtu))?;
        let ports = match self.routes.binary_search_by_key(&flow.destination, |route| route.address) {
            Ok(route) => &self.routes[route].ports,
            Err(_) => &self.prefixes.iter().find(|(prefix, _)| prefix.contains(&flow.destination))?.1,
        };
        Some(ports.start + if ports.len() == 1 { 0 } else { flow.queue(ports.len()) })
    }
}

impl Port for MemoryPort {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        let mut wanted = BURST.min(self.buffers.available());
        if self.inputs.iter_mut().all(Reader::is_empty) {
            return;
        }
        // Whatever was sent before a batch below this ticket shows by now, on whichever input.
        let horizon = self.inbox.tickets.load(Ordering::Acquire);
        while wanted > 0
            && let Some((ticket, input)) = self
                .inputs
                .iter_mut()
                .filter_map(|input| Some((input.ticket()?, input)))
                .min_by_key(|&(ticket, _)| ticket)
            && ticket < horizon
        {
            while wanted > 0
                && input.ticket() == Some(ticket)
                && let Some(frame) = input.pop()
            {
                wanted -= 1;
                match self.buffers.copy(frame) {
                    Some(packet) => {
                        into.push(packet);
                        self.counters.received += 1;
                    }
                    None => self.counters.receive_overrun += 1,
                }
            }
        }
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        if packets.is_empty() {
            return;
        }
        for packet in packets.drain(..) {
            match self.output_for(&packet).map(|output| self.push(output, &packet)) {
                Some(true) => self.counters.sent += 1,
                Some(false) => self.counters.transmit_full += 1,
                None => self.counters.transmit_refused += 1,
            }
            self.buffers.give(packet);
        }
        for (writer, inbox) in &mut self.outputs {
            if writer.publish() {
                inbox.doorbell.ring();
            }
        }
    }

    fn pool(&mut self) -> &mut Pool {
        &mut self.buffers
    }

    fn wait(&mut self, timeout: Duration) {
        self.inbox.doorbell.sleep(timeout, || self.inputs.iter_mut().all(Reader::is_empty));
    }

    fn counters(&mut self) -> PortCounters {
        self.counters
    }
}
