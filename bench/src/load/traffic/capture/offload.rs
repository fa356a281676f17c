//! Packets as a host records them before its NIC has segmented them.

use std::borrow::Cow;

use baton_wire::{checksum, ipv6};

use super::skip::{CUT_OFF, TOO_LONG_FOR_IP};

const TCP: u8 = 6;
const HOP_BY_HOP: u8 = 0;
const JUMBO_PAYLOAD: u8 = 0xC2;

/// Gives a packet whose length field is 0 the length that it has. `is_whole` says that the capture kept all
/// of its frame.
pub(super) fn with_length(packet: &[u8], is_whole: bool) -> Result<Cow<'_, [u8]>, &'static str> {
    let (at, header_len, uncounted) = match *packet {
        [first @ 0x45..=0x4F, _, 0, 0, ..] => (2, usize::from(first & 0xF) * 4, 0),
        [0x60..=0x6F, _, _, _, 0, 0, TCP, ..] => (4, ipv6::HEADER_LEN, ipv6::HEADER_LEN),
        [0x60..=0x6F, _, _, _, 0, 0, HOP_BY_HOP, ..] if packet.get(42) == Some(&JUMBO_PAYLOAD) => {
            return Err(TOO_LONG_FOR_IP);
        }
        _ => return Ok(packet.into()),
    };
    if !is_whole || packet.len() < header_len {
        return Err(CUT_OFF);
    }
    let len = u16::try_from(packet.len() - uncounted).map_err(|_| TOO_LONG_FOR_IP)?;
    let mut packet = packet.to_vec();
    packet[at..][..2].copy_from_slice(&len.to_be_bytes());
    if packet[0] >> 4 == 4 {
        packet[10..12].fill(0);
        let sum = checksum::of(&packet[..header_len]);
        packet[10..12].copy_from_slice(&sum.to_be_bytes());
    }
    Ok(packet.into())
}
