//! The bench's private network: two nodes and the emulator, on any back end.
//!
//! Nothing of it has a name outside this process, so it is gone when its ports are, even after
//! `kill -9`, and any number of labs can exist at once.

mod addresses;
mod interface;
mod io;
mod loopback;
mod wired;

#[cfg(test)]
mod tests;

use std::net::IpAddr;

use baton_io::memory::Fabric;
use baton_io::{Backend, Error, InterfaceSettings, Opened, Settings};

pub(crate) use self::addresses::{Addresses, Host};
pub(crate) use self::interface::Interface;
pub use self::io::Io;
pub(crate) use self::wired::EAL_ARGUMENTS;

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
    fn parties(&self, addresses: Addresses) -> [Party; 3] {
        let node = |n| Party { addresses: vec![addresses.of(Host::Node(n))], ports: self.workers };
        let emulated = addresses.of_all(&self.emulated, self.emulator_ports);
        [node(0), node(1), Party { addresses: emulated, ports: self.emulator_ports }]
    }

    fn settings(&self, backend: Backend, party: &Party, interfaces: Vec<InterfaceSettings>) -> Settings {
        Settings {
            cores: vec![None; party.ports],
            mtu: Some(self.mtu),
            receive_ring: self.depth.next_power_of_two(),
            spare_buffers: self.spare_buffers,
            ..Settings::new(backend, interfaces)
        }
    }
}

struct Party {
    addresses: Vec<IpAddr>,
    ports: usize,
}

/// A built network. Each party's `neighbours` knows the next hop to every host of the others.
pub(crate) struct Lab {
    /// The back end in use, never `Auto`.
    pub io: Io,
    /// Why `Auto` did not get AF_XDP.
    pub fallback: Option<Error>,
    pub addresses: Addresses,
    /// `Host::Node(0)` and `Host::Node(1)`.
    pub nodes: [Opened; 2],
    pub emulator: Opened,
}

impl Lab {
    pub(crate) fn build(plan: &Plan) -> Result<Self, Error> {
        if plan.emulated.iter().any(|host| matches!(host, Host::Node(_))) {
            return Err(Error::new("the emulator cannot play a node"));
        }
        let (addresses, parties) = match plan.io {
            Io::Auto => {
                let on = |io| Self::build(&Plan { io, ..plan.clone() });
                return on(Io::AfXdp).or_else(|why| Ok(Self { fallback: Some(why), ..on(Io::Udp)? }));
            }
            Io::AfXdp => (Addresses::BENCHMARKING, wired::on_veth(plan)?),
            Io::Dpdk => (Addresses::BENCHMARKING, wired::on_memif(plan)?),
            Io::Udp => loopback::build(plan)?,
            Io::Memory => (Addresses::BENCHMARKING, in_memory(plan)?),
        };
        let [first, second, emulator] =
            parties.try_into().map_err(|_| Error::new("a lab has three parties"))?;
        Ok(Self { io: plan.io, fallback: None, addresses, nodes: [first, second], emulator })
    }
}

fn in_memory(plan: &Plan) -> Result<Vec<Opened>, Error> {
    // Memory is touched only as a queue fills, so these can be deeper still.
    let fabric = Fabric::new(plan.mtu).depth(4 * plan.depth as usize).buffers(plan.spare_buffers);
    let parties = plan.parties(Addresses::BENCHMARKING);
    parties.iter().fold(fabric, |fabric, party| fabric.host(&party.addresses, party.ports)).open()
}
