//! The back ends that a run may ask for.

use std::fmt;

/// The values of `--io`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Io {
    /// AF_XDP if it can be had, else UDP.
    #[default]
    Auto,
    /// AF_XDP, on veth pairs.
    AfXdp,
    /// DPDK, on memif.
    Dpdk,
    /// UDP sockets, on loopback.
    Udp,
    /// Queues in this process.
    Memory,
}

impl fmt::Display for Io {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::AfXdp => "af-xdp",
            Self::Dpdk => "dpdk",
            Self::Udp => "udp",
            Self::Memory => "memory",
        })
    }
}
