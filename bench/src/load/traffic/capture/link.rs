//! Finds the IP packet in a frame of any link type that capture tools commonly write.

use baton_wire::ethernet::{IPV4, IPV6, QINQ, QINQ_LEGACY, VLAN};

use super::skip::{CUT_OFF, NOT_IP, UNKNOWN_LINK_TYPE};

const MPLS: u16 = 0x8847;
const MPLS_MULTICAST: u16 = 0x8848;
const PPPOE_SESSION: u16 = 0x8864;

type Found<'a> = Result<&'a [u8], &'static str>;

/// The frame from its IP header on, or the cause to skip it under.
pub(super) fn ip_packet(link_type: u16, frame: &[u8]) -> Found<'_> {
    match link_type {
        // Loopback. Its address family differs between systems, so the packet's version decides.
        0 | 108 => by_version(after(frame, 4)?),
        1 => by_ethertype(word(frame, 12)?, after(frame, 14)?),
        // PPP, with or without its address and control octets.
        9 | 50 => ppp(frame.strip_prefix(&[0xFF, 0x03]).unwrap_or(frame)),
        51 => by_ethertype(PPPOE_SESSION, frame),
        // Raw IP has had several numbers.
        12 | 14 | 101 | 228 | 229 => by_version(frame),
        // Linux cooked, versions 1 and 2.
        113 => by_ethertype(word(frame, 14)?, after(frame, 16)?),
        276 => by_ethertype(word(frame, 0)?, after(frame, 20)?),
        _ => Err(UNKNOWN_LINK_TYPE),
    }
}

fn by_ethertype(mut ethertype: u16, mut rest: &[u8]) -> Found<'_> {
    while matches!(ethertype, VLAN | QINQ | QINQ_LEGACY) {
        (ethertype, rest) = (word(rest, 2)?, after(rest, 4)?);
    }
    match ethertype {
        IPV4 | IPV6 => Ok(rest),
        MPLS | MPLS_MULTICAST => {
            let bottom = rest.chunks_exact(4).position(|label| label[2] & 1 != 0).ok_or(CUT_OFF)?;
            by_version(after(rest, 4 * (bottom + 1))?)
        }
        PPPOE_SESSION => ppp(after(rest, 6)?),
        _ => Err(NOT_IP),
    }
}

fn ppp(frame: &[u8]) -> Found<'_> {
    match frame {
        // The protocol's leading zero may be compressed away.
        [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => Ok(packet),
        [] | [0] => Err(CUT_OFF),
        _ => Err(NOT_IP),
    }
}

fn by_version(packet: &[u8]) -> Found<'_> {
    if matches!(packet.first().ok_or(CUT_OFF)? >> 4, 4 | 6) { Ok(packet) } else { Err(NOT_IP) }
}

fn after(bytes: &[u8], len: usize) -> Found<'_> {
    bytes.get(len..).ok_or(CUT_OFF)
}

fn word(bytes: &[u8], at: usize) -> Result<u16, &'static str> {
    after(bytes, at)?.first_chunk().copied().map(u16::from_be_bytes).ok_or(CUT_OFF)
}
