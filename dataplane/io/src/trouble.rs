//! Why an interface carries nothing.

use std::fmt;
use std::net::IpAddr;

/// Why an interface, which each variant names, carries nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trouble {
    /// It was set down.
    Down(String),
    /// It has no carrier.
    NoCarrier(String),
    /// The kernel has lost one of the node's addresses, so no neighbour can find it.
    NoAddress(IpAddr),
    /// It was deleted, or its driver was. One of the same name is another interface.
    Gone(String),
    /// The node's XDP program was taken off it.
    Detached(String),
    /// It has joined one of the node's bonds, and the node has no sockets on it.
    Joined(String),
    /// A DPDK device was reset, and has lost its queues.
    Reset(String),
}

impl Trouble {
    /// Whether only opening the back end again can mend it. If not, traffic resumes when it ends.
    pub fn is_fatal(&self) -> bool {
        !matches!(self, Self::Down(_) | Self::NoCarrier(_) | Self::NoAddress(_))
    }
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Down(name) => write!(f, "interface {name} is down"),
            Self::NoCarrier(name) => write!(f, "interface {name} has no carrier"),
            Self::NoAddress(address) => write!(f, "no interface has the address {address}"),
            Self::Gone(name) => write!(f, "interface {name} was removed, and the node's sockets with it"),
            Self::Detached(name) => write!(f, "interface {name} has lost the node's XDP program"),
            Self::Joined(name) => write!(f, "interface {name} has joined a bond that the node serves"),
            Self::Reset(name) => write!(f, "interface {name} was reset"),
        }
    }
}
