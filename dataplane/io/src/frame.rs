//! The glance that a NIC takes at a frame: where it is going, and which flow it belongs to.

use std::net::IpAddr;

const ETHERNET: usize = 14;
const TAG: usize = 4;

/// What a frame adds to its IP packet at most: the Ethernet header and a VLAN tag.
pub(crate) const LINK_OVERHEAD: usize = ETHERNET + TAG;

/// Whether a link of `mtu` carries `frame`.
#[inline]
pub(crate) fn fits(frame: &[u8], mtu: u16) -> bool {
    frame.len() >= ETHERNET && frame.len() <= usize::from(mtu) + link_header_len(frame)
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
        const UDP: u8 = 17;
        const IPV6_FRAGMENT: u8 = 44;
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
                let protocol = if header[6] == IPV6_FRAGMENT { *ip.get(40)? } else { header[6] };
                let udp = (header[6] == UDP).then_some(header.len());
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

#[inline]
fn address_at<const N: usize>(header: &[u8], at: usize) -> Option<u128>
where
    IpAddr: From<[u8; N]>,
{
    Some(address_bits(IpAddr::from(*header.get(at..)?.first_chunk::<N>()?)))
}
