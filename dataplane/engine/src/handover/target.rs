//! A bearer that is arriving at this node.
//!
//! Each thing that happens records a fact, and `advance` then does whatever the facts allow. So the
//! order in which they come, and their repeats, do not matter.

use baton_cipher::prefetch;
use baton_wire::GtpSn;

use super::numbering::{Numbering, SnOrder};
use crate::buffer::Queue;
use crate::counters::DropReason;
use crate::id::{PathId, Tunnel};
use crate::leg::Leg;
use crate::link::Link;
use crate::method::{Kind, Plan};
use crate::number::Number;
use crate::shared::{Context, LlcState, News, Report, Snapshot};
use crate::strategy::{Anchor, Announce, Carries, Early, Start, Strategy};
use crate::time::Time;
use crate::transport::Tag;

/// With no word from a source that kept sending, fresh packets start this far beyond all that is known.
const UNKNOWN_LEAD: u32 = 1024;

/// The air may have lost every one of fewer frames than this.
const SURELY_HEARD: u32 = 16;

/// The target's side of one move of one bearer. What a forwarded packet needs comes first, in two cache lines.
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Target {
    pub(super) strategy: Strategy,
    /// The only host that may forward.
    pub(crate) forwarder: PathId,
    /// The gateway's last GTP-U SN towards the source, under `last-sequence`.
    pub(super) last_sn: Option<GtpSn>,
    /// The gateway's SN after the last that the source is known to have had.
    pub(super) expected_sn: Option<GtpSn>,
    pub(super) unnumbered: Queue,
    pub(super) fresh: Queue,
    pub(super) numbering: Numbering,

    pub(super) marker: Option<(Time, Option<GtpSn>, Tag)>,
    pub(super) unnumbered_order: SnOrder,
    pub(super) fresh_order: SnOrder,
    pub(super) prepared: Snapshot,
    pub(super) heard: bool,
    pub(super) arrived: Option<Time>,
    pub(super) report: Option<Report>,
    pub(super) status: Option<(Time, Snapshot)>,
    pub(super) switched: Option<Time>,
    pub(super) asked: bool,
    /// When the source said that it had forwarded all that came before the path switch.
    pub(super) answered: Option<Time>,
    pub(super) given_up: bool,
    pub(super) drained: Option<Time>,
    /// Copies of what the source sent that wait for flow control or the mobile, each with its count in
    /// `frames_end`.
    pub(super) copies: Queue,
    pub(super) up_next: Option<Number>,
}

impl Target {
    /// State to lend in `Step::Install`. `prepared` is the source's answer to `Step::Prepare`, and
    /// `last_sn` the gateway's last GTP-U SN if it has been suspended.
    pub fn new(plan: Plan, forwarder: PathId, prepared: Snapshot, last_sn: Option<GtpSn>) -> Box<Self> {
        Box::new(Self {
            strategy: plan.strategy(),
            forwarder,
            prepared,
            last_sn,
            heard: false,
            arrived: None,
            report: None,
            status: None,
            switched: None,
            asked: false,
            answered: None,
            given_up: false,
            numbering: Numbering::new(Number(0)),
            expected_sn: None,
            marker: None,
            unnumbered_order: SnOrder::default(),
            fresh_order: SnOrder::default(),
            drained: None,
            unnumbered: Queue::default(),
            fresh: Queue::default(),
            copies: Queue::default(),
            up_next: None,
        })
    }

    /// Makes room for as many packets in flight as this link may have. Without it, one that comes 4,096
    /// numbers behind the highest is too late.
    #[doc(hidden)]
    pub fn on(mut self: Box<Self>, link: &Link) -> Box<Self> {
        self.numbering.remember(link.window());
        self
    }

    /// What comes from the radio is followed by `advance`, which asks after every fact.
    #[inline]
    pub(crate) fn prefetch(&self, is_from_radio: bool) {
        prefetch(&self.strategy);
        self.numbering.prefetch();
        if is_from_radio {
            prefetch(&self.marker);
            prefetch(&self.heard);
            prefetch(&self.report);
            prefetch(&self.status);
            prefetch(&self.switched);
            prefetch(&self.drained);
        }
    }

    pub(super) fn continues_link(&self) -> bool {
        matches!(self.strategy.start, Start::Continued | Start::Reset)
    }

