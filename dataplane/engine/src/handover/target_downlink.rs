//! What a target does with forwarded and fresh packets, and how it knows that forwarding has ended.

use baton_wire::GtpSn;

use super::target::Target;
use crate::buffer::{Label, Packet};
use crate::counters::DropReason;
use crate::leg::Leg;
use crate::link::Cargo;
use crate::method::Kind;
use crate::number::Number;
use crate::shared::Context;
use crate::strategy::{Carries, Early};
use crate::time::Time;
use crate::transport::Tag;

impl Target {
    /// Whether the mobile is known to have this packet.
    pub(crate) fn is_delivered(&self, number: Number) -> bool {
        let resume = self.status.and_then(|(_, status)| status.down_resume);
        self.report.is_some_and(|report| self.strategy.needs_report && report.has(number))
            || resume.is_some_and(|resume| number.precedes(resume))
    }

    pub(crate) fn purge(&self, leg: &mut Leg, cx: &mut Context) {
        let delivered =
            cx.store().release_where(&mut leg.down.pending, |label| self.is_delivered(label.number));
        cx.count(DropReason::AlreadyDelivered, delivered);
    }

    pub(crate) fn expect(&mut self, sn: Option<GtpSn>) {
        if let Some(sn) = sn.filter(|_| self.strategy.carries != Carries::OwnSequence)
            && self.expected_sn.is_none_or(|expected| expected.precedes(sn))
        {
            self.expected_sn = Some(sn);
        }
    }

    pub(crate) fn held(&self, leg: &Leg) -> usize {
        leg.down.held() + self.unnumbered.len() + self.fresh.len() + self.copies.len()
    }

    /// Whether an unnumbered packet can be sent at once, and cannot be what ends forwarding.
    #[inline]
    pub(crate) fn only_numbers(&self, leg: &Leg) -> bool {
        let is_flowing = leg.down.open && leg.link.is_numbered() && self.numbering.is_anchored();
        is_flowing && self.unnumbered.is_empty() && self.fresh.is_empty() && self.last_sn.is_none()
    }

    /// Takes an unnumbered packet while `only_numbers`. No `advance` need follow.
    #[inline]
    pub(crate) fn take_unnumbered(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        sn: Option<GtpSn>,
    ) {
        self.expect(sn.map(GtpSn::next));
        self.number_forwarded(leg, cx, packet, sn);
    }

    /// Takes a packet or frame from the downlink forwarding tunnel.
    pub(crate) fn take_forwarded(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        sn: Option<GtpSn>,
        tag: Tag,
    ) {
        self.expect(sn.map(GtpSn::next));
        let Some(number) = tag.number(&leg.link, self.numbering.next()) else {
            let number = self.unnumbered_order.place(sn);
            let label = Label { at: cx.now, number, gtp_sn: sn, frames_end: None };
            if let Some(entry) = cx.hold(packet, label, self.held(leg)) {
                cx.store().insert(&mut self.unnumbered, entry);
            }
            return;
        };
        if let Tag::Forwarded(forwarded) = tag
            && let Some(cargo @ (Cargo::Frame | Cargo::Positioned)) = Cargo::of(&forwarded)
        {
            if self.copies.is_empty() && self.permits_copy(leg, cx, packet.len()) {
                return self.take_copy(leg, cx, packet, cargo, number, Number(forwarded.count));
            }
            let label = Label { at: cx.now, number, gtp_sn: None, frames_end: Some(Number(forwarded.count)) };
            if let Some(entry) = cx.hold(packet, label, self.held(leg)) {
                cx.store().push(&mut self.copies, entry);
            }
            return;
        }
        match self.numbering.numbered(number, sn) {
            Err(reason) => cx.discard(packet, reason),
            Ok(_) if self.is_delivered(number) => cx.discard(packet, DropReason::AlreadyDelivered),
            Ok(_) if self.strategy.early == Early::Discard && self.arrived.is_none() => {
                cx.discard(packet, DropReason::BeforeArrival);
            }
            Ok(_) => leg.take(cx, packet, number, sn, None),
        }
    }

    pub(crate) fn number_forwarded(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        sn: Option<GtpSn>,
    ) {
        let next = self.numbering.next();
        match self.numbering.unnumbered(sn) {
            Ok(number) if number.precedes(next) && !leg.link.is_numbered() => {
                cx.discard(packet, DropReason::TooLate)
            }
            Ok(number) => leg.take(cx, packet, number, sn, None),
            Err(reason) => cx.discard(packet, reason),
        }
    }

    fn permits_copy(&self, leg: &Leg, cx: &mut Context, len: usize) -> bool {
        (self.arrived.is_some() || !leg.link.copies_await_arrival()) && leg.link.permits(cx, len)
    }

