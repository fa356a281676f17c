//! A bearer that is leaving this node.

use baton_wire::{GtpSn, Nu};

use crate::buffer::{Label, Packet, Queue};
use crate::counters::DropReason;
use crate::leg::{Duplicate, Forwarding, Gaps, Leg};
use crate::link::{Link, Llc, Returned};
use crate::method::{DownlinkStatus, Plan, UplinkMethod};
use crate::number::Number;
use crate::shared::{Attempt, Context, LlcState, News, Snapshot};
use crate::strategy::{Anchor, Carries, Early, Start, Strategy};
use crate::time::Time;
use crate::transport::Tag;

/// What the source BSS deleted undelivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undelivered {
    /// The last so many frames.
    Frames(u32),
    /// This frame and all after it.
    From(Nu),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// Waiting for the link to be steady.
    Preparing,
    Prepared,
    /// Waiting until an acknowledged link can move.
    Draining,
    Forwarding,
    /// Delivering the last uplink.
    Stopping,
    Stopped,
    Complete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Marker {
    Awaited,
    Due,
    Sent,
}

/// The source's side of one move of one bearer.
#[derive(Debug)]
pub struct Source {
    attempt: Attempt,
    plan: Plan,
    strategy: Strategy,
    stage: Stage,
    /// The link is still to be reset by XID.
    resets: bool,
    to: Option<Forwarding>,
    /// The first packet that this node's radio was not given, and its GTP-U SN.
    first: (Number, Option<GtpSn>),
    fresh_input: u32,
    resume: Option<Number>,
    /// Stored packets that the target has yet to get, in order.
    unforwarded: Queue,
    returned: Returned,
    /// The first packet that is held, so that a frame of it is no news.
    held_from: Number,
    marker: Marker,
    /// How often each marker is sent.
    marker_copies: u8,
    /// The target waits to hear how much there was to forward.
    queried: bool,
}

impl Source {
    /// State to lend in `Step::Prepare`.
    pub fn new(attempt: Attempt, plan: Plan) -> Box<Self> {
        Box::new(Self {
            attempt,
            plan,
            strategy: plan.strategy(),
            stage: Stage::Preparing,
            resets: plan.strategy().start == Start::Reset,
            to: None,
            first: (Number(0), None),
            fresh_input: 0,
            resume: None,
            unforwarded: Queue::default(),
            returned: Returned::default(),
            held_from: Number(0),
            marker: Marker::Awaited,
            marker_copies: 1,
            queried: false,
        })
    }

    /// Sends each End Marker so many times, against loss.
    #[doc(hidden)]
    pub fn repeating_markers(mut self: Box<Self>, copies: u8) -> Box<Self> {
        self.marker_copies = copies;
        self
    }

    pub(crate) fn begin(&mut self, leg: &mut Leg) {
        if leg.link.abm().is_some() {
            self.strategy = self.strategy.on_acknowledged_link();
        }
        leg.down.frozen = true;
        leg.up.timed_from = Time::NEVER;
    }

