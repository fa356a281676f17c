//! How many numbers a node has in flight: sent to a radio, and beyond what that has reported delivered.

use std::net::IpAddr;

use baton_engine::Number;
use baton_wire::gtpu::Header;
use baton_wire::pdcp::{Pdu, SnBits};
use foldhash::HashMap;

const BITS: SnBits = SnBits::Twelve;

/// For one downlink bearer with 12-bit PDCP SNs.
#[derive(Default)]
pub(super) struct InFlight {
    /// The first undelivered number and the one after the highest sent. A UE's stay at a radio is known by
    /// the source port that both ends use for it.
    spans: HashMap<(IpAddr, u16), (Number, Number)>,
    pub most: u32,
}

impl InFlight {
    pub(super) const HALF: u32 = 2048;

    /// Takes a G-PDU to or from a radio.
    pub(super) fn see(&mut self, stay: (IpAddr, u16), header: &Header, pdu: &[u8]) {
        let delivered = header.extensions.delivery_status.and_then(|status| status.highest_delivered);
        if let Some((highest, (first, _))) = delivered.zip(self.spans.get_mut(&stay)) {
            *first = first.later(first.nearest(highest, BITS.bits()) + 1);
        } else if let Ok(Pdu::Data { sn }) = Pdu::parse(pdu, BITS) {
            let (first, end) = self.spans.entry(stay).or_insert((Number(sn), Number(sn)));
            *end = end.later(end.nearest(sn, BITS.bits()) + 1);
            self.most = self.most.max(end.since(*first).max(0) as u32);
        }
    }
}
