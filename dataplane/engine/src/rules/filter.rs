//! SDF filters (TS 29.244 8.2.5), and the fields of a user's packet that they read.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use baton_wire::ip;

/// A block of addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Prefix {
    /// Any address in it.
    pub address: IpAddr,
    /// How many leading bits count.
    pub len: u8,
}

impl Prefix {
    /// Whether `address` is in the block.
    #[inline]
    pub fn contains(&self, address: IpAddr) -> bool {
        let shared = match (self.address, address) {
            (IpAddr::V4(ours), IpAddr::V4(theirs)) => (ours.to_bits() ^ theirs.to_bits()).leading_zeros(),
            (IpAddr::V6(ours), IpAddr::V6(theirs)) => (ours.to_bits() ^ theirs.to_bits()).leading_zeros(),
            _ => return false,
        };
        shared >= self.len.into()
    }
}

/// One end of a flow.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct End {
    /// `None` for `any` and `assigned`.
    pub prefix: Option<Prefix>,
    /// Empty for any packet, even one without ports.
    pub ports: Vec<RangeInclusive<u16>>,
}

/// An SDF filter. It is written for the downlink, and an uplink PDR swaps its ends (5.2.1A.2A).
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Filter {
    /// `None` for `ip`.
    pub protocol: Option<u8>,
    /// The Flow Description's `from`.
    pub remote: End,
    /// The Flow Description's `to`.
    pub ue: End,
    /// The ToS or Traffic Class, and its mask.
    pub traffic_class: Option<(u8, u8)>,
    /// The IPsec Security Parameter Index.
    pub spi: Option<u32>,
    /// The IPv6 Flow Label.
    pub flow_label: Option<u32>,
}

const TCP: u8 = 6;
const DCCP: u8 = 33;
const ESP: u8 = 50;
const AH: u8 = 51;
const SCTP: u8 = 132;
const UDP_LITE: u8 = 136;

/// What rules read of a user's packet.
pub(super) struct Flow {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub protocol: u8,
    pub traffic_class: u8,
    /// Source and destination. A fragment after the first has none.
    pub ports: Option<(u16, u16)>,
    spi: Option<u32>,
    flow_label: Option<u32>,
}

impl Flow {
    pub(super) fn of(packet: &[u8]) -> Option<Self> {
        let (header, payload) = ip::Header::parse(packet).ok()?;
        let word = |octets: &[u8], at: usize| Some(u32::from_be_bytes(*octets.get(at..)?.first_chunk()?));
        let is_first = header.fragment().is_none_or(|fragment| fragment.offset == 0);
        let (payload, protocol) = (if is_first { &packet[payload] } else { &[] }, header.protocol());
        let (traffic_class, flow_label) = match header {
            ip::Header::V4(header) => (header.traffic_class, None),
            ip::Header::V6(header) => (header.traffic_class, word(packet, 0).map(|word| word & 0xF_FFFF)),
        };
        let (ports, spi) = match protocol {
            TCP | ip::UDP | DCCP | SCTP | UDP_LITE => (word(payload, 0), None),
            ESP => (None, word(payload, 0)),
            AH => (None, word(payload, 4)),
            _ => (None, None),
        };
        let ports = ports.map(|both| ((both >> 16) as u16, both as u16));
        let (source, destination) = (header.source(), header.destination());
        Some(Self { source, destination, protocol, traffic_class, ports, spi, flow_label })
    }
}

impl End {
    fn matches(&self, address: IpAddr, port: Option<u16>) -> bool {
        self.prefix.is_none_or(|prefix| prefix.contains(address))
            && (self.ports.is_empty()
                || port.is_some_and(|port| self.ports.iter().any(|ports| ports.contains(&port))))
    }
}

impl Filter {
    pub(super) fn matches(&self, flow: &Flow, uplink: bool) -> bool {
        let (from, to) = if uplink { (&self.ue, &self.remote) } else { (&self.remote, &self.ue) };
        let (source_port, destination_port) = flow.ports.unzip();
        self.protocol.is_none_or(|protocol| protocol == flow.protocol)
            && from.matches(flow.source, source_port)
            && to.matches(flow.destination, destination_port)
            && self.traffic_class.is_none_or(|(class, mask)| (class ^ flow.traffic_class) & mask == 0)
            && self.spi.is_none_or(|spi| flow.spi == Some(spi))
            && self.flow_label.is_none_or(|label| flow.flow_label == Some(label))
    }
}
