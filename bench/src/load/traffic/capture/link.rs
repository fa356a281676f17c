//! Finds the IP packets in a frame of any link type that capture tools commonly write.

use baton_wire::ethernet::{IPV4, IPV6, QINQ, QINQ_LEGACY, VLAN};

use super::octets::{Found, after, little_word, word};
use super::skip::{CUT_OFF, NOT_IP, UNKNOWN_LINK_TYPE};
use super::wlan;

const MPLS: u16 = 0x8847;
const MPLS_MULTICAST: u16 = 0x8848;
const PPPOE_SESSION: u16 = 0x8864;
/// IEEE 802.1ah, which holds a whole Ethernet frame.
const BACKBONE: u16 = 0x88E7;
const VN_TAG: u16 = 0x8926;
/// Up to this, an Ethernet frame's type is its length, and LLC follows (IEEE 802.3).
const LONGEST_802_3: u16 = 1500;

/// The frame from each of its IP headers on, or the cause to skip it under.
pub(super) fn ip_packets(link_type: u16, frame: &[u8]) -> Vec<Found<'_>> {
    let found = under_wrapper(link_type, frame).and_then(|(link_type, frame)| {
        let llc_frames = match link_type {
            105 => wlan::llc_frames(frame, false),
            119 | 163 => wlan::llc_frames(wlan::after_monitor_header(frame)?, false),
            127 => wlan::under_radiotap(frame),
            _ => return Ok(vec![wired(link_type, frame)]),
        };
        Ok(llc_frames?.into_iter().map(llc).collect())
    });
    found.unwrap_or_else(|cause| vec![Err(cause)])
}

/// PPI, and macOS's PKTAP, name the link type of the frame within.
fn under_wrapper(link_type: u16, frame: &[u8]) -> Result<(u16, &[u8]), &'static str> {
    let (type_at, len_at) = match link_type {
        192 => (4, 2),
        258 => (8, 0),
        _ => return Ok((link_type, frame)),
    };
    Ok((little_word(frame, type_at)?, after(frame, little_word(frame, len_at)?.into())?))
}

fn wired(link_type: u16, frame: &[u8]) -> Found<'_> {
    match link_type {
        // Loopback. Its address family differs between systems, so the packet's version decides.
        0 | 108 => by_version(after(frame, 4)?),
        1 => typed(after(frame, 12)?),
        // Cisco's HDLC, which tools also write as PPP.
        9 | 50 | 104 if matches!(frame, [0x0F | 0x8F, ..]) => typed(after(frame, 2)?),
        // PPP, and PPP after an octet for its direction.
        9 | 50 | 104 => ppp(frame),
        204 => ppp(after(frame, 1)?),
        51 => by_ethertype(PPPOE_SESSION, frame),
        // FDDI, and IP over ATM.
        10 => llc(after(frame, 13)?),
        100 | 106 => llc(frame),
        // Raw IP has had several numbers.
        12 | 14 | 101 | 228 | 229 => by_version(frame),
        // Frame Relay, by RFC 2427 or as Cisco has it.
        107 => match after(frame, 2)? {
            [3, 0xCC | 0x8E, packet @ ..] => Ok(packet),
            [3, ..] => Err(NOT_IP),
            rest => typed(rest),
        },
        // Linux cooked, versions 1 and 2.
        113 => typed(after(frame, 14)?),
        276 => by_ethertype(word(frame, 0)?, after(frame, 20)?),
        239 => netfilter_log(after(frame, 4)?),
        _ => Err(UNKNOWN_LINK_TYPE),
    }
}

/// What follows an EtherType.
fn typed(rest: &[u8]) -> Found<'_> {
    by_ethertype(word(rest, 0)?, after(rest, 2)?)
}

/// Takes off one header at each round, so that no frame can nest deeply enough to matter.
fn by_ethertype(mut ethertype: u16, mut rest: &[u8]) -> Found<'_> {
    loop {
        let next = match ethertype {
            IPV4 | IPV6 => return Ok(rest),
            PPPOE_SESSION => return ppp(after(rest, 6)?),
            VLAN | QINQ | QINQ_LEGACY => 2,
            VN_TAG => 4,
            BACKBONE => 16,
            ..=LONGEST_802_3 => match rest {
                [6, 6, 3, packet @ ..] => return Ok(packet),
                // SNAP, by RFC 1042 or IEEE 802.1H.
                [0xAA, 0xAA, 3, 0, 0, 0 | 0xF8, ..] => 6,
                _ => return Err(if rest.len() < 6 { CUT_OFF } else { NOT_IP }),
            },
            MPLS | MPLS_MULTICAST => {
                let bottom = rest.chunks_exact(4).position(|label| label[2] & 1 != 0).ok_or(CUT_OFF)?;
                return by_version(after(rest, 4 * (bottom + 1))?);
            }
            _ => return Err(NOT_IP),
        };
        (ethertype, rest) = (word(rest, next)?, after(rest, next + 2)?);
    }
}

/// IEEE 802.2.
fn llc(frame: &[u8]) -> Found<'_> {
    by_ethertype(LONGEST_802_3, frame)
}

/// Attributes in the byte order of the host that wrote them, in which a type's high octet is 0.
fn netfilter_log(mut attributes: &[u8]) -> Found<'_> {
    const PAYLOAD: u16 = 9;
    while !attributes.is_empty() {
        let read = if word(attributes, 2)? < 0x100 { word } else { little_word };
        let len = usize::from(read(attributes, 0)?).max(4);
        if read(attributes, 2)? == PAYLOAD {
            return by_version(&attributes[4..len.min(attributes.len())]);
        }
        attributes = after(attributes, len.next_multiple_of(4))?;
    }
    Err(NOT_IP)
}

/// With or without its address and control octets.
fn ppp(frame: &[u8]) -> Found<'_> {
    match frame.strip_prefix(&[0xFF, 0x03]).unwrap_or(frame) {
        // The protocol's leading zero may be compressed away.
        [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => Ok(packet),
        [] | [0] => Err(CUT_OFF),
        _ => Err(NOT_IP),
    }
}

fn by_version(packet: &[u8]) -> Found<'_> {
    if matches!(packet.first().ok_or(CUT_OFF)? >> 4, 4 | 6) { Ok(packet) } else { Err(NOT_IP) }
}
