//! What each offered packet holds. A packet is named by its place in the run, and can be made again
//! from that alone, so the receiver needs no copy to check it against.

use std::net::Ipv4Addr;
use std::sync::Arc;

use baton_wire::checksum::Sum;
use baton_wire::{ip, ipv4, udp};

use super::capture::{Capture, Packet};

/// A packet's place among all that the run offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PacketId(pub u64);

/// The sizes of generated packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizes {
    /// So many octets of IP.
    Fixed(u16),
    /// 40, 576 and 1500 octets, as 7 to 4 to 1.
    Imix,
}

const IMIX: [u16; 12] = [40, 576, 40, 40, 576, 40, 1500, 40, 576, 40, 40, 576];
const HEADERS: usize = ipv4::HEADER_LEN + udp::HEADER_LEN;
const PREFIX: usize = HEADERS + 8;

/// How many places in the noise a payload may start at.
const OFFSETS: usize = 4093;

#[derive(Clone)]
pub(crate) enum Contents {
    /// UDP over IPv4 with both checksums. The payload is the packet's id, then noise.
    Generated { sizes: Sizes, noise: Arc<[u8]> },
    /// A capture's packets, over and over.
    Replayed(Arc<Capture>),
}

impl Sizes {
    /// The least that holds the headers and the id.
    pub const MIN: u16 = PREFIX as u16;

    /// The longest packet.
    pub fn max(self) -> u16 {
        match self {
            Self::Fixed(size) => size,
            Self::Imix => 1500,
        }
    }
}

impl Contents {
    pub(crate) fn generated(sizes: Sizes, seed: u64) -> Self {
        let mut noise = vec![0; OFFSETS + usize::from(sizes.max())];
        fastrand::Rng::with_seed(seed).fill(&mut noise);
        Self::Generated { sizes, noise: noise.into() }
    }

    /// The capture's packets, if it has one.
    pub(crate) fn captured(&self) -> Option<&[Packet]> {
        if let Self::Replayed(capture) = self { Some(&capture.packets) } else { None }
    }

    pub(crate) fn len(&self, id: PacketId) -> usize {
        match self {
            Self::Generated { sizes: Sizes::Fixed(size), .. } => (*size).into(),
            // Scrambled, so that each bearer sees every size whatever their number.
            Self::Generated { sizes: Sizes::Imix, .. } => {
                IMIX[(id.0.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize % 12].into()
            }
            Self::Replayed(capture) => replayed(capture, id).len(),
        }
    }

    pub(crate) fn longest(&self) -> usize {
        match self {
            Self::Generated { sizes, .. } => sizes.max().into(),
            Self::Replayed(capture) => {
                capture.packets.iter().map(|packet| packet.bytes.len()).max().unwrap_or(0)
            }
        }
    }

    pub(crate) fn mean_len(&self) -> f64 {
        let count = if let Self::Replayed(capture) = self { capture.packets.len() as u64 } else { 12_000 };
        (0..count).map(|id| self.len(PacketId(id)) as f64).sum::<f64>() / count as f64
    }

    /// Fills `out`, which has the packet's length.
    pub(crate) fn write(&self, id: PacketId, out: &mut [u8]) {
        match self {
            Self::Generated { noise, .. } => {
                let (prefix, rest) = out.split_at_mut(PREFIX);
                rest.copy_from_slice(&noise[id.0 as usize % OFFSETS..][..rest.len()]);
                prefix.copy_from_slice(&make_prefix(id, rest));
            }
            Self::Replayed(capture) => out.copy_from_slice(replayed(capture, id)),
        }
    }

    /// Whether `bytes` are that packet, octet for octet.
    pub(crate) fn matches(&self, id: PacketId, bytes: &[u8]) -> bool {
        match self {
            Self::Generated { noise, .. } => {
                let Some((prefix, rest)) =
                    bytes.split_at_checked(PREFIX).filter(|_| bytes.len() == self.len(id))
                else {
                    return false;
                };
                prefix[HEADERS..] == id.0.to_be_bytes()
                    && *rest == noise[id.0 as usize % OFFSETS..][..rest.len()]
                    && *prefix == make_prefix(id, rest)
            }
            Self::Replayed(capture) => replayed(capture, id) == bytes,
        }
    }

    /// Whether `bytes` are any packet that a run could offer.
    pub(crate) fn is_genuine(&self, bytes: &[u8]) -> bool {
        match self {
            Self::Generated { .. } => {
                let id = bytes
                    .get(HEADERS..)
                    .and_then(<[u8]>::first_chunk)
                    .map(|&id| PacketId(u64::from_be_bytes(id)));
                id.is_some_and(|id| self.matches(id, bytes))
            }
            Self::Replayed(capture) => capture.packets.iter().any(|packet| packet.bytes == bytes),
        }
    }
}

fn replayed(capture: &Capture, id: PacketId) -> &[u8] {
    &capture.packets[(id.0 % capture.packets.len() as u64) as usize].bytes
}

/// The headers and the id, between two documentation addresses and to the discard port.
fn make_prefix(id: PacketId, rest: &[u8]) -> [u8; PREFIX] {
    let (source, destination) = (Ipv4Addr::new(192, 0, 2, 1), Ipv4Addr::new(198, 51, 100, 1));
    let (mut prefix, udp_len) = ([0; PREFIX], udp::HEADER_LEN + 8 + rest.len());
    let header = ipv4::Header::new(source, destination, ip::UDP).emit(&mut prefix, udp_len);
    let ports = udp::Header { source_port: 9, destination_port: 9 }
        .emit(&mut prefix[ipv4::HEADER_LEN..], 8 + rest.len());
    assert!(header.is_ok() && ports.is_ok(), "sizes are checked before a run");
    prefix[HEADERS..].copy_from_slice(&id.0.to_be_bytes());
    let sum =
        Sum::default().word(ip::UDP.into()).word(udp_len as u16).bytes(&prefix[12..]).bytes(rest).finish();
    prefix[HEADERS - 2..HEADERS].copy_from_slice(&(if sum == 0 { u16::MAX } else { sum }).to_be_bytes());
    prefix
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_changed_octet_is_noticed() {
        let contents = Contents::generated(Sizes::Fixed(101), 1);
        let mut packet = [0; 101];
        contents.write(PacketId(7), &mut packet);
        assert!(contents.matches(PacketId(7), &packet) && !contents.matches(PacketId(8), &packet));
        for place in 0..packet.len() {
            let mut damaged = packet;
            damaged[place] ^= 1;
            assert!(!contents.is_genuine(&damaged), "octet {place}");
        }
    }
}
