//! A bearer that is arriving at this node.
//!
//! Each thing that happens records a fact, and `advance` then does whatever the facts allow. So the
//! order in which they come, and their repeats, do not matter.

use baton_wire::GtpSn;

use super::Cargo;
use super::leg::Leg;
use super::numbering::Numbering;
use crate::context::Context;
use crate::outbox::Tag;
use crate::store::{Label, Queue};
use crate::{
    Carries, Early, Kind, LlcState, Method, News, Number, Packet, PathId, Plan, Reason, Report, Snapshot,
    Start, Time, Tunnel,
};

/// With no word from a source that kept sending, fresh packets start this far beyond all that is known.
const UNKNOWN_LEAD: u32 = 1024;

/// The target's side of one move of one bearer.
#[derive(Debug)]
pub struct Target {
    plan: Plan,
    /// The only host that may forward.
    pub(super) forwarder: PathId,
    prepared: Snapshot,
    /// The gateway's last GTP-U SN towards the source, under `last-sequence`.
    last_sn: Option<GtpSn>,

    heard: bool,
    arrived: Option<Time>,
    report: Option<Report>,
    status: Option<(Time, Snapshot)>,
    switched: Option<Time>,
    asked: bool,
    given_up: bool,

    numbering: Numbering,
    /// The gateway's SN after the last that the source is known to have had.
    expected_sn: Option<GtpSn>,
    marker: Option<(Time, Option<GtpSn>, Tag)>,
    drained: Option<Time>,
    unnumbered: Queue,
    fresh: Queue,
    /// Copies of what the source sent that wait for flow control, each with its count in `frames_end`.
    copies: Queue,
    up_next: Option<Number>,
}

impl Target {
    pub fn new(plan: Plan, forwarder: PathId, prepared: Snapshot, last_sn: Option<GtpSn>) -> Box<Self> {
        Box::new(Self {
            plan,
            forwarder,
            prepared,
            last_sn,
            heard: false,
            arrived: None,
            report: None,
            status: None,
            switched: None,
            asked: false,
            given_up: false,
            numbering: Numbering::new(Number(0)),
            expected_sn: None,
            marker: None,
            drained: None,
            unnumbered: Queue::default(),
            fresh: Queue::default(),
            copies: Queue::default(),
            up_next: None,
        })
    }

    fn method(&self) -> Method {
        self.plan.method
    }

    fn continues_link(&self) -> bool {
        matches!(self.method().start(), Start::Continued | Start::Reset)
    }

    pub(super) fn begin(&mut self, leg: &mut Leg) {
        self.numbering = Numbering::new(leg.down.next);
        (leg.down.open, leg.up.open) = (self.may_send(), false);
        if self.method() == Method::OffsetAtPrepare {
            self.numbering.anchor(self.prepared.down_next, self.prepared.down_gtp_sn.map(GtpSn::new));
        }
        if let Some(llc) = leg.link.llc() {
            llc.flagged = self.method() == Method::DuplicateFlag;
            match self.method().start() {
                Start::Fresh(_) => llc.limit = LlcState::GUARD,
                Start::Continued | Start::Reset => {
                    llc.limit = self.prepared.fresh_input.wrapping_sub(llc.state().base)
                }
                Start::Rekeyed => {}
            }
        }
    }

    fn may_send(&self) -> bool {
        let (arrived, told) = (self.arrived.is_some(), self.status.is_some() || self.given_up);
        let reported = self.report.is_some() || self.given_up || !self.plan.needs_report();
        match self.method().early() {
            Early::Send => !self.continues_link() || arrived && told && self.copies.is_empty(),
            Early::Discard => arrived,
            Early::Hold => arrived && reported && (told || self.method().kind() == Kind::Lte),
        }
    }

    pub(super) fn hear(&mut self, cx: &mut Context) {
        if !std::mem::replace(&mut self.heard, true) {
            cx.tell(News::Heard);
        }
    }

    pub(super) fn arrive(&mut self, leg: &mut Leg, cx: &mut Context) {
        self.arrived.get_or_insert(cx.now);
        if let Some(llc) = leg.link.llc().filter(|_| !self.continues_link()) {
            llc.lift_limit();
        }
    }

    pub(super) fn take_report(&mut self, leg: &mut Leg, cx: &mut Context, report: Report) {
        self.report = Some(report);
        self.purge(leg, cx);
    }

    /// Under `ue-report`, numbering starts after the UE's highest and the highest forwarded. The report
    /// may overtake forwarding, so this waits for a sign that no numbered packet is still to come.
    fn anchor_by_report(&mut self, cx: &mut Context) {
        let Some(report) = self.report.filter(|_| self.method() == Method::UeReport) else { return };
        let told = self.status.map(|(_, status)| status.down_next);
        if told.is_some() || !self.unnumbered.is_empty() || self.marker.is_some() || self.is_overdue(cx) {
            let first = report.down_end.later(self.numbering.next());
            self.numbering.anchor(told.map_or(first, |told| told.later(first)), Some(GtpSn::ZERO));
        }
    }

