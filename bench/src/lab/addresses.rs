//! Who has which address.

use std::net::{IpAddr, Ipv4Addr};

/// A host of the lab, numbered from 0 within its kind. There can be 254 of a kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Host {
    Gateway(u8),
    Node(u8),
    Radio(u8),
    Relay(u8),
}

/// A lab's /22, with a /24 for each kind of host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Addresses(Ipv4Addr);

impl Addresses {
    /// From the range that RFC 2544 sets aside for benchmarks.
    pub const BENCHMARKING: Self = Self(Ipv4Addr::new(198, 18, 0, 0));

    /// One of the blocks in 127.2.0.0 to 127.129.255.255, clear of the addresses in common use.
    pub(super) fn loopback(choice: u64) -> Self {
        Self(Ipv4Addr::new(127, 2 + (choice >> 8) as u8 % 128, choice as u8 & !3, 0))
    }

    pub fn of(self, host: Host) -> IpAddr {
        let (subnet, number) = match host {
            Host::Gateway(number) => (0, number),
            Host::Node(number) => (1, number),
            Host::Radio(number) => (2, number),
            Host::Relay(number) => (3, number),
        };
        Ipv4Addr::from_bits(self.0.to_bits() + (subnet << 8) + u32::from(number) + 1).into()
    }
}
