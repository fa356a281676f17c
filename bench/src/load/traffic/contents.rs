//! What each offered packet holds. A packet is named by its place in the run, and can be made again
//! from that alone, so the receiver needs no copy to check it against.

use std::net::{Ipv4Addr, SocketAddrV4};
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
pub(super) const HEADERS: usize = ipv4::HEADER_LEN + udp::HEADER_LEN;
const PREFIX: usize = HEADERS + 8;

/// Where an IPv4 header's addresses start.
pub(super) const ADDRESSES: usize = 12;

/// A packet's source and destination.
pub(super) type Ends = (SocketAddrV4, SocketAddrV4);

/// Two documentation addresses and the discard port, for where nothing looks at them.
const ANYWHERE: Ends =
    (SocketAddrV4::new(Ipv4Addr::new(192, 0, 2, 1), 9), SocketAddrV4::new(Ipv4Addr::new(198, 51, 100, 1), 9));

/// How many places in the noise a payload may start at.
const OFFSETS: usize = 4093;

/// The flows of one class of a mix differ in their source ports, from this one on.
const FIRST_PORT: u16 = 49_152;

/// What the packets of one class look like.
#[derive(Clone, Copy)]
pub(crate) struct Look {
    pub sizes: Sizes,
    /// Of all packets.
    pub share: f64,
    pub dscp: u8,
    pub far_end: SocketAddrV4,
}

#[derive(Clone)]
pub(crate) enum Contents {
    /// UDP over IPv4 with both checksums. The payload is the packet's id, then noise.
    /// Ids take turns among the `looks`.
    Generated { looks: Arc<[Look]>, noise: Arc<[u8]> },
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

    #[inline]
    fn at(self, place: u64) -> usize {
        usize::from(if let Self::Fixed(size) = self { size } else { IMIX[scrambled(place) % IMIX.len()] })
    }

    pub(crate) fn mean(self) -> f64 {
        (0..12_000).map(|place| self.at(place) as f64).sum::<f64>() / 12_000.0
    }
}

impl Contents {
    pub(crate) fn generated(sizes: Sizes, seed: u64) -> Self {
        Self::mixed(vec![Look { sizes, share: 1.0, dscp: 0, far_end: ANYWHERE.1 }], seed)
    }

    pub(super) fn mixed(looks: Vec<Look>, seed: u64) -> Self {
        let mut noise = vec![0; OFFSETS + longest_of(&looks)];
        fastrand::Rng::with_seed(seed).fill(&mut noise);
        Self::Generated { looks: looks.into(), noise: noise.into() }
    }

    /// The capture's packets, if it has one.
    pub(crate) fn captured(&self) -> Option<&[Packet]> {
        if let Self::Replayed(capture) = self { Some(&capture.packets) } else { None }
    }

    pub(crate) fn len(&self, id: PacketId) -> usize {
        match self {
            Self::Generated { looks, .. } => {
                let (look, place) = look_of(looks, id);
                look.sizes.at(place)
            }
            Self::Replayed(capture) => replayed(capture, id).len(),
        }
    }

    pub(crate) fn longest(&self) -> usize {
        match self {
            Self::Generated { looks, .. } => longest_of(looks),
            Self::Replayed(capture) => {
                capture.packets.iter().map(|packet| packet.bytes.len()).max().unwrap_or(0)
            }
        }
    }

    pub(crate) fn mean_len(&self) -> f64 {
        match self {
            Self::Generated { looks, .. } => looks.iter().map(|look| look.share * look.sizes.mean()).sum(),
            Self::Replayed(capture) => {
                capture.packets.iter().map(|packet| packet.bytes.len() as f64).sum::<f64>()
                    / capture.packets.len() as f64
            }
        }
    }

    /// Fills `out`, which has the packet's length.
    pub(crate) fn write(&self, id: PacketId, out: &mut [u8]) {
        match self {
            Self::Generated { looks, .. } => {
                let (ends, dscp) = flow_of(looks, id);
                self.write_marked(ends, dscp, id, out);
            }
            Self::Replayed(capture) => out.copy_from_slice(replayed(capture, id)),
        }
    }

    /// Fills `out` with the packet as UDP between two ends. Of a captured one, that overwrites 28 octets.
    pub(super) fn write_between(&self, ends: Ends, id: PacketId, out: &mut [u8]) {
        self.write_marked(ends, 0, id, out);
    }

    fn write_marked(&self, ends: Ends, dscp: u8, id: PacketId, out: &mut [u8]) {
        let (headers, payload) = out.split_at_mut(HEADERS);
        match self {
            Self::Generated { noise, .. } => {
                let (name, rest) = payload.split_at_mut(PREFIX - HEADERS);
                name.copy_from_slice(&id.0.to_be_bytes());
                rest.copy_from_slice(&noise[id.0 as usize % OFFSETS..][..rest.len()]);
            }
            Self::Replayed(capture) => payload.copy_from_slice(&replayed(capture, id)[HEADERS..]),
        }
        headers.copy_from_slice(&make_headers(ends, dscp, payload));
    }