    pub(super) fn take_status(&mut self, leg: &mut Leg, cx: &mut Context, status: Snapshot) {
        if self.given_up {
            return;
        }
        if self.status.is_none() {
            self.status = Some((cx.now, status));
            leg.up.gtp_sn = status.up_gtp_sn.map(GtpSn::new);
            self.expect(status.down_gtp_sn.map(GtpSn::new));
            let own_sequence = self.method().carries() == Carries::OwnSequence;
            let first_sn = if own_sequence { Some(GtpSn::ZERO) } else { status.down_gtp_sn.map(GtpSn::new) };
            match self.method() {
                Method::UeReport => {}
                Method::Bridge => self.numbering.anchor(self.numbering.next(), first_sn),
                _ => self.numbering.anchor(status.down_next, first_sn),
            }
            if let (Some(llc), Some(state), true) = (leg.link.llc(), status.llc, self.continues_link()) {
                llc.adopt(state);
            }
            self.purge(leg, cx);
        }
        let up_next = if self.method() == Method::Bridge { Some(leg.up.next) } else { status.up_next };
        self.up_next = self.up_next.or(up_next);
        if let Some(end) =
            status.down_end.filter(|_| self.method() == Method::SourceNumbered && self.is_overdue(cx))
        {
            self.numbering.skip_to(end);
            self.drained.get_or_insert(cx.now);
        }
    }

    pub(super) fn switch(&mut self, leg: &mut Leg, cx: &mut Context, core: Option<Tunnel>) {
        self.switched.get_or_insert(cx.now);
        leg.core = core.unwrap_or(leg.core);
    }

    pub(super) fn give_up(&mut self, leg: &mut Leg, cx: &mut Context) {
        if std::mem::replace(&mut self.given_up, true) {
            return;
        }
        let known =
            self.report.map_or(self.numbering.next(), |report| report.down_end.later(self.numbering.next()));
        let status = self.status.map(|(_, status)| status);
        match self.method() {
            Method::Bridge => {
                self.numbering.anchor(self.numbering.next(), Some(GtpSn::ZERO));
                self.up_next = Some(leg.up.next);
            }
            method if method.duplicates() && status.is_none() => {
                self.numbering.anchor(known + UNKNOWN_LEAD, None)
            }
            _ => self.numbering.anchor(status.map_or(known, |status| status.down_next.later(known)), None),
        }
        // The source may have delivered anything that the mobile sent to it.
        self.up_next = self.up_next.or(self.report.map(|report| report.up_end));
        if self.up_next.is_none() && self.method().resends() {
            return cx.tell(News::LinkLost);
        }
        self.up_next.get_or_insert(leg.up.next);
        let hop = leg.radio;
        if let Some(llc) = leg.link.llc().filter(|_| self.continues_link() && status.is_none()) {
            llc.restart(cx, hop, self.prepared.fresh_input);
        }
    }

    /// Whether the mobile is known to have this packet.
    fn is_delivered(&self, number: Number) -> bool {
        let resume = self.status.and_then(|(_, status)| status.down_resume);
        self.report.is_some_and(|report| self.plan.needs_report() && report.has(number))
            || resume.is_some_and(|resume| number.precedes(resume))
    }

    fn purge(&self, leg: &mut Leg, cx: &mut Context) {
        let before = leg.down.pending.len();
        cx.store().release_where(&mut leg.down.pending, |label| self.is_delivered(label.number));
        cx.count(Reason::AlreadyDelivered, before - leg.down.pending.len());
    }

    fn expect(&mut self, sn: Option<GtpSn>) {
        if let Some(sn) = sn.filter(|_| self.method().carries() != Carries::OwnSequence)
            && self.expected_sn.is_none_or(|expected| expected.precedes(sn))
        {
            self.expected_sn = Some(sn);
        }
    }

    fn held(&self, leg: &Leg) -> usize {
        leg.down.held() + self.unnumbered.len() + self.fresh.len() + self.copies.len()
    }

