//! A GPRS bearer's move, by each way of keeping the mobile's link whole.

use std::ops::Range;

use baton_engine::*;
use baton_wire::GtpSn;
use baton_wire::llc::{self, Unnumbered, Xid};

use crate::rig::gprs::Mobile;
use crate::rig::{Host, Node, numbered, settings};

struct Move {
    source: Node,
    target: Node,
    mobile: Mobile,
    plan: Plan,
}

fn packets(numbers: Range<u32>) -> Vec<Vec<u8>> {
    numbers.map(|number| numbered(number, [1400, 40, 497][number as usize % 3])).collect()
}

impl Move {
    /// Frame 511, N-PDU 4095 and GTP-U SN 65535 all pass during the move.
    fn new(method: Method) -> Self {
        Self::of(Mobile::at(500, 4091), method)
    }

    fn of(mobile: Mobile, method: Method) -> Self {
        println!("{method}");
        let mut source = Node::new(Host::Source);
        let retention = if method.resends() { Retention::Budget(500) } else { Retention::None };
        source.step(mobile.id, Step::Install(BearerSpec { retention, ..mobile.first_spec() }, None));
        Self { source, target: Node::new(Host::Target), mobile, plan: Plan { method, ..Plan::default() } }
    }

    fn send(&mut self, node: Host, numbers: Range<u32>) {
        let node = if node == Host::Source { &mut self.source } else { &mut self.target };
        for (number, packet) in numbers.clone().zip(packets(numbers)) {
            node.downlink(self.mobile.id, Some(GtpSn::of_count(number) - 5), &packet);
        }
    }

    /// Prepares both ends and starts to forward. Returns the target's link.
    fn begin(&mut self) -> LlcState {
        let id = self.mobile.id;
        self.source.step(id, Step::Prepare(Source::new(Attempt(1), self.plan)));
        if self.plan.method == Method::XidReset {
            let (function, command, information) = self.mobile.receive_unnumbered(&mut self.source);
            let Xid { reset, iov_ui, .. } = Xid::parse(&information).unwrap();
            assert_eq!(
                (function, command, reset, &self.source.news[..]),
                (Unnumbered::Xid, true, true, &[][..])
            );
            (self.mobile.iov_ui, self.mobile.frame) = (iov_ui.unwrap(), 0);
            self.source.feed([self.mobile.xid(Host::Source, true, Xid { iov_ui, ..Xid::default() })]);
        }
        let Some(News::Prepared(_, prepared)) = self.source.news.pop() else { panic!("not prepared") };
        let link = match (self.plan.method.start(), prepared.llc.unwrap()) {
            (Start::Fresh(size), link) => link.fresh(prepared.fresh_input, size),
            (_, link) => link,
        };
        let spec = BearerSpec { down_next: prepared.down_next, ..self.mobile.spec(Host::Target, link) };
        let role = Target::new(self.plan, Host::Source.path(), prepared, None);
        self.target.step(id, Step::Install(spec, Some(role)));
        let [downlink, uplink] = [Inlet::ForwardedDownlink, Inlet::ForwardedUplink]
            .map(|inlet| Host::Target.tunnel(id.teid(inlet)));
        self.source
            .step(id, Step::Forward(Forwarding { downlink, uplink, direct: Some(self.mobile.direct()) }));
        link
    }

    fn forward(&mut self) {
        self.target.feed(self.source.take(Host::Target));
    }

    /// The mobile arrives, and the source forwards packet `next`. The target gets the two after it.
    fn finish(&mut self, next: u32) {
        let id = self.mobile.id;
        self.target.step(id, Step::Arrived);
        self.target.step(id, Step::Switched(None));
        let status = self.source.snapshot(id, Step::Stop(None));
        self.send(Host::Target, next + 1..next + 3);
        self.send(Host::Source, next..next + 1);
        self.source.end_marker(Host::Gateway, id.teid(Inlet::Core));
        self.forward();
        self.target.step(id, Step::Status(status));
        self.target.wait(25);
        assert_eq!(self.source.take(Host::SourceRadio).len(), 0, "the source numbers no more frames");
        assert_eq!(self.target.news.last(), Some(&News::Settled));
    }
}

