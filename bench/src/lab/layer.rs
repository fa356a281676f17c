//! Puts something of the bench's own between a party and its port, for one turn.

use std::time::Duration;

use baton_engine::{Packet, Pool};
use baton_io::{Explained, Port, PortCounters};

/// Sees the frames on their way in and out.
pub(crate) trait Layer: Send + Sized {
    fn receive(&mut self, port: &mut dyn Port, into: &mut Vec<Packet>);

    fn send(&mut self, port: &mut dyn Port, packets: &mut Vec<Packet>) {
        port.send(packets);
    }

    fn around(self, port: &mut dyn Port) -> impl Port {
        Layered(self, port)
    }
}

struct Layered<'a, L>(L, &'a mut dyn Port);

impl<L: Layer> Port for Layered<'_, L> {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        self.0.receive(self.1, into);
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        self.0.send(self.1, packets);
    }

    fn pool(&mut self) -> &mut Pool {
        self.1.pool()
    }

    /// A layer may hold frames that are soon due.
    fn wait(&mut self, _: Duration) {}

    fn counters(&mut self) -> PortCounters {
        self.1.counters()
    }

    fn overrun(&mut self) -> u64 {
        self.1.overrun()
    }

    fn is_congested(&self) -> bool {
        self.1.is_congested()
    }

    fn explained(&self) -> Explained {
        self.1.explained()
    }
}