    pub(crate) fn begin(&mut self, leg: &mut Leg) {
        if leg.link.abm().is_some() {
            self.strategy = self.strategy.on_acknowledged_link();
        }
        self.numbering.restart(leg.down.next);
        (leg.down.open, leg.up.open) = (self.may_send(), false);
        if self.strategy.anchor == Anchor::Preparation {
            self.numbering.anchor(self.prepared.down_next, self.prepared.down_gtp_sn.map(GtpSn::new));
        }
        if let Some(llc) = leg.link.llc() {
            llc.flagged = self.strategy.announce == Announce::Flag;
            match self.strategy.start {
                Start::Fresh(_) => llc.limit = LlcState::GUARD,
                Start::Continued | Start::Reset => {
                    llc.limit = self.prepared.fresh_input.wrapping_sub(llc.state().base)
                }
                Start::Rekeyed => {}
            }
        }
    }

    pub(super) fn may_send(&self) -> bool {
        let (arrived, told) = (self.arrived.is_some(), self.status.is_some() || self.given_up);
        let reported = self.report.is_some() || self.given_up || !self.strategy.needs_report;
        match self.strategy.early {
            Early::Send => !self.continues_link() || arrived && told && self.copies.is_empty(),
            Early::Discard => arrived,
            Early::Hold => arrived && reported && (told || !self.strategy.awaits_status),
        }
    }

    pub(crate) fn hear(&mut self, cx: &mut Context) {
        if !std::mem::replace(&mut self.heard, true) {
            cx.tell(News::Heard);
        }
    }

    pub(crate) fn arrive(&mut self, leg: &mut Leg, cx: &mut Context) {
        self.arrived.get_or_insert(cx.now);
        let hop = leg.radio;
        if let Some(llc) = leg.link.llc().filter(|_| !self.continues_link()) {
            llc.lift_limit();
            // A mobile that resets at the flag sends nothing until it has heard one.
            if llc.state().down.0 < SURELY_HEARD {
                llc.show_flag(cx, hop);
            }
        }
    }

    pub(crate) fn take_report(&mut self, leg: &mut Leg, cx: &mut Context, report: Report) {
        self.report = Some(report);
        if let Some(llc) = leg.link.as_llc().filter(|llc| llc.state().down.0 >= SURELY_HEARD) {
            llc.show_flag(cx, leg.radio);
        }
        self.purge(leg, cx);
    }

    /// Under `ue-report`, numbering starts after the UE's highest and the highest forwarded. The report
    /// may overtake forwarding, so this waits for a sign that no numbered packet is still to come.
    pub(super) fn anchor_by_report(&mut self, cx: &mut Context) {
        let Some(report) = self.report.filter(|_| self.strategy.anchor == Anchor::Report) else { return };
        let told = self.status.map(|(_, status)| status.down_next);
        // What follows the numbered packets may overtake them too, but not by long.
        let sign =
            cx.store().front(&self.unnumbered).map(|first| first.at).or(self.marker.map(|(at, ..)| at));
        if told.is_some()
            || sign.is_some_and(|at| cx.is_due(at + cx.shared.timers.straggle()))
            || self.is_overdue(cx)
        {
            let first = report.down_end.later(self.numbering.next());
            self.numbering.anchor(told.map_or(first, |told| told.later(first)), Some(GtpSn::ZERO));
        }
    }

    pub(crate) fn take_status(&mut self, leg: &mut Leg, cx: &mut Context, status: Snapshot) {
        if self.given_up {
            return;
        }
        if self.status.is_none() {
            self.status = Some((cx.now, status));
            leg.up.gtp_sn = status.up_gtp_sn.map(GtpSn::new);
            self.expect(status.down_gtp_sn.map(GtpSn::new));
            let own_sequence = self.strategy.carries == Carries::OwnSequence;
            let first_sn = if own_sequence { Some(GtpSn::ZERO) } else { status.down_gtp_sn.map(GtpSn::new) };
            match self.strategy.anchor {
                Anchor::Report => {}
                Anchor::Anew => self.numbering.anchor(self.numbering.next(), first_sn),
                Anchor::Preparation | Anchor::Status => self.numbering.anchor(status.down_next, first_sn),
            }
            match (&mut leg.link, status.llc.filter(|_| self.continues_link())) {
                (Link::Llc(llc), Some(state)) => llc.adopt(state),
                (Link::Acknowledged(abm), Some(state)) => {
                    self.status = Some((cx.now, abm.take_over(state, status)))
                }
                _ => {}
            }
            self.purge(leg, cx);
        }
        let up_next = if self.strategy.anchor == Anchor::Anew { Some(leg.up.next) } else { status.up_next };
        self.up_next = self.up_next.or(up_next);
        match status.down_end {
            // This answers a question about the uplink. The downlink may need its own.
            Some(_) if !self.is_overdue(cx) => self.asked = false,
            Some(end) if self.strategy.numbered_marker => {
                self.numbering.skip_to(end);
                self.drained.get_or_insert(cx.now);
            }
            Some(_) => self.answered = Some(cx.now),
            None => {}
        }
    }

