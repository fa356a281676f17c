//! Packets from the radio on their way to the gateway: once each, and in order.

use baton_wire::{GtpSn, NpduNumber};

use super::state::Leg;
use crate::buffer::{Label, Packet};
use crate::counters::DropReason;
use crate::id::Inlet;
use crate::link::{Link, UplinkNumbers};
use crate::number::Number;
use crate::shared::Context;
use crate::time::Time;
use crate::transport::Tag;

/// What becomes of the gaps in the uplink.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gaps {
    /// They stay, since what fills them may be among the frames that are still to be read.
    Stay,
    /// Each is given up when its time has run out.
    Expire,
    Skipped,
}

impl Leg {
    /// Takes a PDU from the radio. `tagged` is the number in a numbered tunnel's header.
    #[inline]
    pub(crate) fn take_uplink(&mut self, cx: &mut Context, pdu: Packet, tagged: Number, may_negotiate: bool) {
        // A status report says nothing of the uplink, so it need not wait for that.
        if self.up.is_idle() || matches!(&self.link, Link::Pdcp(pdcp) if pdcp.is_status(&pdu)) {
            return self.receive(cx, pdu, tagged, may_negotiate);
        }
        let label = Label { at: cx.now, number: tagged, ..Label::default() };
        if let Some(entry) = cx.hold(pdu, label, self.up.waiting.len()) {
            cx.store().push(&mut self.up.waiting, entry);
        }
    }

    fn receive(&mut self, cx: &mut Context, pdu: Packet, tagged: Number, may_negotiate: bool) {
        let bits = self.link.bits();
        match &mut self.link {
            Link::Llc(llc) => {
                if llc.receive(cx, self.radio, pdu, may_negotiate) == UplinkNumbers::Restart {
                    self.up.next += NpduNumber::of_count(self.up.next.0).distance(NpduNumber::ZERO).into();
                }
            }
            Link::Acknowledged(abm) => abm.receive(cx, self.radio, pdu, may_negotiate),
            Link::Pdcp(pdcp) => {
                pdcp.receive(cx, pdu, self.up.next, self.down.next, |cx, first_missing, report| {
                    self.down.confirmed(cx, first_missing, report);
                });
            }
            Link::Tunnel { numbered: true, .. } => self.accept(cx, pdu, self.up.next.nearest(tagged.0, bits)),
            Link::Tunnel { numbered: false, .. } => self.accept(cx, pdu, self.up.next),
        }
    }

    /// Takes a PDU back from the cipher.
    pub(crate) fn deciphered(&mut self, cx: &mut Context, mut pdu: Packet, count: Number) {
        match &mut self.link {
            Link::Llc(llc) => {
                if let Some((packet, npdu)) = llc.deciphered(cx, pdu, count) {
                    self.accept(cx, packet, Number(npdu.count_near(self.up.next.0)));
                }
            }
            Link::Acknowledged(abm) => {
                let acknowledges = abm.deciphered(cx, pdu, count);
                while let Link::Acknowledged(abm) = &mut self.link
                    && let Some((packet, npdu)) = abm.next_npdu(cx, self.radio, acknowledges)
                {
                    self.accept(cx, packet, self.up.next.nearest(npdu.into(), u8::BITS));
                }
            }
            Link::Pdcp(pdcp) => {
                pdu.narrow(pdcp.bits.header_len(), pdu.len());
                // A radio that was held up has as long again to fill the gaps.
                if let Some(first) = cx.store().front(&self.up.ahead)
                    && cx.now < first.at.max(pdcp.reported) + cx.shared.silent_radio
                    && pdcp.is_silent(cx.now, cx.shared.timers.silence())
                {
                    self.up.timed_from = self.up.timed_from.max(cx.now);
                }
                pdcp.hear(cx.now);
                self.accept(cx, pdu, count);
            }
            Link::Tunnel { .. } => cx.discard(pdu, DropReason::Unsupported),
        }
    }

    #[inline]
    fn accept(&mut self, cx: &mut Context, packet: Packet, number: Number) {
        // Only PDCP's radio delivers out of order; elsewhere a gap is a loss, not worth a wait.
        if number.precedes(self.up.next) && !self.up.adrift {
            return cx.discard(packet, DropReason::Repeat);
        } else if number == self.up.next || !matches!(self.link, Link::Pdcp(_)) {
            self.deliver(cx, packet, number);
        } else {
            self.up.hold_ahead(cx, packet, number);
        }
        if !self.up.ahead.is_empty() {
            self.deliver_ahead(cx, Gaps::Stay);
        }
    }

    #[inline]
    fn deliver(&mut self, cx: &mut Context, packet: Packet, number: Number) {
        (self.up.next, self.up.adrift) = (number + 1, false);
        cx.shared.counters.uplink += 1;
        cx.shared.counters.uplink_bytes += packet.len() as u64;
        cx.tally.count(Inlet::Radio, packet.len());
        cx.send(packet, self.tunnel(self.core, self.up.gtp_sn, Tag::None));
        self.up.gtp_sn = self.up.gtp_sn.map(GtpSn::next);
    }

    /// When the gap before a packet that came at `since` is given up.
    fn gap_expiry(&self, cx: &Context, since: Time) -> Time {
        let expiry = since.max(self.up.timed_from) + cx.shared.timers.reordering;
        match &self.link {
            Link::Pdcp(pdcp) if expiry <= cx.now && pdcp.is_silent(cx.now, cx.shared.timers.silence()) => {
                expiry.max(since.max(pdcp.reported) + cx.shared.silent_radio)
            }
            _ => expiry,
        }
    }

    /// Delivers what no longer waits for a gap. False if it ran out of room.
    pub(crate) fn deliver_ahead(&mut self, cx: &mut Context, gaps: Gaps) -> bool {
        while let Some(first) = cx.store().front(&self.up.ahead) {
            if self.up.next.precedes(first.number) && gaps != Gaps::Skipped {
                let expiry = self.gap_expiry(cx, first.at);
                if gaps == Gaps::Stay || expiry > cx.now {
                    cx.wake_at(expiry);
                    break;
                }
            }
            if !cx.has_room() {
                return false;
            }
            match cx.store().pop(&mut self.up.ahead).and_then(|entry| cx.unload(entry)) {
                Some((packet, _)) if first.number.precedes(self.up.next) => {
                    cx.discard(packet, DropReason::Repeat)
                }
                Some((packet, _)) => self.deliver(cx, packet, first.number),
                None => {}
            }
        }
        true
    }

    /// Tells a UE what to send again, after a move or a cancel.
    pub(crate) fn report_uplink(&mut self, cx: &mut Context) {
        self.up.timed_from = cx.now;
        if let Link::Pdcp(pdcp) = &mut self.link {
            pdcp.send_status(cx, self.radio, self.up.next, &self.up.ahead);
        }
    }

    pub(crate) fn advance_uplink(&mut self, cx: &mut Context, may_negotiate: bool) {
        if !self.up.open {
            return;
        }
        while !self.up.waiting.is_empty()
            && cx.has_room()
            && let Some(entry) = cx.store().pop(&mut self.up.waiting)
        {
            if let Some((pdu, label)) = cx.unload(entry) {
                self.receive(cx, pdu, label.number, may_negotiate);
            }
        }
        self.deliver_ahead(cx, Gaps::Expire);
    }
}
