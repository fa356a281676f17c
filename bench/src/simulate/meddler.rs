//! Whatever interferes with the nodes of a simulation, beyond the faults that its seed draws.

use baton::config::Config;
use baton::mobile::MobileSpec;
use baton::request::{Reply, Request};
use baton_engine::{Packet, Pool};
use baton_io::Port;

use crate::lab::Layer;

/// Nodes are numbered 0 and 1.
pub trait Meddler: Send {
    /// May change a node's config before it starts.
    fn configure(&mut self, _config: &mut Config) {}

    /// These mobiles are being given to the first node.
    fn attach(&mut self, _mobiles: &[MobileSpec]) {}

    /// May change, remove or add to a burst that is reaching a node.
    fn intercept(&mut self, _node: usize, _burst: &mut Vec<Packet>, _pool: &mut Pool) {}

    /// May change a frame that a node is sending.
    fn emit(&mut self, _node: usize, _frame: &mut [u8]) {}

    /// The next request to make, and of which node.
    fn request(&mut self) -> Option<(usize, Request)> {
        None
    }

    /// Takes the reply to a request.
    fn hear(&mut self, _node: usize, _reply: Reply) {}
}

/// A fault that a test plants, to show that the checks find it.
#[derive(Clone, Copy)]
pub(super) struct Plant {
    pub config: fn(&mut Config),
    pub frame: fn(&mut [u8]),
}

impl Plant {
    pub(super) const NONE: Self = Self { config: |_| {}, frame: |_| {} };
}

impl Meddler for Plant {
    fn configure(&mut self, config: &mut Config) {
        (self.config)(config);
    }

    fn intercept(&mut self, _: usize, burst: &mut Vec<Packet>, _: &mut Pool) {
        burst.iter_mut().for_each(|frame| (self.frame)(frame));
    }
}

/// A meddler at one node's port.
pub(super) struct Intercepted<'a> {
    pub node: usize,
    pub meddler: &'a mut dyn Meddler,
}

impl Layer for Intercepted<'_> {
    fn receive(&mut self, port: &mut dyn Port, into: &mut Vec<Packet>) {
        port.receive(into);
        self.meddler.intercept(self.node, into, port.pool());
    }

    fn send(&mut self, port: &mut dyn Port, packets: &mut Vec<Packet>) {
        packets.iter_mut().for_each(|frame| self.meddler.emit(self.node, frame));
        port.send(packets);
    }
}
