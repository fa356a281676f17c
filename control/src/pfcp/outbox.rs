//! Datagrams to send, in order.

use std::net::SocketAddr;
use std::ops::Range;

use baton_wire::pfcp::Pdu;

/// The most that UDP carries. The limits on rules keep every message far below it.
const LONGEST: usize = 65_507;

/// Where a datagram goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Envelope {
    pub to: SocketAddr,
    /// The worker that sends it, after the commands that it was given before.
    pub worker: u8,
}

pub(crate) struct Outbox {
    page: Box<[u8]>,
    octets: Vec<u8>,
    datagrams: Vec<(Envelope, Range<usize>)>,
}

impl Outbox {
    pub(super) fn new() -> Self {
        Self { page: vec![0; LONGEST].into(), octets: Vec::new(), datagrams: Vec::new() }
    }

    /// The message's octets, until the next is written.
    pub(super) fn write(&mut self, pdu: &Pdu<'_>) -> &[u8] {
        let len = pdu.emit(&mut self.page).unwrap_or(0);
        &self.page[..len]
    }

    /// Writes a message, queues it, and returns its octets.
    pub(super) fn send(&mut self, envelope: Envelope, pdu: &Pdu<'_>) -> &[u8] {
        let (start, len) = (self.octets.len(), self.write(pdu).len());
        self.octets.extend_from_slice(&self.page[..len]);
        self.datagrams.push((envelope, start..start + len));
        &self.page[..len]
    }

    pub(super) fn send_octets<'a>(&mut self, envelope: Envelope, octets: impl IntoIterator<Item = &'a u8>) {
        let start = self.octets.len();
        self.octets.extend(octets);
        self.datagrams.push((envelope, start..self.octets.len()));
    }

    pub(crate) fn drain(&mut self, mut send: impl FnMut(Envelope, &[u8])) {
        self.datagrams.drain(..).for_each(|(envelope, octets)| send(envelope, &self.octets[octets]));
        self.octets.clear();
    }
}