    /// Takes a packet or frame from the downlink forwarding tunnel.
    pub(super) fn take_forwarded(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        sn: Option<GtpSn>,
        tag: Tag,
    ) {
        self.expect(sn.map(GtpSn::next));
        let Some(number) = tag.number(&leg.link, self.numbering.next()) else {
            if leg.down.open
                && leg.link.is_numbered()
                && self.numbering.is_anchored()
                && self.unnumbered.is_empty()
            {
                return self.number_forwarded(leg, cx, packet, sn);
            }
            // Held in order of SN, or of arrival if they have none.
            let first = cx.store().front(&self.unnumbered).map_or(0, |first| first.number.0);
            let number = Number(sn.map_or(first, |sn| sn.count_near(first)));
            let label = Label { at: cx.now, number, gtp_sn: sn, frames_end: None };
            if let Some(entry) = cx.hold(packet, label, self.held(leg)) {
                cx.store().insert(&mut self.unnumbered, entry);
            }
            return;
        };
        if let Tag::Forwarded(forwarded) = tag
            && let Some(cargo @ (Cargo::Frame | Cargo::Positioned)) = Cargo::of(&forwarded)
        {
            if self.copies.is_empty() && leg.link.permits(cx, packet.len()) {
                return self.take_copy(leg, cx, packet, cargo, number, Number(forwarded.count));
            }
            let label = Label { at: cx.now, number, gtp_sn: None, frames_end: Some(Number(forwarded.count)) };
            if let Some(entry) = cx.hold(packet, label, self.held(leg)) {
                cx.store().push(&mut self.copies, entry);
            }
            return;
        }
        match self.numbering.numbered(number) {
            Err(reason) => cx.discard(packet, reason),
            Ok(_) if self.is_delivered(number) => cx.discard(packet, Reason::AlreadyDelivered),
            Ok(_) if self.method().early() == Early::Discard && self.arrived.is_none() => {
                cx.discard(packet, Reason::BeforeArrival);
            }
            Ok(_) => leg.take(cx, packet, number, sn, None),
        }
    }

    fn number_forwarded(&mut self, leg: &mut Leg, cx: &mut Context, packet: Packet, sn: Option<GtpSn>) {
        let next = self.numbering.next();
        match self.numbering.unnumbered(sn) {
            Ok(number) if number.precedes(next) && !leg.link.is_numbered() => {
                cx.discard(packet, Reason::TooLate)
            }
            Ok(number) => leg.take(cx, packet, number, sn, None),
            Err(reason) => cx.discard(packet, reason),
        }
    }