#[test]
fn frames_are_identical_on_both_paths_and_the_target_continues_the_link() {
    use Method::*;
    for method in [FrameForwarding, FrameForwardingDirect, StateTransfer, XidReset] {
        let mut it = Move::new(method);
        it.send(Host::Source, 0..2);
        assert_eq!(it.mobile.receive(&mut it.source), packets(0..2));
        it.begin();
        it.send(Host::Source, 2..12);
        it.forward();
        let first = it.mobile.frames(&mut it.source, Host::Source);
        let sender = if method == FrameForwardingDirect { &mut it.source } else { &mut it.target };
        assert_eq!(it.mobile.frames(sender, Host::Target), first);
        assert_eq!(it.mobile.read(first), packets(2..12));
        it.finish(12);
        it.send(Host::Target, 15..17);
        assert_eq!(it.mobile.receive(&mut it.target), packets(12..17));
        assert_eq!((it.source.drops(), it.target.drops()), (vec![], vec![]));
    }
}

#[test]
fn a_standard_bss_gets_its_copies_only_once_the_mobile_has_arrived() {
    use Method::*;
    for method in [FrameForwarding, FrameForwardingDirect, StateTransfer, XidReset] {
        let mut it = Move::of(Mobile { is_standard: true, ..Mobile::at(500, 4091) }, method);
        it.begin();
        it.send(Host::Source, 0..40);
        it.forward();
        let first = it.mobile.frames(&mut it.source, Host::Source);
        assert_eq!((it.source.sent.len(), it.target.sent.len()), (0, 0));
        it.target.step(it.mobile.id, Step::Arrived);
        assert_eq!(it.mobile.frames(&mut it.target, Host::Target), first);
    }
}

#[test]
fn a_lost_n_pdu_does_not_shift_the_replica() {
    let mut it = Move::new(Method::StateTransfer);
    it.begin();
    it.send(Host::Source, 0..4);
    it.target.feed(it.source.take(Host::Target).into_iter().skip(1));
    let first = it.mobile.frames(&mut it.source, Host::Source);
    assert_eq!(it.mobile.frames(&mut it.target, Host::Target), first[3..]);
}

#[test]
fn a_fresh_link_continues_the_n_pdu_numbers_on_unused_inputs() {
    for method in [Method::DualEntity, Method::DuplicateFlag] {
        let mut it = Move::new(method);
        let (link, mut second) = (it.begin(), it.mobile.clone());
        second.reset(link);
        it.send(Host::Source, 0..9);
        it.forward();
        assert_eq!(it.mobile.receive(&mut it.source), packets(0..9));
        let old_end = llc::ui_cipher_input(it.mobile.iov_ui, baton_wire::Sapi(3), it.mobile.frame);
        assert!(Number(old_end).precedes(Number(link.base)));
        it.finish(9);
        let frames = second.frames(&mut it.target, Host::Target);
        assert_eq!(llc::Header::parse(&frames[0]).unwrap().0.duplicate, method == Method::DuplicateFlag);
        assert_eq!(second.read(frames), packets(0..12));
    }
}

#[test]
fn a_target_with_nothing_to_send_still_shows_the_flag() {
    for (method, frames) in [(Method::DualEntity, 0), (Method::DuplicateFlag, 1)] {
        let mut it = Move::new(method);
        it.begin();
        it.target.step(it.mobile.id, Step::Arrived);
        let flags = it.mobile.frames(&mut it.target, Host::Target);
        assert_eq!(
            flags.iter().filter(|frame| llc::Header::parse(frame).unwrap().0.duplicate).count(),
            frames
        );
    }
}

