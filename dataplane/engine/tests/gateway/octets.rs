//! Packets written out by hand from the standards, so that they share no mistake with the product.

use std::net::IpAddr;

use baton_wire::checksum;

pub(crate) const G_PDU: u8 = 255;
pub(crate) const END_MARKER: u8 = 254;

pub(crate) fn address(text: &str) -> IpAddr {
    text.parse().unwrap()
}

/// An IP packet of either version.
pub(crate) fn ip(source: &str, destination: &str, protocol: u8, payload: &[u8]) -> Vec<u8> {
    let header = match (address(source), address(destination)) {
        (IpAddr::V4(source), IpAddr::V4(destination)) => {
            let [high, low] = (20 + payload.len() as u16).to_be_bytes();
            let fixed = [0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0];
            let mut header = [&fixed[..], &source.octets(), &destination.octets()].concat();
            let sum = checksum::of(&header);
            header[10..12].copy_from_slice(&sum.to_be_bytes());
            header
        }
        (IpAddr::V6(source), IpAddr::V6(destination)) => {
            let [high, low] = (payload.len() as u16).to_be_bytes();
            [&[0x60, 0, 0, 0, high, low, protocol, 64][..], &source.octets(), &destination.octets()].concat()
        }
        _ => panic!("two families"),
    };
    [&header, payload].concat()
}

pub(crate) fn udp(source: (&str, u16), destination: (&str, u16), payload: &[u8]) -> Vec<u8> {
    let header = [source.1, destination.1, 8 + payload.len() as u16, 0].map(u16::to_be_bytes);
    ip(source.0, destination.0, 17, &[header.as_flattened(), payload].concat())
}

pub(crate) fn ethernet(packet: &[u8]) -> Vec<u8> {
    let kind = if packet[0] >> 4 == 4 { [0x08, 0x00] } else { [0x86, 0xDD] };
    [&[2; 12][..], &kind, packet].concat()
}

/// An extension header's type, and its content.
pub(crate) type Extension = (u8, Vec<u8>);

pub(crate) fn downlink_qfi(qfi: u8) -> Extension {
    (0x85, vec![0x00, qfi])
}

pub(crate) fn uplink_qfi(qfi: u8) -> Extension {
    (0x85, vec![0x10, qfi])
}

/// A GTP-U message (TS 29.281 5.1).
pub(crate) fn gtp(
    kind: u8,
    teid: u32,
    sequence: Option<u16>,
    extensions: &[Extension],
    payload: &[u8],
) -> Vec<u8> {
    let flags = 0x30 | u8::from(!extensions.is_empty()) << 2 | u8::from(sequence.is_some()) << 1;
    let mut body = Vec::new();
    if flags != 0x30 {
        body.extend(sequence.unwrap_or(0).to_be_bytes().into_iter().chain([0]));
        for (kind, content) in extensions {
            body.extend([*kind, (content.len() as u8 + 2) / 4].iter().chain(content));
        }
        body.push(0);
    }
    body.extend(payload);
    [&[flags, kind][..], &(body.len() as u16).to_be_bytes(), &teid.to_be_bytes(), &body].concat()
}

pub(crate) fn g_pdu(teid: u32, payload: &[u8]) -> Vec<u8> {
    gtp(G_PDU, teid, None, &[], payload)
}

pub(crate) fn end_marker(teid: u32) -> Vec<u8> {
    gtp(END_MARKER, teid, None, &[], &[])
}