    /// Sends on the source's link what the source itself has sent.
    fn take_copy(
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
            _ => cx.discard(packet, Reason::TooLate),
        }
    }

    /// Takes the End Marker of the downlink forwarding tunnel. False if it ends nothing.
    pub(super) fn take_marker(&mut self, now: Time, sn: Option<GtpSn>, tag: Tag) -> bool {
        // The gateway is switched only after the mobile has arrived.
        let awaited = self.arrived.is_some() && self.marker.is_none();
        if awaited {
            self.marker = Some((now, sn, tag));
            self.expect(sn);
        }
        awaited
    }

    pub(super) fn take_forwarded_uplink(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        tag: Tag,
    ) {
        match tag.number(&leg.link, self.up_next.unwrap_or(leg.up.next)) {
            Some(number) => leg.up.hold_ahead(cx, packet, number),
            None => cx.discard(packet, Reason::Unsupported),
        }
    }

    /// Takes the marker that says where the uplink resumes. False if it says nothing new.
    pub(super) fn take_uplink_marker(&mut self, leg: &Leg, tag: Tag) -> bool {
        let news = tag.number(&leg.link, leg.up.next).filter(|_| self.up_next.is_none());
        self.up_next = self.up_next.or(news);
        news.is_some()
    }

    /// Takes a packet straight from the gateway.
    pub(super) fn take_fresh(&mut self, leg: &mut Leg, cx: &mut Context, packet: Packet, sn: Option<GtpSn>) {
        if self.fresh.is_empty() && self.may_number_fresh() {
            return self.number_fresh(leg, cx, packet, sn);
        }
        let label = Label { at: cx.now, gtp_sn: sn, ..Label::default() };
        if let Some(entry) = cx.hold(packet, label, self.held(leg)) {
            cx.store().push(&mut self.fresh, entry);
        }
    }

    fn may_number_fresh(&self) -> bool {
        let by_offset = self.method().numbers_by_offset() && !self.given_up;
        self.numbering.is_anchored() && self.unnumbered.is_empty() && (by_offset || self.drained.is_some())
    }

    fn number_fresh(&mut self, leg: &mut Leg, cx: &mut Context, packet: Packet, sn: Option<GtpSn>) {
        leg.down.gtp_next = sn.map(GtpSn::next);
        let by_offset = sn.filter(|_| self.method().numbers_by_offset());
        let numbered = leg
            .admit(cx, self.numbering.next(), packet.len(), 0)
            .and_then(|()| self.numbering.fresh(by_offset, leg.link.window()));
        match numbered {
            Ok(number) => leg.take(cx, packet, number, sn, None),
            Err(reason) => cx.discard(packet, reason),
        }
    }

    /// Whether what came at `since` with this SN must wait for a packet that it overtook, because the
    /// mobile could not put them back in order.
    fn awaits_straggler(&self, leg: &Leg, cx: &mut Context, sn: Option<GtpSn>, since: Time) -> bool {
        !leg.link.is_numbered()
            && self.numbering.by_pair(sn).is_some_and(|number| self.numbering.next().precedes(number))
            && !cx.is_due(since + cx.shared.timers.straggle())
    }

    fn is_overdue(&self, cx: &mut Context) -> bool {
        self.switched.is_some_and(|switched| cx.is_due(switched + cx.shared.timers.marker))
    }

    fn ask(&mut self, cx: &mut Context) {
        if !std::mem::replace(&mut self.asked, true) {
            cx.tell(News::Ask);
        }
    }

    /// Decides whether forwarding has ended: by its marker, by the GTP-U sequence, or by the timer.
    fn check_drained(&mut self, leg: &Leg, cx: &mut Context) {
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
        } else if !closed && self.method().carries() != Carries::Nothing {
            if !self.is_overdue(cx) {
                return;
            } else if self.method() == Method::SourceNumbered && !self.given_up {
                return self.ask(cx);
            }
        }
        self.drained = Some(cx.now);
    }

    fn send_copies(&mut self, leg: &mut Leg, cx: &mut Context) {
        let cargo =
            if self.method().carries() == Carries::Positions { Cargo::Positioned } else { Cargo::Frame };
        while let Some(len) = cx.store().front_len(&self.copies)
            && cx.has_room()
            && leg.link.permits(cx, len)
            && let Some(entry) = cx.store().pop(&mut self.copies)
        {
            if let Some((packet, label)) = cx.unload(entry) {
                self.take_copy(leg, cx, packet, cargo, label.number, label.frames_end.unwrap_or_default());
            }
        }
    }

    fn advance_downlink(&mut self, leg: &mut Leg, cx: &mut Context) {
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
        while self.may_number_fresh()
            && !self.fresh.is_empty()
            && cx.has_room()
            && let Some(entry) = cx.store().pop(&mut self.fresh)
        {
            if let Some((packet, label)) = cx.unload(entry) {
                self.number_fresh(leg, cx, packet, label.gtp_sn);
            }
        }
    }

    fn advance_uplink(&mut self, leg: &mut Leg, cx: &mut Context) {
        // The gateway may be a new one, whose tunnel comes with the switch.
        let Some(arrived) = self.arrived.filter(|_| !leg.up.open && self.switched.is_some()) else { return };
        let Some((told, status)) = self.status.or(self.given_up.then_some((arrived, self.prepared))) else {
            return;
        };
        let Some(next) = self.up_next else {
            if cx.is_due(told.max(arrived) + cx.shared.timers.marker) {
                self.ask(cx);
            }
            return;
        };
        leg.up.next = next;
        // Waiting a little for what the source forwarded saves the UE from sending it again.
        if status.up_beyond & !leg.up.beyond(cx) == 0 || cx.is_due(told + cx.shared.timers.straggle()) {
            leg.up.open = true;
            leg.report_uplink(cx);
        }
    }

    /// Does all that the facts allow. True once the move is over.
    pub(super) fn advance(&mut self, leg: &mut Leg, cx: &mut Context) -> bool {
        self.advance_downlink(leg, cx);
        self.advance_uplink(leg, cx);
        let open = leg.down.open && leg.up.open && self.unnumbered.is_empty() && self.fresh.is_empty();
        let over =
            open && self.drained.is_some_and(|drained| cx.is_due(drained + cx.shared.timers.straggle()));
        if over {
            self.settle(leg, cx);
        }
        over
    }

    fn settle(&mut self, leg: &mut Leg, cx: &mut Context) {
        leg.down.next = self.numbering.next();
        leg.down.gtp_next = leg.down.gtp_next.or(self.expected_sn);
        let hop = leg.radio;
        if let Some(llc) = leg.link.llc() {
            llc.flagged = false;
            // The mobile was never told of this link, so it must be told of another.
            if self.method() == Method::NaiveDuplication
                && let Some(limit) = llc.state().reserve()
            {
                llc.restart(cx, hop, llc.state().base.wrapping_add(limit));
            }
        }
        cx.tell(News::Settled);
    }

    pub(super) fn release(&mut self, cx: &mut Context) {
        let held = cx.store().clear(&mut self.unnumbered) + cx.store().clear(&mut self.fresh);
        let copies = cx.store().clear(&mut self.copies);
        cx.count(Reason::Released, held + copies);
    }
}
