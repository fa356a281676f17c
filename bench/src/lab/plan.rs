//! The size of a lab, and what each of its parties opens.

use std::net::IpAddr;

use baton_io::{Backend, InterfaceSettings, Settings};

use super::addresses::{Addresses, Host};
use super::io::Io;

/// What to build.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub io: Io,
    /// Ports for each node.
    pub workers: usize,
    pub mtu: u16,
    /// The hosts that each shard of the emulator plays.
    pub emulated: Vec<Host>,
    /// One for each shard.
    pub emulator_ports: usize,
    /// Frames that may wait on one link in one direction, shared among its queues.
    pub depth: u32,
    /// Free buffers in each port's pool.
    pub spare_buffers: usize,
}

impl Plan {
    /// Deep enough for a stall of about 180 ms at 180 kpps.
    pub(crate) fn new(io: Io, workers: usize, mtu: u16, emulated: &[Host]) -> Self {
        let emulated = emulated.to_vec();
        Self { io, workers, mtu, emulated, emulator_ports: 1, depth: 32_768, spare_buffers: 4096 }
    }

    /// Each party's addresses and number of ports: the two nodes, then the emulator.
    pub(super) fn parties(&self, addresses: Addresses) -> [Party; 3] {
        let node = |n| Party { addresses: vec![addresses.of(Host::Node(n))], ports: self.workers };
        let emulated = addresses.of_all(&self.emulated, self.emulator_ports);
        [node(0), node(1), Party { addresses: emulated, ports: self.emulator_ports }]
    }

    pub(super) fn settings(
        &self,
        backend: Backend,
        party: &Party,
        interfaces: Vec<InterfaceSettings>,
    ) -> Settings {
        Settings {
            cores: vec![None; party.ports],
            mtu: Some(self.mtu),
            receive_ring: self.depth.next_power_of_two(),
            spare_buffers: self.spare_buffers,
            ..Settings::new(backend, interfaces)
        }
    }
}

pub(super) struct Party {
    pub addresses: Vec<IpAddr>,
    pub ports: usize,
}
