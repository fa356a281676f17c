//! Decides, from its headers alone, what a frame is and whose.

use baton_wire::bssgp::{UL_UNITDATA, UlUnitdata};
use baton_wire::datagram::Usual;
use baton_wire::gtpu::{self, Message};
use baton_wire::ip::Ecn;
use baton_wire::{Error, Sapi, gtpc, ip, ns, udp};

use super::table::Table;
use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::id::{Address, BearerId, Inlet};
use crate::link::LlcAddress;

/// The GTP-U message type that carries signalling for radios other than a BSS.
pub const TUNNEL_STATUS: u8 = 253;

/// Where in the frame the rest of the work starts, and how long it is.
#[derive(Clone, Copy)]
pub(crate) struct Span(pub u16, pub u16);

#[derive(Clone, Copy)]
pub(crate) enum Class {
    /// A G-PDU or End Marker.
    Tunnelled {
        bearer: BearerId,
        inlet: Inlet,
        sender: Address,
        message: Span,
    },
    Llc {
        bearer: BearerId,
        sender: Address,
        frame: Span,
    },
    /// An LLC frame that no bearer expects in this cell.
    Astray {
        address: LlcAddress,
        sender: Address,
        frame: Span,
    },
    /// GTP-U that the worker itself may have to answer.
    Path,
    Signalling,
    Elsewhere {
        worker: usize,
    },
    Fragment,
    /// Its outer header has a congestion mark, for the packet inside.
    Marked(Ecn),
    Drop(DropReason),
}

/// Each class is written in its place. One that is returned is put together on the stack, and the wide
/// loads that then copy it wait for the narrow stores before them.
#[inline]
pub(crate) fn classify_burst(frames: &[Packet], table: &Table, classes: &mut Vec<Class>) {
    classes.resize(frames.len(), Class::Path);
    for (frame, class) in frames.iter().zip(classes) {
        match Usual::parse(frame) {
            Some(Usual { source, destination_port: gtpu::PORT, payload, .. }) => {
                gtp_u(payload, Usual::LEN, Address::v4(source), table, |found| *class = found)
            }
            _ => *class = classify::<true>(frame, table),
        }
    }
}

/// `MARKS` is false for a frame whose congestion mark has been seen.
#[inline(never)]
pub(crate) fn classify<const MARKS: bool>(frame: &[u8], table: &Table) -> Class {
    let (network, body) = match ip::Header::parse_frame(frame) {
        Ok((_, network, _)) if network.fragment().is_some() => return Class::Fragment,
        Ok((_, network, _)) if MARKS && network.ecn().is_mark() => return Class::Marked(network.ecn()),
        Ok((_, network, body)) if network.protocol() == ip::UDP => (network, body),
        Ok(_) | Err(Error::NotIp) => return Class::Drop(DropReason::NotOurs),
        Err(_) => return Class::Drop(DropReason::MalformedIp),
    };
    let (at, datagram, sender) = (body.start, &frame[body], Address::source_of(&network));
    let Ok((ports, range)) = udp::Header::parse(datagram) else {
        return Class::Drop(DropReason::MalformedIp);
    };
    let (start, payload) = (at + range.start, &datagram[range]);
    match ports.destination_port {
        gtpu::PORT => gtp_u(payload, start, sender, table, |class| class),
        ns::PORT => gb(payload, start, sender, table),
        gtpc::PORT => Class::Signalling,
        _ => Class::Drop(DropReason::NotOurs),
    }
}

#[inline(always)]
fn gtp_u<T>(message: &[u8], start: usize, sender: Address, table: &Table, is: impl FnOnce(Class) -> T) -> T {
    let Some(teid) = gtpu::peek_teid(message) else { return is(Class::Drop(DropReason::MalformedGtp)) };
    if message[1] == TUNNEL_STATUS {
        return is(Class::Signalling);
    }
    let is_user_plane = message[1] == Message::GPdu as u8 || message[1] == Message::EndMarker as u8;
    let Some((bearer, inlet)) = table.by_teid(teid).filter(|_| is_user_plane) else { return is(Class::Path) };
    if let Some(worker) = table.other_worker(bearer.index()) {
        return is(Class::Elsewhere { worker });
    }
    table.prefetch(bearer);
    is(Class::Tunnelled { bearer, inlet, sender, message: Span(start as u16, message.len() as u16) })
}

#[inline]
fn gb(datagram: &[u8], start: usize, sender: Address, table: &Table) -> Class {
    let pdu = datagram.get(ns::UNITDATA_LEN..).unwrap_or_default();
    let Some(bvci) = ns::parse_unitdata(datagram).filter(|_| pdu.first() == Some(&UL_UNITDATA)) else {
        return if datagram.is_empty() { Class::Drop(DropReason::MalformedGb) } else { Class::Signalling };
    };
    let Ok((header, frame)) = UlUnitdata::parse(pdu) else { return Class::Drop(DropReason::MalformedGb) };
    let Some(address) = pdu[frame.clone()].first() else { return Class::Drop(DropReason::MalformedLink) };
    let address = LlcAddress { bvci, tlli: header.tlli, sapi: Sapi(address & 15) };
    if address.sapi == Sapi::GMM {
        return Class::Signalling;
    } else if let Some(worker) = table.other_worker(header.tlli.0 as usize) {
        return Class::Elsewhere { worker };
    }
    let frame = Span((start + ns::UNITDATA_LEN + frame.start) as u16, frame.len() as u16);
    let Some(bearer) = table.by_llc(address) else { return Class::Astray { address, sender, frame } };
    table.prefetch(bearer);
    Class::Llc { bearer, sender, frame }
}