    /// Whether `bytes` have that packet's length, and its octets after the IP and UDP headers.
    pub(super) fn has_payload(&self, id: PacketId, bytes: &[u8]) -> bool {
        match self {
            Self::Generated { noise, .. } => {
                claimed(bytes) == Some(id)
                    && bytes.len() == self.len(id)
                    && bytes[PREFIX..] == noise[id.0 as usize % OFFSETS..][..bytes.len() - PREFIX]
            }
            Self::Replayed(capture) => {
                bytes.len() >= HEADERS && replayed(capture, id).get(HEADERS..) == bytes.get(HEADERS..)
            }
        }
    }

    /// The packets that `bytes` could be, for a closer look.
    pub(super) fn candidates(&self, bytes: &[u8]) -> impl Iterator<Item = PacketId> {
        let (named, captured) = match self {
            Self::Generated { .. } => (claimed(bytes), 0),
            Self::Replayed(capture) => (None, capture.packets.len() as u64),
        };
        named.into_iter().chain((0..captured).map(PacketId))
    }
}

/// What a receiver's packets should be.
pub(crate) trait Expected {
    /// Whether `bytes` are that packet, octet for octet.
    fn matches(&self, id: PacketId, bytes: &[u8]) -> bool;

    /// Whether `bytes` are any packet that a run could offer.
    fn is_genuine(&self, bytes: &[u8]) -> bool;
}

impl Expected for Contents {
    fn matches(&self, id: PacketId, bytes: &[u8]) -> bool {
        match self {
            Self::Generated { looks, .. } => {
                let (ends, dscp) = flow_of(looks, id);
                self.has_payload(id, bytes) && bytes[..HEADERS] == make_headers(ends, dscp, &bytes[HEADERS..])
            }
            Self::Replayed(capture) => replayed(capture, id) == bytes,
        }
    }

    fn is_genuine(&self, bytes: &[u8]) -> bool {
        self.candidates(bytes).any(|id| self.matches(id, bytes))
    }
}

/// A packet's class, and its place among that class's packets.
#[inline]
fn look_of(looks: &[Look], id: PacketId) -> (&Look, u64) {
    match looks {
        [only] => (only, id.0),
        _ => (&looks[(id.0 % looks.len() as u64) as usize], id.0 / looks.len() as u64),
    }
}

/// Its ends and its DSCP. In a mix, each class has 256 flows.
#[inline]
fn flow_of(looks: &[Look], id: PacketId) -> (Ends, u8) {
    let ((look, place), mut near_end) = (look_of(looks, id), ANYWHERE.0);
    if looks.len() > 1 {
        near_end.set_port(FIRST_PORT + (scrambled(place) % 256) as u16);
    }
    ((near_end, look.far_end), look.dscp)
}

fn longest_of(looks: &[Look]) -> usize {
    looks.iter().map(|look| look.sizes.max().into()).max().unwrap_or(0)
}

/// So that each bearer sees every size and every flow, whatever their number.
fn scrambled(place: u64) -> usize {
    (place.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize
}

/// The id that a generated packet carries.
fn claimed(bytes: &[u8]) -> Option<PacketId> {
    bytes.get(HEADERS..)?.first_chunk().map(|&id| PacketId(u64::from_be_bytes(id)))
}

fn replayed(capture: &Capture, id: PacketId) -> &[u8] {
    &capture.packets[(id.0 % capture.packets.len() as u64) as usize].bytes
}

pub(super) fn make_headers((source, destination): Ends, dscp: u8, payload: &[u8]) -> [u8; HEADERS] {
    let (mut headers, udp_len) = ([0; HEADERS], udp::HEADER_LEN + payload.len());
    let network = ipv4::Header {
        traffic_class: dscp << 2,
        ..ipv4::Header::new(*source.ip(), *destination.ip(), ip::UDP)
    }
    .emit(&mut headers, udp_len);
    let ports = udp::Header { source_port: source.port(), destination_port: destination.port() }
        .emit(&mut headers[ipv4::HEADER_LEN..], payload.len());
    assert!(network.is_ok() && ports.is_ok(), "sizes are checked before a run");
    let sum = Sum::default().word(ip::UDP.into()).word(udp_len as u16).bytes(&headers[ADDRESSES..]);
    let sum = sum.bytes(payload).finish();
    headers[HEADERS - 2..].copy_from_slice(&(if sum == 0 { u16::MAX } else { sum }).to_be_bytes());
    headers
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
