//! A node on memory ports, whose neighbours run on the same core while the clock is stopped.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use baton_cipher::Kernel;
use baton_engine::Packet;
use baton_io::Port;
use baton_io::memory::Fabric;
use baton_wire::datagram::Datagram;
use baton_wire::gtpu::Header;

use super::node::{self, MTU, Neighbour, Node};
use super::receiver::{Offer, PACKET, Receiver};

/// User packets between stops of the clock.
const BATCH: usize = 256;

pub(super) struct Testbed {
    pub(super) node: Node,
    neighbours: Box<dyn Port>,
    frame: Vec<u8>,
    packets: Vec<Packet>,
}

impl Testbed {
    pub(super) fn new(kernel: Kernel, bearers: usize, store_bytes: usize) -> Result<Self> {
        let fabric = Fabric::new(MTU).depth(4 * BATCH).host(&[node::address()], 1);
        let hosts = fabric.host(&Neighbour::ALL.map(Neighbour::address), 1).build()?;
        let mut ports: Vec<_> = hosts.into_iter().flatten().collect();
        let (neighbours, node) = (ports.remove(1), Node::new(ports.remove(0), kernel, bearers, store_bytes)?);
        Ok(Self { node, neighbours, frame: Vec::new(), packets: Vec::new() })
    }

    /// Queues a GTP-U message for the node.
    pub(super) fn offer(&mut self, from: Neighbour, header: Header, payload: &[u8]) -> Result<()> {
        from.write(&mut self.frame, header, payload)?;
        self.packets.push(self.neighbours.pool().copy(&self.frame).context("no free buffer")?);
        self.neighbours.send(&mut self.packets);
        Ok(())
    }

    /// User bits a second of the node's own time. Each call of `offer` gives it one user packet, of
    /// which each of `neighbours` must get one copy. `receiver` checks those of the last batch.
    pub(super) fn run(
        &mut self,
        duration: Duration,
        neighbours: &[Neighbour],
        receiver: &Receiver,
        mut offer: impl FnMut(&mut Self) -> Result<Offer>,
    ) -> Result<f64> {
        let (mut spent, mut packets) = (Duration::ZERO, 0);
        let expected = Neighbour::ALL.map(|host| if neighbours.contains(&host) { BATCH } else { 0 });
        loop {
            let offers = (0..BATCH).map(|_| offer(self)).collect::<Result<Vec<_>>>()?;
            let start = Instant::now();
            self.node.settle();
            spent += start.elapsed();
            packets += BATCH;
            let (is_last, mut got, mut copies) = (spent >= duration, [0; 3], [const { Vec::new() }; 3]);
            self.collect(|host, payload| {
                got[host] += 1;
                copies[host].extend(is_last.then(|| payload.to_vec()));
            })?;
            if got != expected || is_last {
                self.node.audit()?;
            }
            ensure!(got == expected, "the gateway, radio and peer got {got:?} frames, not {expected:?}");
            if is_last {
                receiver.check(&offers, &copies)?;
                return Ok((packets * PACKET.len() * 8) as f64 / spent.as_secs_f64());
            }
        }
    }

    /// Gives `take` each datagram that the node has sent, with its neighbour's place.
    pub(super) fn collect(&mut self, mut take: impl FnMut(usize, &[u8])) -> Result<()> {
        loop {
            self.neighbours.receive(&mut self.packets);
            if self.packets.is_empty() {
                return Ok(());
            }
            for frame in self.packets.drain(..) {
                let (datagram, payload) = Datagram::parse(&frame)?;
                let host = Neighbour::ALL.iter().position(|host| host.address() == datagram.destination);
                take(host.context("the node sent a frame to nobody")?, &frame[payload]);
                self.neighbours.pool().give(frame);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use baton_engine::Inlet;

    use super::*;

    #[test]
    fn a_node_that_drops_its_packets_gets_no_figure() {
        let mut testbed = Testbed::new(Kernel::best(), 1, 0).unwrap();
        let header = Header::new(baton_wire::gtpu::Message::EndMarker, node::bearer(0).teid(Inlet::Core));
        let offer = |testbed: &mut Testbed| {
            testbed.offer(Neighbour::Gateway, header, &PACKET).map(|()| Offer { bearer: 0, count: 0 })
        };
        let receiver = Receiver { keystream: None, channel: 0, around: (0, 0) };
        let error = testbed.run(Duration::ZERO, &[Neighbour::Radio], &receiver, offer).unwrap_err();
        assert_eq!(error.to_string(), "the node dropped 256 packets as stray_marker");
    }
}