    fn send_copies(&mut self, leg: &mut Leg, cx: &mut Context) {
        let cargo =
            if self.strategy.carries == Carries::Positions { Cargo::Positioned } else { Cargo::Frame };
        while let Some(len) = cx.store().front_len(&self.copies)
            && cx.has_room()
            && self.permits_copy(leg, cx, len)
            && let Some(entry) = cx.store().pop(&mut self.copies)
        {
            if let Some((packet, label)) = cx.unload(entry) {
                self.take_copy(leg, cx, packet, cargo, label.number, label.frames_end.unwrap_or_default());
            }
        }
    }

    /// Sends on the source's link what the source itself has sent.
    pub(crate) fn take_copy(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        cargo: Cargo,
        npdu: Number,
        count: Number,
    ) {
        let final_count = self.status.and_then(|(_, status)| status.llc).map(|state| state.down);
        let restarted = self.given_up && self.status.is_none();
        let hop = leg.radio;
        match leg.link.llc() {
            Some(llc)
                if self.continues_link()
                    && !restarted
                    && final_count.is_none_or(|end| count.precedes(end)) =>
            {
                self.numbering.skip_to(npdu + 1);
                match cargo {
                    Cargo::Frame => cx.send(packet, llc.envelope(hop)),
                    _ => llc.replicate(cx, hop, packet, npdu, count),
                }
            }
            _ => cx.discard(packet, DropReason::TooLate),
        }
    }

    /// Takes the End Marker of the downlink forwarding tunnel. False if it ends nothing.
    pub(crate) fn take_marker(&mut self, now: Time, sn: Option<GtpSn>, tag: Tag) -> bool {
        if let Some((_, first_sn, first_tag)) = self.marker {
            return (first_sn, first_tag) == (sn, tag);
        }
        // Before the UE has arrived, only a gateway that was stopped can have marked. The source then says
        // how much there was.
        let is_early = self.strategy.kind == Kind::Lte && (sn.is_some() || tag != Tag::None);
        let awaited = self.arrived.is_some() || is_early;
        if awaited {
            self.marker = Some((now, sn, tag));
            self.expect(sn);
        }
        awaited
    }

    /// Whether what came at `since` with this SN must wait for a packet that it overtook, because the
    /// mobile could not put them back in order.
    pub(crate) fn awaits_straggler(
        &self,
        leg: &Leg,
        cx: &mut Context,
        sn: Option<GtpSn>,
        since: Time,
    ) -> bool {
        !leg.link.is_numbered()
            && self.numbering.by_pair(sn).is_some_and(|number| self.numbering.next().precedes(number))
            && !cx.is_due(since + cx.shared.timers.straggle())
    }

    /// Decides whether forwarding has ended: by its marker, by the GTP-U sequence, or by the source's
    /// word once the marker is overdue.
    pub(crate) fn check_drained(&mut self, leg: &Leg, cx: &mut Context) {
        if self.drained.is_some() || !self.numbering.is_anchored() || !self.unnumbered.is_empty() {
            return;
        }
        let first_fresh = cx.store().front(&self.fresh).and_then(|first| first.gtp_sn);
        let closed = self.expected_sn.is_some_and(|expected| {
            first_fresh == Some(expected) || self.last_sn.is_some_and(|last| last.precedes(expected))
        });
        if let Some((at, sn, tag)) = self.marker {
            if self.awaits_straggler(leg, cx, sn, at) {
                return;
            }
            // The marker says how much there was, so a packet that it overtook still has its place.
            let end = tag.number(&leg.link, self.numbering.next()).or(self.numbering.by_pair(sn));
            self.numbering.skip_to(end.unwrap_or(self.numbering.next()));
        } else if !closed && self.strategy.carries != Carries::Nothing {
            if !self.is_overdue(cx) {
                return;
            } else if self.answered.is_none() && !self.given_up {
                // The source may only be late. It can answer once it has given its SN status.
                if self.status.is_some() {
                    self.ask(cx);
                }
                return;
            } else if self.answered.is_some_and(|at| !cx.is_due(at + cx.shared.timers.straggle())) {
                return;
            }
        }
        self.drained = Some(cx.now);
    }

    pub(crate) fn advance_downlink(&mut self, leg: &mut Leg, cx: &mut Context) {
        self.send_copies(leg, cx);
        leg.down.open = self.may_send();
        if !self.numbering.is_anchored() {
            self.anchor_by_report(cx);
        }
        while leg.down.open
            && self.numbering.is_anchored()
            && let Some(first) = cx.store().front(&self.unnumbered)
            && !self.awaits_straggler(leg, cx, first.gtp_sn, first.at)
            && cx.has_room()
            && let Some(entry) = cx.store().pop(&mut self.unnumbered)
        {
            if let Some((packet, label)) = cx.unload(entry) {
                self.number_forwarded(leg, cx, packet, label.gtp_sn);
            }
        }
        self.check_drained(leg, cx);
        self.release_fresh(leg, cx);
    }
}