#[test]
fn frames_that_the_bss_returns_are_forwarded_or_sent_again_though_nothing_was_retained() {
    for is_cancelled in [false, true] {
        let mut it = Move::new(Method::SequenceTracking);
        it.plan.downlink_status = DownlinkStatus::BssFrames;
        let roomy = |host| Node::with(host, Settings { store_bytes: 1 << 21, ..settings() });
        (it.source, it.target) = (roomy(Host::Source), roomy(Host::Target));
        it.source.step(it.mobile.id, Step::Install(it.mobile.first_spec(), None));
        it.send(Host::Source, 0..300);
        let frames = it.mobile.frames(&mut it.source, Host::Source);
        assert_eq!((frames.len(), it.source.counters().held_bytes), (600, 0), "more than N(U) can count");
        // The mobile has had one segment of the fourth, and the BSS goes back into the first.
        assert_eq!(it.mobile.read(frames[..6].into()), packets(0..3));
        let mut link = it.begin();
        it.source.feed(frames[2..].iter().map(|frame| it.mobile.gb(Host::SourceRadio, Host::Source, frame)));
        let node = if is_cancelled {
            it.source.step(it.mobile.id, Step::Resume);
            let iov_ui = Xid::parse(&it.mobile.receive_unnumbered(&mut it.source).2).unwrap().iov_ui;
            it.source.feed([it.mobile.xid(Host::Source, true, Xid { iov_ui, ..Xid::default() })]);
            link = LlcState::first(iov_ui.unwrap(), baton_wire::Sapi(3), Number(0), Number(0), 500);
            &mut it.source
        } else {
            it.forward();
            let status = it.source.snapshot(it.mobile.id, Step::Stop(None));
            it.target.step(it.mobile.id, Step::Arrived);
            it.target.step(it.mobile.id, Step::Status(status));
            &mut it.target
        };
        it.mobile.reset(link);
        it.mobile.npdu = 4091 + 1;
        assert_eq!(it.mobile.receive(node), packets(1..300));
    }
}

#[test]
fn sequence_tracking_resumes_where_the_mobile_says() {
    let mut it = Move::new(Method::SequenceTracking);
    it.send(Host::Source, 0..8);
    let heard = it.mobile.frames(&mut it.source, Host::Source).into_iter().take(6).collect();
    assert_eq!(it.mobile.read(heard), packets(0..3));
    let link = it.begin();
    it.mobile.reset(link);
    let next = Number(it.mobile.npdu);
    it.target
        .step(it.mobile.id, Step::Report(Report { down_next: next, down_end: next, ..Report::default() }));
    it.finish(8);
    assert_eq!(it.mobile.receive(&mut it.target), packets(3..11));
    assert_eq!(it.target.drops(), [(Reason::AlreadyDelivered, 3)]);
}

#[test]
fn the_target_holds_uplink_until_it_takes_over_and_drops_repeats() {
    let mut it = Move::new(Method::FrameForwarding);
    it.begin();
    let mobile = it.mobile.clone();
    let uplink = |node, step: u32| mobile.uplink(node, 500 + step, 4091 + step, &numbered(step, 30));
    it.source.feed((0..14).map(|step| uplink(Host::Source, step)));
    it.target.feed((13..16).map(|step| uplink(Host::Target, step)));
    assert_eq!((it.target.delivered(), &it.target.news[..]), (vec![], &[News::Heard][..]));
    it.finish(0);
    let delivered = [it.source.delivered(), it.target.delivered()].concat();
    assert_eq!(delivered, Vec::from_iter((0..16).map(|step| numbered(step, 30))));
    assert_eq!(it.target.drops(), [(Reason::Repeat, 1)]);
}

#[test]
fn sizes_stand_still_during_a_move() {
    let mut it = Move::new(Method::StateTransfer);
    it.begin();
    it.source.feed([it.mobile.xid(Host::Source, false, Xid { n201_u: Some(200), ..Xid::default() })]);
    assert_eq!((it.source.sent.len(), it.source.drops()), (0, vec![(Reason::Deferred, 1)]));
}

#[test]
fn a_target_that_never_hears_the_final_state_starts_a_fresh_link() {
    let mut it = Move::new(Method::FrameForwarding);
    let (link, id) = (it.begin(), it.mobile.id);
    [Step::Arrived, Step::Switched(None), Step::GiveUp].into_iter().for_each(|step| it.target.step(id, step));
    let (_, _, information) = it.mobile.receive_unnumbered(&mut it.target);
    let xid = Xid::parse(&information).unwrap();
    let first_input = llc::ui_cipher_input(xid.iov_ui.unwrap(), baton_wire::Sapi(3), 0);
    assert!(xid.reset && first_input.wrapping_sub(link.base) >= 500 + (1 << 16));
}
