//! What a routing table answers.

use std::net::IpAddr;

/// The way to a destination, short of the neighbour's Ethernet address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Way {
    pub interface: usize,
    pub neighbour: IpAddr,
    pub mtu: Option<u16>,
}