    fn duplicate(&self) -> Duplicate<'_> {
        self.to.as_ref().map(|to| (self.strategy.carries, to))
    }

    /// Takes a packet from the gateway.
    #[inline]
    pub(crate) fn take(&mut self, leg: &mut Leg, cx: &mut Context, packet: Packet, gtp_sn: Option<GtpSn>) {
        let mut number = leg.down.next;
        if self.has_announced_pair()
            && let (Some(expected), Some(sn)) = (leg.down.gtp_next, gtp_sn)
        {
            // The target numbers by the pair, so a packet lost upstream must leave a hole here too.
            match expected.signed_distance(sn) {
                ..0 => return cx.discard(packet, DropReason::TooLate),
                skipped => number = number.offset(skipped),
            }
        }
        let admitted = if leg.down.open {
            leg.take(cx, packet, number, gtp_sn, self.duplicate());
            leg.down.next == number + 1
        } else {
            self.forward_new(leg, cx, packet, number, gtp_sn)
        };
        if admitted || !self.has_announced_pair() {
            leg.down.gtp_next = gtp_sn.map(GtpSn::next);
        }
    }

    fn has_announced_pair(&self) -> bool {
        match self.strategy.anchor {
            Anchor::Preparation => self.stage >= Stage::Prepared,
            _ => self.strategy.carries == Carries::GatewaySequence && self.stage >= Stage::Forwarding,
        }
    }

    /// Whether the move can still be cancelled, and needs what was forwarded if it is.
    fn keeps_copies(&self) -> bool {
        self.stage < Stage::Complete && !self.strategy.duplicates()
    }

    fn forward_new(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        number: Number,
        gtp_sn: Option<GtpSn>,
    ) -> bool {
        let label = Label { at: cx.now, number, gtp_sn, frames_end: None };
        let queued = !self.unforwarded.is_empty();
        if (queued || self.keeps_copies())
            && let Err(reason) = leg.admit(cx, number, packet.len(), self.unforwarded.len())
        {
            cx.discard(packet, reason);
            return false;
        }
        leg.down.next = number + 1;
        if (queued || self.keeps_copies())
            && let Some(entry) = cx.keep(&packet, label)
        {
            if queued {
                cx.store().stamp(&entry, packet.stamp);
            }
            cx.store().push(if queued { &mut self.unforwarded } else { &mut leg.down.pending }, entry);
        }
        if queued {
            cx.retire_packet(packet)
        } else {
            self.forward(leg, cx, packet, label)
        }
        true
    }

    /// The GTP-U SN and the number that a packet, or the marker, travels with.
    fn numbers(&self, leg: &Leg, number: Number, gtp_sn: Option<GtpSn>) -> (Option<GtpSn>, Tag) {
        let offset = number.since(self.first.0);
        match self.strategy.carries {
            Carries::GatewaySequence if offset >= 0 => (gtp_sn, Tag::None),
            Carries::OwnSequence if offset >= 0 => (Some(GtpSn::of_count(offset as u32)), Tag::None),
            Carries::OwnSequence => (None, Tag::numbered(&leg.link, number)),
            _ => (gtp_sn, Tag::numbered(&leg.link, number)),
        }
    }

    fn forward(&self, leg: &Leg, cx: &mut Context, packet: Packet, label: Label) {
        match self.to.filter(|_| self.strategy.carries != Carries::Nothing) {
            Some(to) => {
                let (sn, tag) = self.numbers(leg, label.number, label.gtp_sn);
                leg.forward(cx, to.downlink, packet, sn, tag);
            }
            None if self.keeps_copies() => cx.retire_packet(packet),
            None => cx.discard(packet, DropReason::NotForwarded),
        }
    }

    /// Takes an End Marker from the gateway. False if it ends nothing.
    pub(crate) fn take_marker(&mut self, leg: &mut Leg) -> bool {
        if self.stage < Stage::Forwarding {
            leg.await_early_marker();
            return leg.take_early_marker();
        }
        let awaited = self.marker == Marker::Awaited;
        if awaited {
            self.marker = Marker::Due;
        }
        awaited
    }

    pub(crate) fn start_forwarding(&mut self, leg: &mut Leg, cx: &mut Context, to: Forwarding) {
        if self.stage == Stage::Prepared {
            (self.stage, self.to) = (Stage::Draining, Some(to));
            self.forward_once_drained(leg, cx);
        }
    }

    fn forward_once_drained(&mut self, leg: &mut Leg, cx: &mut Context) {
        if self.strategy.start == Start::Continued && leg.link.abm().is_some_and(|abm| !abm.drain()) {
            return;
        }
        self.stage = Stage::Forwarding;
        if leg.end_early_marker() {
            self.marker = Marker::Due;
        }
        if !self.strategy.duplicates() {
            self.stop_sending(leg, cx);
        }
        cx.tell(News::Forwarding(self.attempt, leg.up.next));
    }

    /// From here on this node numbers no frame on the link, unless the move is cancelled.
    fn stop_sending(&mut self, leg: &mut Leg, cx: &mut Context) {
        leg.down.open = false;
        self.first = (leg.down.next, leg.down.gtp_next);
        self.unforwarded = std::mem::take(&mut leg.down.pending);
        if self.strategy.resends {
            cx.store().prepend(&mut self.unforwarded, &mut leg.down.retained);
        } else if let Some(unsent) = cx.store().front(&self.unforwarded) {
            self.first = (unsent.number, unsent.gtp_sn);
        }
        self.held_from = cx.store().front(&self.unforwarded).map_or(leg.down.next, |oldest| oldest.number);
    }

    /// Whether this is a downlink frame that the BSS has deleted, and has been asked to give back.
    #[inline]
    pub(crate) fn is_returned(&self, frame: &[u8]) -> bool {
        let is_asked = self.strategy.deletes_frames && self.plan.downlink_status == DownlinkStatus::BssFrames;
        is_asked && self.stage >= Stage::Forwarding && Returned::is_one(frame)
    }

    /// What such frames make whole is forwarded as if it had been retained.
    pub(crate) fn take_returned(&mut self, leg: &mut Leg, cx: &mut Context, frame: Packet) {
        let Link::Llc(llc) = &leg.link else { return cx.discard(frame, DropReason::Unsupported) };
        let Some((packet, npdu)) = self.returned.take(llc, cx, frame) else { return };
        let number = Number(npdu.count_near(self.held_from.0));
        self.resume.get_or_insert(number);
        if !number.precedes(self.held_from) {
            return cx.retire_packet(packet);
        }
        let label = Label { at: cx.now, number, ..Label::default() };
        if let Some(entry) = cx.hold(packet, label, leg.down.held() + self.unforwarded.len()) {
            cx.store().insert(&mut self.unforwarded, entry);
            cx.wake_at(cx.now);
        }
    }

    pub(crate) fn stop(&mut self, leg: &mut Leg, cx: &mut Context, undelivered: Option<Undelivered>) {
        if self.stage != Stage::Forwarding {
            return;
        }
        if leg.down.open {
            self.stop_sending(leg, cx);
        }
        self.stage = Stage::Stopping;
        let told = undelivered.map(|undelivered| {
            let end = leg.link.position();
            let deleted = match undelivered {
                Undelivered::Frames(frames) => Number(end.0.wrapping_sub(frames)),
                Undelivered::From(nu) => {
                    Number(end.0.wrapping_sub(u32::from(nu.distance(Nu::of_count(end.0)))))
                }
            };
            let store = &cx.shared.store;
            let mut held = store.labels(&leg.down.pending).chain(store.labels(&self.unforwarded));
            let broken =
                held.find(|label| label.frames_end.is_none_or(|frames_end| deleted.precedes(frames_end)));
            broken.map_or(leg.down.next, |label| label.number)
        });
        self.resume = self.resume.into_iter().chain(told).min_by_key(|number| number.since(leg.down.next));
    }

    pub(crate) fn query(&mut self) {
        self.queried = self.stage >= Stage::Stopped;
    }

    /// The answer goes behind all that there is to forward.
    fn answer(&mut self, leg: &Leg, cx: &mut Context) {
        if self.unforwarded.is_empty() && std::mem::take(&mut self.queried) {
            let (down_end, up_next) = (Some(leg.down.next), Some(leg.up.next));
            let snapshot = Snapshot { down_end, up_next, ..self.snapshot(leg, cx) };
            cx.tell(News::Answer(self.attempt, snapshot));
        }
    }

    pub(crate) fn complete(&mut self, leg: &mut Leg, cx: &mut Context) {
        if self.stage == Stage::Stopped {
            self.stage = Stage::Complete;
            cx.retire_while(&mut leg.down.retained, |_| true);
            match self.strategy.carries {
                Carries::Nothing => cx.discard_all(&mut leg.down.pending, DropReason::NotForwarded),
                _ => cx.retire_while(&mut leg.down.pending, |_| true),
            }
        }
    }

    /// Whether this node may still take the link back.
    pub(crate) fn can_resume(&self) -> bool {
        self.stage < Stage::Stopping || self.keeps_copies()
    }

    pub(crate) fn resume(&mut self, leg: &mut Leg, cx: &mut Context) {
        self.release(leg, cx);
        leg.link.abm().into_iter().for_each(|abm| abm.stay());
        (leg.down.open, leg.down.frozen, leg.up.open, leg.up.timed_from) = (true, false, true, cx.now);
        leg.end_early_marker();
        let commanded = self.stage >= Stage::Forwarding;
        if commanded {
            leg.report_uplink(cx);
        }
        let (hop, strategy) = (leg.radio, self.strategy);
        // The target may have used the inputs that lie ahead of this link. Or the BSS may have deleted
        // so many frames that the two ends no longer agree on OC.
        let overtaken = matches!(strategy.start, Start::Fresh(_)) && strategy.early == Early::Send;
        match leg.link.llc() {
            Some(llc) if commanded && (overtaken || strategy.deletes_frames) => {
                llc.restart(cx, hop, self.fresh_input.wrapping_add(LlcState::GUARD));
            }
            Some(llc) => llc.lift_limit(),
            None => {}
        }
    }

    pub(crate) fn release(&mut self, leg: &mut Leg, cx: &mut Context) {
        self.returned.release(cx);
        while let Some(entry) = cx.store().pop(&mut self.unforwarded) {
            cx.store().insert(&mut leg.down.pending, entry);
        }
    }

    fn snapshot(&self, leg: &Leg, cx: &Context) -> Snapshot {
        let (down_next, gtp_sn) = if leg.down.open { (leg.down.next, leg.down.gtp_next) } else { self.first };
        let uplink = self.strategy.uplink.filter(|_| !leg.down.open);
        let own_sequence = self.strategy.carries == Carries::OwnSequence && !leg.down.open;
        let snapshot = Snapshot {
            method: self.plan.method,
            down_next,
            down_gtp_sn: gtp_sn.filter(|_| !own_sequence).map(GtpSn::get),
            down_end: None,
            down_resume: self.resume,
            up_next: (uplink != Some(UplinkMethod::ResumeMarker)).then_some(leg.up.next),
            up_beyond: if uplink == Some(UplinkMethod::MissingList) { leg.up.beyond(cx) } else { 0 },
            up_gtp_sn: leg.up.gtp_sn.map(GtpSn::get),
            llc: leg.link.as_llc().map(Llc::state),
            fresh_input: self.fresh_input,
        };
        if let Link::Acknowledged(abm) = &leg.link { abm.describe(snapshot) } else { snapshot }
    }

    /// Does all that can be done now.
    pub(crate) fn advance(&mut self, leg: &mut Leg, cx: &mut Context) {
        leg.flush(cx, self.duplicate());
        match self.stage {
            Stage::Preparing => self.prepare(leg, cx),
            Stage::Draining => self.forward_once_drained(leg, cx),
            Stage::Stopping => self.hand_over_uplink(leg, cx),
            _ => {}
        }
        self.forward_stored(leg, cx);
        self.answer(leg, cx);
        if self.marker == Marker::Due
            && self.unforwarded.is_empty()
            && (!leg.down.open || leg.down.pending.is_empty())
            && let Some(to) = self.to
        {
            let (sn, tag) = self.numbers(leg, leg.down.next, leg.down.gtp_next);
            (0..self.marker_copies).for_each(|_| leg.send_marker(cx, to.downlink, sn, tag));
            self.marker = Marker::Sent;
            cx.tell(News::Drained(self.attempt));
        }
    }

    fn prepare(&mut self, leg: &mut Leg, cx: &mut Context) {
        let resending = cx.store().front(&leg.down.pending).is_some_and(|label| label.frames_end.is_some());
        if resending || leg.link.as_llc().is_some_and(Llc::is_restarting) {
            return;
        }
        let (hop, rekeyed) = (leg.radio, self.strategy.start == Start::Rekeyed);
        if let Some(llc) = leg.link.llc().filter(|_| !rekeyed) {
            let Some(limit) = llc.state().reserve() else { return cx.tell(News::KeySpent) };
            llc.limit = limit;
            self.fresh_input = llc.state().base.wrapping_add(limit);
            if std::mem::take(&mut self.resets) {
                return llc.restart(cx, hop, self.fresh_input);
            }
        }
        if self.strategy.carries == Carries::GatewaySequence && leg.down.gtp_next.is_none() {
            self.plan = self.plan.without_gateway_sequence();
            self.strategy = self.plan.strategy();
        }
        self.stage = Stage::Prepared;
        cx.tell(News::Prepared(self.attempt, self.snapshot(leg, cx)));
    }

    fn hand_over_uplink(&mut self, leg: &mut Leg, cx: &mut Context) {
        let deciphering = cx.shared.inbound.iter().any(|pdu| pdu.bearer == cx.bearer);
        // If the mobile sends nothing again, no gap will ever be filled.
        let gaps = if self.strategy.resends { Gaps::Expire } else { Gaps::Skipped };
        if deciphering || !leg.up.waiting.is_empty() || !leg.deliver_ahead(cx, gaps) {
            return cx.wake_at(cx.now);
        }
        (leg.up.open, self.stage) = (false, Stage::Stopped);
        cx.tell(News::Stopped(self.attempt, self.snapshot(leg, cx)));
        if self.strategy.uplink != Some(UplinkMethod::MissingList) {
            cx.discard_all(&mut leg.up.ahead, DropReason::OutOfOrder);
        }
        if let (Some(UplinkMethod::ResumeMarker), Some(to)) = (self.strategy.uplink, self.to) {
            let tag = Tag::numbered(&leg.link, leg.up.next);
            (0..self.marker_copies).for_each(|_| leg.send_marker(cx, to.uplink, None, tag));
        }
    }

    fn forward_stored(&mut self, leg: &mut Leg, cx: &mut Context) {
        while !self.unforwarded.is_empty()
            && cx.has_room()
            && let Some(entry) = cx.store().pop(&mut self.unforwarded)
        {
            if let Some(packet) = cx.load(&entry) {
                let label = *cx.store().label(&entry);
                self.forward(leg, cx, packet, label);
            }
            if self.keeps_copies() {
                cx.store().insert(&mut leg.down.pending, entry)
            } else {
                cx.retire_entry(entry)
            }
        }
        while let Some(to) = self.to.filter(|_| !leg.up.open && !leg.up.ahead.is_empty())
            && cx.has_room()
            && let Some(entry) = cx.store().pop(&mut leg.up.ahead)
        {
            if let Some((packet, label)) = cx.unload(entry) {
                leg.forward(cx, to.uplink, packet, None, Tag::numbered(&leg.link, label.number));
            }
        }
    }
}