    pub(crate) fn switch(&mut self, leg: &mut Leg, cx: &mut Context, core: Option<Tunnel>) {
        self.switched.get_or_insert(cx.now);
        leg.core = core.unwrap_or(leg.core);
    }

    pub(crate) fn give_up(&mut self, leg: &mut Leg, cx: &mut Context) {
        if std::mem::replace(&mut self.given_up, true) {
            return;
        }
        let known =
            self.report.map_or(self.numbering.next(), |report| report.down_end.later(self.numbering.next()));
        let status = self.status.map(|(_, status)| status);
        match self.strategy.anchor {
            Anchor::Anew => {
                self.numbering.anchor(self.numbering.next(), Some(GtpSn::ZERO));
                self.up_next = Some(leg.up.next);
            }
            _ if self.strategy.duplicates() && status.is_none() => {
                self.numbering.anchor(known + UNKNOWN_LEAD, None)
            }
            _ => self.numbering.anchor(status.map_or(known, |status| status.down_next.later(known)), None),
        }
        // The source may have delivered anything that the mobile sent to it.
        self.up_next = self.up_next.or(self.report.map(|report| report.up_end));
        if self.up_next.is_none() && (self.strategy.resends || leg.link.abm().is_some()) {
            return cx.tell(News::LinkLost);
        }
        self.up_next.get_or_insert(leg.up.next);
        let hop = leg.radio;
        if let Some(llc) = leg.link.llc().filter(|_| self.continues_link() && status.is_none()) {
            llc.restart(cx, hop, self.prepared.fresh_input);
        }
    }

    pub(super) fn is_overdue(&self, cx: &mut Context) -> bool {
        self.switched.is_some_and(|switched| cx.is_due(switched + cx.shared.timers.marker))
    }

    pub(super) fn ask(&mut self, cx: &mut Context) {
        if !std::mem::replace(&mut self.asked, true) {
            cx.tell(News::Ask);
        }
    }

    /// Whether the source has sent all that it will. The role lasts longer, for stragglers.
    #[inline]
    pub(crate) fn has_drained(&self) -> bool {
        self.drained.is_some()
    }

    /// When no straggler is awaited any longer: none that was forwarded, and in LTE none from the gateway.
    pub(super) fn ends(&self, cx: &Context) -> Time {
        let switched = if self.strategy.kind == Kind::Lte { self.switched } else { Some(Time(0)) };
        let last = self.drained.zip(switched).map(|(drained, switched)| drained.max(switched));
        last.map_or(Time::NEVER, |last| last + cx.shared.timers.straggle())
    }

    /// Does all that the facts allow. True once the move is over.
    pub(crate) fn advance(&mut self, leg: &mut Leg, cx: &mut Context) -> bool {
        self.advance_downlink(leg, cx);
        self.advance_uplink(leg, cx);
        let open = leg.down.open && leg.up.open && self.unnumbered.is_empty() && self.fresh.is_empty();
        let over = open && cx.is_due(self.ends(cx));
        if over {
            self.settle(leg, cx);
        }
        over
    }

    pub(super) fn settle(&mut self, leg: &mut Leg, cx: &mut Context) {
        leg.down.next = self.numbering.next();
        leg.down.gtp_next = leg.down.gtp_next.or(self.expected_sn);
        let hop = leg.radio;
        if let Some(llc) = leg.link.llc() {
            llc.flagged = false;
            // The mobile was never told of this link, so it must be told of another.
            if self.strategy.announce == Announce::Never
                && let Some(limit) = llc.state().reserve()
            {
                llc.restart(cx, hop, llc.state().base.wrapping_add(limit));
            }
        }
        cx.tell(News::Settled);
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        for queue in [&mut self.unnumbered, &mut self.fresh, &mut self.copies] {
            cx.discard_all(queue, DropReason::Released);
        }
    }
}
