//! Faults for tests to give a gateway, on what it sends.

use baton_engine::Time;
use baton_wire::datagram::Datagram;
use baton_wire::gtpu::{self, Header, Message};
use baton_wire::pfcp;

use super::rig::{Fates, Way, passing};

pub(crate) type Plant = Box<dyn FnMut(Way, Time, Vec<u8>) -> Fates + Send>;

/// Where a frame's UDP payload starts, if it is to this port.
pub(crate) fn payload(frame: &[u8], port: u16) -> Option<usize> {
    Datagram::parse(frame)
        .ok()
        .filter(|(it, _)| it.destination_port == port)
        .map(|(_, payload)| payload.start)
}

pub(crate) fn header(frame: &[u8]) -> Option<Header> {
    Header::parse(&frame[payload(frame, gtpu::PORT)?..]).ok().map(|(header, _)| header)
}

pub(crate) fn is(message: Message) -> impl Fn(&[u8]) -> bool {
    move |frame| header(frame).is_some_and(|header| header.message == message)
}

pub(crate) fn pfcp_type(frame: &[u8]) -> Option<u8> {
    Some(frame[payload(frame, pfcp::PORT)? + 1])
}

/// Strikes each `step`th of the frames that `is_one` picks, so many `times`.
pub(crate) fn to_some(
    is_one: impl Fn(&[u8]) -> bool + Send + 'static,
    (step, times): (u64, u64),
    mut strike: impl FnMut(Vec<u8>) -> Fates + Send + 'static,
) -> Plant {
    let mut seen = 0_u64;
    Box::new(move |way, now, frame| {
        let counts = way == Way::FromGateway && is_one(&frame);
        seen += u64::from(counts);
        if counts && seen.is_multiple_of(step) && seen / step <= times {
            strike(frame)
        } else {
            passing(way, now, frame)
        }
    })
}

pub(crate) fn to_packets(
    step: u64,
    times: u64,
    strike: impl FnMut(Vec<u8>) -> Fates + Send + 'static,
) -> Plant {
    to_some(is(Message::GPdu), (step, times), strike)
}

pub(crate) fn to_markers(
    step: u64,
    times: u64,
    strike: impl FnMut(Vec<u8>) -> Fates + Send + 'static,
) -> Plant {
    to_some(is(Message::EndMarker), (step, times), strike)
}

/// The gateway takes each Session Deletion Request for an empty modification, and never hears of the release
/// of the association.
pub(crate) fn ignoring_deletions() -> Plant {
    Box::new(|way, now, mut frame| {
        if let Some(at) = payload(&frame, pfcp::PORT).filter(|&at| frame[at + 1] == 54) {
            frame[at + 1] = 52;
        }
        if pfcp_type(&frame) == Some(9) { Vec::new() } else { passing(way, now, frame) }
    })
}
