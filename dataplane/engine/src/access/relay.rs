//! The short way through for a `tunnel` bearer's G-PDU: new headers are written over the old ones.
//!
//! Whatever is unusual takes the bearer's own way, which gives the same frame.

use baton_wire::gtpu::{self, Message};

use super::bearer::Bearer;
use super::classify::Span;
use crate::buffer::Packet;
use crate::id::{Address, Inlet};
use crate::shared::{Shared, Tally};

/// Makes `frame` ready for the port, or returns false and leaves it as it was.
#[inline]
pub(crate) fn relay(
    frame: &mut Packet,
    Span(start, len): Span,
    ((bearer, tally), inlet, sender): ((&Bearer, &mut Tally), Inlet, Address),
    Shared { outbox, counters, .. }: &mut Shared,
) -> bool {
    let (start, len) = (usize::from(start), usize::from(len));
    let Some((hop, teid)) = bearer.relays_to(inlet) else { return false };
    let Some(route) = outbox.direct_route(hop.path) else { return false };
    let Some(payload) = frame.get(start..start + len).and_then(payload_len) else { return false };
    let outer = route.template.len();
    if outer != start
        || outer - route.template.link_len() + len > route.mtu.into()
        || inlet == Inlet::Radio && !outbox.leads_to(bearer.leg.radio.path, sender)
    {
        return false;
    }
    frame.narrow(0, start + len);
    frame.interface = route.interface;
    frame.stamp.set_phase(bearer.phase(inlet));
    let octets = &mut frame[..];
    let written = gtpu::set_teid(&mut octets[start..], teid)
        .ok()
        .and_then(|()| outbox.address(octets, route, hop, gtpu::PORT));
    debug_assert!(written.is_some(), "the lengths were checked");
    counters.count_relayed(inlet, payload);
    tally.count(inlet, payload);
    true
}

/// The T-PDU's length, if this is a G-PDU that fills its datagram.
#[inline]
fn payload_len(message: &[u8]) -> Option<usize> {
    const G_PDU: u8 = Message::GPdu as u8;
    let (&[flags @ 0x30..=0x37, G_PDU, high, low, ..], rest) = message.split_first_chunk::<8>()? else {
        return None;
    };
    match flags {
        _ if rest.len() != u16::from_be_bytes([high, low]).into() => None,
        0x30 => Some(rest.len()),
        0x31..=0x33 => rest.len().checked_sub(4),
        _ => past_extensions(message),
    }
}

#[inline(never)]
fn past_extensions(message: &[u8]) -> Option<usize> {
    gtpu::Header::parse(message).ok().map(|(_, payload)| payload.len())
}
