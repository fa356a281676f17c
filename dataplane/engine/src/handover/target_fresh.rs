//! What a target does with packets that come straight from the gateway.

use baton_wire::GtpSn;

use super::numbering::OVERTAKING;
use super::target::Target;
use crate::buffer::{Label, Packet};
use crate::leg::Leg;
use crate::method::Kind;
use crate::number::Number;
use crate::shared::Context;
use crate::time::Time;

impl Target {
    /// Takes a packet straight from the gateway.
    pub(crate) fn take_fresh(&mut self, leg: &mut Leg, cx: &mut Context, packet: Packet, sn: Option<GtpSn>) {
        if self.fresh.is_empty()
            && let Some(number) = self.place_of_fresh(leg, cx, sn, cx.now)
        {
            return self.number_fresh(leg, cx, packet, number, sn);
        }
        let number = self.fresh_order.place(sn);
        let label = Label { at: cx.now, number, gtp_sn: sn, frames_end: None };
        if let Some(entry) = cx.hold(packet, label, self.held(leg)) {
            cx.store().insert(&mut self.fresh, entry);
        }
    }

    /// Numbers those that need wait no longer.
    pub(super) fn release_fresh(&mut self, leg: &mut Leg, cx: &mut Context) {
        while let Some(first) = cx.store().front(&self.fresh)
            && let Some(number) = self.place_of_fresh(leg, cx, first.gtp_sn, first.at)
            && cx.has_room()
            && let Some(entry) = cx.store().pop(&mut self.fresh)
        {
            if let Some((packet, label)) = cx.unload(entry) {
                self.number_fresh(leg, cx, packet, number, label.gtp_sn);
            }
        }
    }

    /// The number for a packet that came at `since`, unless it must wait.
    fn place_of_fresh(&self, leg: &Leg, cx: &mut Context, sn: Option<GtpSn>, since: Time) -> Option<Number> {
        if !self.numbering.is_anchored() || !self.unnumbered.is_empty() {
            return None;
        }
        let (by_offset, window) = (sn.filter(|_| self.strategy.numbers_by_offset), leg.link.window());
        if self.drained.is_none() {
            let number = self.numbering.offset_of(by_offset.filter(|_| !self.given_up), window / 2);
            return number.filter(|&number| leg.down.reaches(cx, number, window));
        }
        // Nothing more is to be forwarded, so no number need be left free.
        let next = || (!self.awaits_overtaken(leg, cx, sn, since)).then(|| self.numbering.next());
        self.numbering.left_for(by_offset).or_else(next)
    }

    /// Whether a packet waits for one that the gateway has sent just before it.
    fn awaits_overtaken(&self, leg: &Leg, cx: &mut Context, sn: Option<GtpSn>, since: Time) -> bool {
        // Where forwarding hides the gateway's SNs, they have kept step with the numbers since the preparation.
        let reckoned = || {
            let forwarded = self.numbering.next().since(self.prepared.down_next);
            self.prepared.down_gtp_sn.map(|first| GtpSn::new(first) + forwarded as u16)
        };
        let expected = leg.down.gtp_next.or(self.expected_sn).or_else(reckoned);
        self.strategy.kind == Kind::Lte
            && expected
                .zip(sn)
                .is_some_and(|(expected, sn)| (1..=OVERTAKING).contains(&expected.signed_distance(sn)))
            && !cx.is_due(self.ends(cx).min(since + cx.shared.timers.straggle()))
    }

    fn number_fresh(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        wanted: Number,
        sn: Option<GtpSn>,
    ) {
        let is_overtaken =
            |(expected, sn): (GtpSn, GtpSn)| (1..=OVERTAKING).contains(&sn.signed_distance(expected));
        if !leg.down.gtp_next.zip(sn).is_some_and(is_overtaken) {
            leg.down.gtp_next = sn.map(GtpSn::next);
        }
        let by_offset = sn.filter(|_| self.strategy.numbers_by_offset);
        match leg.admit(cx, wanted, packet.len(), 0).and_then(|()| self.numbering.fresh(wanted, by_offset)) {
            Ok(number) => leg.take(cx, packet, number, sn, None),
            Err(reason) => cx.discard(packet, reason),
        }
    }
}
