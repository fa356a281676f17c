//! Joins the SNDCP segments of one uplink N-PDU at a time, in whatever order they come.

use baton_wire::NpduNumber;
use baton_wire::sndcp::Unitdata;

use crate::buffer::{Label, Packet, Queue};
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::Context;

#[derive(Debug, Default)]
pub(super) struct Reassembly {
    segments: Queue,
    npdu: NpduNumber,
    /// Bit n is set once segment n is here.
    present: u16,
    /// `present` when the N-PDU is whole; zero until its last segment comes.
    whole: u16,
}

impl Reassembly {
    pub(super) fn accept(&mut self, cx: &mut Context, header: Unitdata, data: Packet) -> Option<Packet> {
        if header.first && !header.more {
            return Some(data);
        }
        if header.npdu != self.npdu {
            self.abandon(cx);
            self.npdu = header.npdu;
        }
        let bit = 1 << (header.segment & 15);
        if self.present & bit != 0 {
            cx.discard(data, DropReason::Repeat);
            return None;
        }
        let label = Label { at: cx.now, number: Number(header.segment.into()), ..Label::default() };
        let entry = cx.hold(data, label, self.segments.len())?;
        cx.store().insert(&mut self.segments, entry);
        self.present |= bit;
        if !header.more {
            self.whole = bit | (bit - 1);
        }
        if self.present != self.whole {
            self.expire(cx);
            return None;
        }
        (self.present, self.whole) = (0, 0);
        join(cx, &mut self.segments)
    }

    pub(super) fn expire(&mut self, cx: &mut Context) {
        if let Some(first) = cx.store().front(&self.segments)
            && cx.is_due(first.at + cx.shared.reassembly)
        {
            self.abandon(cx);
        }
    }

    pub(super) fn abandon(&mut self, cx: &mut Context) {
        cx.discard_all(&mut self.segments, DropReason::Incomplete);
        (self.present, self.whole) = (0, 0);
    }
}

/// Empties `segments` into one packet.
pub(super) fn join(cx: &mut Context, segments: &mut Queue) -> Option<Packet> {
    let first = cx.store().pop(segments)?;
    let mut packet = cx.unload(first).map(|(packet, _)| packet);
    while let Some(entry) = cx.store().pop(segments) {
        if let Some(overgrown) = packet.take_if(|packet| cx.store().read(&entry, packet).is_none()) {
            cx.discard(overgrown, DropReason::TooLong);
        }
        cx.retire_entry(entry);
    }
    packet
}
