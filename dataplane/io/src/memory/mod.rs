//! A network inside one process. Frames are copied in and out, as a NIC would copy them.

mod doorbell;
#[allow(unsafe_code)]
mod queue;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use baton_engine::{BURST, Packet, Pool};

use self::doorbell::Doorbell;
use self::queue::{Reader, Writer};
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
}

impl Fabric {
    pub fn new(mtu: u16) -> Self {
        Self { mtu, depth: 32_768, buffers: 4096, hosts: Vec::new() }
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

    /// The ports of each host, in the order that the hosts were added.
    pub fn build(self) -> Result<Vec<Vec<Box<dyn Port>>>, Error> {
        let routes = self.routes()?;
        let count = self.hosts.iter().map(|(_, queues)| queues).sum();
        let mut ports = (0..count).map(|_| self.port(&routes)).collect::<Result<Vec<_>, _>>()?;
        for from in 0..count {
            for to in 0..count {
                let (writer, reader) = queue::queue(self.depth, usize::from(self.mtu) + LINK_OVERHEAD)
                    .map_err(|error| Error::os("map a memory port's queue", &error))?;
                let doorbell = ports[to].doorbell.clone();
                ports[from].outputs.push((writer, doorbell));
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

    fn port(&self, routes: &[Route]) -> Result<MemoryPort, Error> {
        Ok(MemoryPort {
            buffers: Buffers::new(self.buffers, self.mtu)?,
            mtu: self.mtu,
            routes: routes.to_vec(),
            outputs: Vec::new(),
            inputs: Vec::new(),
            next_input: 0,
            doorbell: Arc::default(),
            counters: PortCounters::default(),
        })
    }
}

#[derive(Clone)]
struct Route {
    address: u128,
    ports: Range<usize>,
}

struct MemoryPort {
    buffers: Buffers,
    mtu: u16,
    /// Sorted by address.
    routes: Vec<Route>,
    /// One for every port of the fabric.
    outputs: Vec<(Writer, Arc<Doorbell>)>,
    inputs: Vec<Reader>,
    /// Where the next burst starts, so that a busy sender cannot starve the others.
    next_input: usize,
    doorbell: Arc<Doorbell>,
    counters: PortCounters,
}

impl MemoryPort {
    #[inline]
    fn output_for(&self, frame: &[u8]) -> Option<usize> {
        let flow = Flow::of(frame).filter(|_| frame::fits(frame, self.mtu))?;
        let route = self.routes.binary_search_by_key(&flow.destination, |route| route.address).ok()?;
        let ports = &self.routes[route].ports;
        Some(ports.start + if ports.len() == 1 { 0 } else { flow.queue(ports.len()) })
    }
}

impl Port for MemoryPort {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        let mut wanted = BURST.min(self.buffers.available());
        for _ in 0..self.inputs.len() {
            if wanted == 0 {
                break;
            }
            let index = self.next_input;
            self.next_input = if index + 1 == self.inputs.len() { 0 } else { index + 1 };
            let input = &mut self.inputs[index];
            while wanted > 0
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
            match self.output_for(&packet).map(|output| self.outputs[output].0.push(&packet)) {
                Some(true) => self.counters.sent += 1,
                Some(false) => self.counters.transmit_full += 1,
                None => self.counters.transmit_refused += 1,
            }
            self.buffers.give(packet);
        }
        for (writer, doorbell) in &mut self.outputs {
            if writer.publish() {
                doorbell.ring();
            }
        }
    }

    fn pool(&mut self) -> &mut Pool {
        &mut self.buffers
    }

    fn wait(&mut self, timeout: Duration) {
        self.doorbell.sleep(timeout, || self.inputs.iter_mut().all(Reader::is_empty));
    }

    fn counters(&mut self) -> PortCounters {
        self.counters
    }
}
