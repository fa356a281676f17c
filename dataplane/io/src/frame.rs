//! The glance that a NIC takes at a frame: where it is going, and which flow it belongs to.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use baton_wire::{ip, udp};
use ipnet::IpNet;

const ETHERNET: usize = 14;
const TAG: usize = 4;

const UDP: u8 = 17;
const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const DESTINATION_OPTIONS: u8 = 60;

/// What a frame adds to its IP packet at most: the Ethernet header and a VLAN tag.
pub(crate) const LINK_OVERHEAD: usize = ETHERNET + TAG;

/// Whether a link of `mtu` carries `frame`.
#[inline]
pub(crate) fn fits(frame: &[u8], mtu: u16) -> bool {
    frame.len() >= ETHERNET && frame.len() <= usize::from(mtu) + link_header_len(frame)
}

/// Whether it is a whole UDP datagram with a wrong checksum. Fragments are judged once they are joined.
pub(crate) fn is_damaged(frame: &[u8]) -> bool {
    ip::Header::parse_frame(frame).is_ok_and(|(_, network, body)| {
        network.fragment().is_none() && udp::is_damaged(&network, &frame[body])
    })
}

#[inline]
fn link_header_len(frame: &[u8]) -> usize {
    if frame.get(12..14) == Some(&[0x81, 0x00]) { LINK_OVERHEAD } else { ETHERNET }
}

/// An address of either family as one number, with IPv4 mapped into IPv6.
#[inline]
pub(crate) fn address_bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// The numbers of a prefix's addresses.
pub(crate) fn prefix_bits(prefix: IpNet) -> RangeInclusive<u128> {
    address_bits(prefix.network())..=address_bits(prefix.broadcast())
}

/// The fields that receive-side scaling reads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    source: u128,
    pub(crate) destination: u128,
    /// Whether it is UDP, or a fragment of that.
    pub(crate) udp: bool,
    /// Zero for all fragments, since only the first has ports and they must stay together.
    ports: u32,
}

impl Flow {
    #[inline]
    pub(crate) fn of(frame: &[u8]) -> Option<Self> {
        let (link, ip) = frame.split_at_checked(link_header_len(frame))?;
        let (source, destination, protocol, udp) = match link.last_chunk()? {
            [0x08, 0x00] => {
                let header = ip.first_chunk::<20>()?;
                let whole = u16::from_be_bytes([header[6], header[7]]) & 0x3fff == 0;
                let udp = (whole && header[9] == UDP).then_some(usize::from(header[0] & 15) * 4);
                (address_at::<4>(header, 12)?, address_at::<4>(header, 16)?, header[9], udp)
            }
            [0x86, 0xdd] => {
                let header = ip.first_chunk::<40>()?;
                let (protocol, udp) =
                    if header[6] == UDP { (UDP, Some(header.len())) } else { past_extensions(ip)? };
                (address_at::<16>(header, 8)?, address_at::<16>(header, 24)?, protocol, udp)
            }
            _ => return None,
        };
        let ports = udp.and_then(|at| ip.get(at..)?.first_chunk()).map_or(0, |&p| u32::from_be_bytes(p));
        Some(Self { source, destination, udp: protocol == UDP, ports })
    }

    /// Which of `queues` a frame belongs on. What is not IP goes on the first.
    #[inline]
    pub(crate) fn spread(frame: &[u8], queues: usize) -> usize {
        if queues == 1 { 0 } else { Self::of(frame).map_or(0, |flow| flow.queue(queues)) }
    }

    /// As `spread`, by addresses alone, so that a flow's fragments go with its whole datagrams.
    #[inline]
    pub(crate) fn spread_hosts(frame: &[u8], links: usize) -> usize {
        if links == 1 { 0 } else { Self::of(frame).map_or(0, |flow| Self { ports: 0, ..flow }.queue(links)) }
    }

    /// Which of `queues` this flow belongs on.
    #[inline]
    pub(crate) fn queue(&self, queues: usize) -> usize {
        const MIX: u64 = 0x9e37_79b9_7f4a_7c15;
        let addresses = self.source.rotate_left(32) ^ self.destination;
        let hash = ((addresses >> 64) as u64 ^ addresses as u64).wrapping_mul(MIX);
        let hash = (hash ^ hash >> 32 ^ u64::from(self.ports)).wrapping_mul(MIX);
        (((hash >> 32) * queues as u64) >> 32) as usize
    }
}

/// What follows an IPv6 packet's extension headers, and where its UDP header is if it is whole.
#[cold]
fn past_extensions(packet: &[u8]) -> Option<(u8, Option<usize>)> {
    let (mut protocol, mut at) = (packet[6], 40);
    while let HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS = protocol {
        let &[next, units] = packet.get(at..)?.first_chunk()?;
        (protocol, at) = (next, at + 8 + usize::from(units) * 8);
    }
    match protocol {
        // Options may be fragmented with the rest, and only the whole shows what follows them.
        FRAGMENT => packet.get(at).map(|&next| (if next == DESTINATION_OPTIONS { UDP } else { next }, None)),
        _ => Some((protocol, (protocol == UDP).then_some(at))),
    }
}

#[inline]
fn address_at<const N: usize>(header: &[u8], at: usize) -> Option<u128>
where
    IpAddr: From<[u8; N]>,
{
    Some(address_bits(IpAddr::from(*header.get(at..)?.first_chunk::<N>()?)))
}
