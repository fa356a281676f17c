//! Who has which address.

use std::net::{IpAddr, Ipv4Addr};

/// Each shard of the emulator has this many of its own.
const GATEWAYS: u32 = 2;
const RADIOS: u32 = 16;
const RELAYS: u32 = 4;

/// A host of the lab, numbered from 0 within its kind and its shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Host {
    Gateway(u8),
    Node(u8),
    Radio(u8),
    Relay(u8),
}

/// A lab's /22, with a /24 for each kind of host, as one shard of the emulator sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Addresses {
    base: Ipv4Addr,
    pub shard: u8,
}

impl Addresses {
    /// From the range that RFC 2544 sets aside for benchmarks.
    pub(crate) const BENCHMARKING: Self = Self { base: Ipv4Addr::new(198, 18, 0, 0), shard: 0 };
    pub(crate) const PREFIX_LEN: u8 = 22;
    pub(crate) const MOST_SHARDS: usize = 254 / RADIOS as usize;

    /// One of the blocks in 127.2.0.0 to 127.129.255.255, clear of the addresses in common use.
    pub(super) fn loopback(choice: u64) -> Self {
        Self { base: Ipv4Addr::new(127, 2 + (choice >> 8) as u8 % 128, choice as u8 & !3, 0), shard: 0 }
    }

    pub(crate) fn for_shard(self, shard: usize) -> Self {
        Self { shard: shard as u8, ..self }
    }

    pub(crate) fn of(self, host: Host) -> IpAddr {
        let (subnet, number, per_shard) = match host {
            Host::Gateway(number) => (0, number, GATEWAYS),
            Host::Node(number) => (1, number, 0),
            Host::Radio(number) => (2, number, RADIOS),
            Host::Relay(number) => (3, number, RELAYS),
        };
        let number = u32::from(self.shard) * per_shard + u32::from(number);
        Ipv4Addr::from_bits(self.base.to_bits() + (subnet << 8) + number + 1).into()
    }

    /// These hosts of every shard.
    pub(crate) fn of_all(self, hosts: &[Host], shards: usize) -> Vec<IpAddr> {
        (0..shards).flat_map(|shard| hosts.iter().map(move |&host| self.for_shard(shard).of(host))).collect()
    }

    /// The shard that plays an emulated host.
    pub(crate) fn shard_of(self, address: Ipv4Addr) -> usize {
        let offset = address.to_bits().wrapping_sub(self.base.to_bits() + 1);
        let per_shard = [GATEWAYS, 1, RADIOS, RELAYS][(offset >> 8) as usize % 4];
        ((offset & 0xFF) / per_shard) as usize
    }
}
