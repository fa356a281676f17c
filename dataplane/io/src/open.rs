//! The one way in for a node.

use std::net::IpAddr;

use baton_wire::Mac;

use crate::{Backend, Error, Neighbours, Port, Settings, af_xdp, udp};

/// A node's hold on the network. Dropping the ports gives it back.
pub struct Opened {
    /// One for each worker.
    pub ports: Vec<Box<dyn Port>>,
    /// One for each interface of the settings.
    pub interfaces: Vec<InterfaceFacts>,
    /// For the control thread.
    pub neighbours: Neighbours,
    /// The back end and the mode that it got, for people: "af-xdp, copy mode".
    pub description: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InterfaceFacts {
    pub name: String,
    pub addresses: Vec<IpAddr>,
    pub mac: Mac,
    /// The longest IP packet that may be sent.
    pub mtu: u16,
    /// The tag that senders must put on frames. Received frames may come with or without it.
    pub vlan: Option<u16>,
}

/// Opens the back end that `settings` names, in the calling thread's network namespace.
/// It never falls back to another.
pub fn open(settings: &Settings) -> Result<Opened, Error> {
    settings.check()?;
    match settings.backend {
        Backend::AfXdp => af_xdp::open(settings),
        Backend::Udp => udp::open(settings),
        #[cfg(feature = "dpdk")]
        Backend::Dpdk => crate::dpdk::open(settings),
        #[cfg(not(feature = "dpdk"))]
        Backend::Dpdk => Err(no_dpdk()),
    }
}

pub(crate) fn no_dpdk() -> Error {
    Error::new("this build has no DPDK back end").with_fix(
        "install libdpdk-dev and libclang-dev and build with `--features dpdk`, as scripts/build does",
    )
}
