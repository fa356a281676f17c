//! The bench's private network: two nodes or one gateway, and the emulator, on any back end.
//!
//! Nothing of it has a name outside this process, so it is gone when its ports are, even after
//! `kill -9`, and any number of labs can exist at once.

mod addresses;
mod interface;
mod io;
mod layer;
mod loopback;
mod pair;
mod plan;
mod wired;

#[cfg(test)]
mod tests;

use baton_io::memory::Fabric;
use baton_io::{Error, Opened};

pub(crate) use self::addresses::{Addresses, Host};
pub(crate) use self::interface::Interface;
pub use self::io::Io;
pub(crate) use self::layer::Layer;
pub(crate) use self::pair::Pair;
pub(crate) use self::plan::Plan;
pub(crate) use self::wired::EAL_ARGUMENTS;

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
