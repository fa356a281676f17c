//! Names for bearers, their tunnels and the hosts that they talk to.

use std::net::{IpAddr, Ipv4Addr};

use baton_wire::{Teid, ip};

const OURS: u32 = 1 << 31;
const INDEX_BITS: u32 = 22;
const GENERATION_BITS: u32 = 7;

/// A bearer's place on a node. Its worker is `index % workers`, and its slot the quotient.
///
/// The TEIDs that a node allocates are `1 | generation (7) | use (2) | index (22)`, so finding a
/// bearer is one index and one comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BearerId(u32);

/// Which of a bearer's tunnels a TEID names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inlet {
    /// Downlink from the gateway.
    Core,
    /// Uplink and delivery status from the radio.
    Radio,
    /// Downlink from the source of a handover.
    ForwardedDownlink,
    /// Uplink that the source could not deliver in order.
    ForwardedUplink,
}

impl BearerId {
    /// The most bearers on one node.
    pub const LIMIT: usize = 1 << INDEX_BITS;

    /// `generation` tells apart the bearers that use one index in turn. It wraps.
    pub fn new(index: usize, generation: u8) -> Self {
        let generation = u32::from(generation) % (1 << GENERATION_BITS);
        Self(OURS | generation << (INDEX_BITS + 2) | (index % Self::LIMIT) as u32)
    }

    /// The bearer to use this index next.
    pub fn successor(self) -> Self {
        Self::new(self.index(), (self.0 >> (INDEX_BITS + 2)) as u8 % (1 << GENERATION_BITS) + 1)
    }

    /// Its place among all the node's bearers.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize % Self::LIMIT
    }

    /// The TEID at which it receives by this inlet.
    pub fn teid(self, inlet: Inlet) -> Teid {
        Teid(self.0 | (inlet as u32) << INDEX_BITS)
    }

    /// `None` for a TEID below 2^31: those are left for operators to choose.
    #[inline]
    pub fn from_teid(teid: Teid) -> Option<(Self, Inlet)> {
        let inlet = match (teid.0 >> INDEX_BITS) % 4 {
            0 => Inlet::Core,
            1 => Inlet::Radio,
            2 => Inlet::ForwardedDownlink,
            _ => Inlet::ForwardedUplink,
        };
        (teid.0 & OURS != 0).then_some((Self(teid.0 & !(3 << INDEX_BITS)), inlet))
    }
}

/// A remote host, by its place in the table of routes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PathId(pub u16);

/// A host's address of either family as one number, which stays in registers as an `IpAddr` does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address(u128);

impl Address {
    #[inline(always)]
    pub(crate) fn source_of(packet: &ip::Header) -> Self {
        match packet {
            ip::Header::V4(packet) => Self::v4(packet.source),
            ip::Header::V6(packet) => Self(packet.source.to_bits()),
        }
    }

    #[inline(always)]
    pub(crate) fn v4(address: Ipv4Addr) -> Self {
        Self(0xFFFF << 32 | u128::from(address.to_bits()))
    }
}

impl From<IpAddr> for Address {
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => Self::v4(address),
            IpAddr::V6(address) => Self(address.to_bits()),
        }
    }
}

/// The far end of a GTP-U tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tunnel {
    /// The host.
    pub path: PathId,
    /// As that host chose it.
    pub teid: Teid,
}

/// The control thread's name for whatever a bearer belongs to. Events carry it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Owner(pub u32);
