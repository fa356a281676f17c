//! The TEIDs that the emulated parties give out. A node's own are opaque to them.

use std::net::IpAddr;

use baton_wire::datagram::Datagram;
use baton_wire::{Teid, gtpu};

/// A radio tells this many of one UE's channels apart.
pub(super) const SLOTS: u8 = 32;

const FLOW_BITS: u32 = 4;
const SLOT_BITS: u32 = SLOTS.ilog2();

/// Set in the gateway's TEIDs for indirect forwarding.
const INDIRECT: u32 = 1 << 31;

pub(super) fn radio_teid(ue: usize, slot: u8, flow: usize) -> Teid {
    Teid(((ue as u32 + 1) << SLOT_BITS | u32::from(slot)) << FLOW_BITS | flow as u32)
}

/// The UE, the slot and the flow.
pub(super) fn split_radio_teid(Teid(teid): Teid) -> Option<(usize, u8, usize)> {
    let ue = (teid >> (SLOT_BITS + FLOW_BITS)).checked_sub(1)?;
    Some((ue as usize, (teid >> FLOW_BITS) as u8 % SLOTS, teid as usize % (1 << FLOW_BITS)))
}

/// For user packets and signalling alike.
pub(super) fn gateway_teid(bearer: usize) -> Teid {
    Teid(bearer as u32 + 1)
}

/// A session that is created anew has its serial number above its first bearer's TEID.
const SERIAL_SHIFT: u32 = 25;
const SERIALS: u32 = INDIRECT >> SERIAL_SHIFT;

pub(super) fn session_teid(first: Teid, serial: u8) -> Teid {
    Teid(first.0 | u32::from(serial) << SERIAL_SHIFT)
}

pub(super) fn split_session_teid(teid: Teid) -> (Teid, u8) {
    (Teid(teid.0 & !((SERIALS - 1) << SERIAL_SHIFT)), ((teid.0 >> SERIAL_SHIFT) % SERIALS) as u8)
}

pub(super) fn next_serial(serial: u8) -> u8 {
    (serial + 1) % SERIALS as u8
}

pub(super) fn bearer_at_gateway(teid: Teid, bearers: usize) -> Option<usize> {
    (teid.0 as usize).checked_sub(1).filter(|&bearer| bearer < bearers)
}

pub(super) fn indirect_teid(serial: u32) -> Teid {
    Teid(INDIRECT | serial)
}

/// Whether a datagram that is neither to nor from a radio is on a forwarding tunnel, or on a hop of one.
/// A gateway sends a bearer's own downlink from another port than it relays from.
pub(crate) fn is_forwarded(nodes: &[IpAddr], datagram: &Datagram, payload: &[u8]) -> bool {
    let kinds = [gtpu::Message::GPdu as u8, gtpu::Message::EndMarker as u8];
    datagram.destination_port == gtpu::PORT
        && payload.get(1).is_some_and(|kind| kinds.contains(kind))
        && match nodes.contains(&datagram.destination) {
            true => nodes.contains(&datagram.source) || datagram.source_port == gtpu::PORT,
            false => gtpu::peek_teid(payload).is_some_and(|teid| teid.0 & INDIRECT != 0),
        }
}
