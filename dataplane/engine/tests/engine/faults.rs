//! LTE moves in which something is lost, late, repeated or from the wrong host.

use baton_engine::{BearerSpec, Inlet, Link, Method, News, Number, Plan, Reason, Report, Step, UplinkMethod};
use baton_wire::gtpu::Header;

use crate::rig::Host::{Gateway, Relay, Source, Stranger, Target};
use crate::rig::lte::{Move, Shift};
use crate::rig::{Frame, Node, bearer, spec};

pub(crate) const METHODS: [Method; 6] = [
    Method::OffsetAtPrepare,
    Method::UeReport,
    Method::OffsetAtStatus,
    Method::EndMarker,
    Method::LastSequence,
    Method::SourceNumbered,
];

/// The UE is at the target. In flight to it are 2, 3, three new packets and the marker.
pub(crate) fn in_flight(shift: Shift, method: Method) -> (Move, [Frame; 6]) {
    println!("{method}");
    let mut it = Move::new(shift, method);
    it.begin(Some(1), Some(7).filter(|_| method == Method::LastSequence));
    let (down_next, down_end) = (shift.number(2), shift.number(5));
    let report = Report { down_next, down_beyond: 0b10, down_end, up_end: shift.number(1) };
    it.target.step(it.id, Step::Report(report));
    it.arrive();
    it.send(Source, Some(5), "efg");
    it.end();
    let frames = it.source.take(Target).try_into().unwrap();
    (it, frames)
}

#[test]
fn marker_loss_costs_a_timer_and_a_question_but_no_packet() {
    for (shift, method) in
        Shift::all().flat_map(|shift| [(shift, Method::EndMarker), (shift, Method::UeReport)])
    {
        let (mut it, [packets @ .., _marker]) = in_flight(shift, method);
        it.send(Target, Some(8), "hi");
        it.target.feed(packets);
        it.target.wait(99);
        assert_eq!(it.heard(), "2b 3c 5e 6f 7g");
        it.target.wait(3);
        assert_eq!((it.heard().as_str(), it.target.news.pop()), ("", Some(News::Ask)));
        let answer = it.source.snapshot(it.id, Step::Query);
        it.target.step(it.id, Step::Status(answer));
        it.target.wait(22);
        assert_eq!(it.heard(), "8h 9i");
        it.settles(10, &[]);
    }
}

#[test]
fn a_lost_numbered_marker_is_asked_for() {
    let (mut it, [packets @ .., _last, _marker]) = in_flight(Shift::default(), Method::SourceNumbered);
    it.target.feed(packets);
    it.send(Target, None, "h");
    it.target.wait(102);
    assert_eq!((it.heard().as_str(), it.target.news.pop()), ("2b 3c 5e 6f", Some(News::Ask)));
    let answer = it.source.snapshot(it.id, Step::Query);
    it.target.step(it.id, Step::Status(answer));
    assert_eq!(it.heard(), "8h");
    it.settles(9, &[]);
}

#[test]
fn a_lost_uplink_marker_is_asked_for() {
    let plan =
        Plan { method: Method::EndMarker, uplink_method: UplinkMethod::ResumeMarker, ..Plan::default() };
    let mut it = Move::planned(Shift::default(), plan);
    it.source.feed([it.shift.uplink(Source, it.id, 1, b"a")]);
    it.begin(None, None);
    it.arrive();
    it.target.wait(102);
    assert_eq!(it.target.news.pop(), Some(News::Ask));
    let answer = it.source.snapshot(it.id, Step::Query);
    it.target.step(it.id, Step::Status(answer));
    assert_eq!(it.asked_for(2), [2]);
}

#[test]
fn a_repeated_marker_does_nothing() {
    for method in METHODS {
        let (mut it, frames) = in_flight(Shift::default(), method);
        let marker = frames[5].clone();
        it.end();
        assert_eq!((it.forward(), it.source.drops()), ("".into(), vec![(Reason::StrayMarker, 1)]));
        it.target.feed(frames);
        it.send(Target, Some(8), "h");
        it.target.feed([marker]);
        it.send(Target, Some(9), "i");
        assert_eq!(it.heard(), "2b 3c 5e 6f 7g 8h 9i");
        it.settles(10, &[]);
    }
}

#[test]
fn a_stray_marker_does_not_release_fresh_packets() {
    let mut it = Move::new(Shift::default(), Method::EndMarker);
    it.end();
    it.begin(None, None);
    it.target.end_marker(Source, it.id.teid(Inlet::ForwardedDownlink));
    it.arrive();
    it.send(Target, None, "f");
    it.target.end_marker(Gateway, it.id.teid(Inlet::Core));
    it.target.end_marker(Source, bearer(9).teid(Inlet::ForwardedDownlink));
    it.send(Source, None, "e");
    assert_eq!((it.forward().as_str(), it.heard().as_str()), ("2b 3c _e", "2b 3c 5e"));
    it.end();
    it.forward();
    assert_eq!(it.heard(), "6f");
    it.settles(7, &[(Reason::StrayMarker, 3)]);
}

#[test]
fn a_packet_lost_in_forwarding_costs_that_packet_alone() {
    for (shift, method) in Shift::all().step_by(7).flat_map(|shift| METHODS.map(|method| (shift, method))) {
        for lost in 0..5 {
            let (mut it, frames) = in_flight(shift, method);
            let (mut frames, mut expected) = (frames.to_vec(), vec!["2b", "3c", "5e", "6f", "7g", "8h"]);
            frames.remove(lost);
            expected.remove(lost);
            it.target.feed(frames);
            it.send(Target, Some(8), "h");
            assert_eq!(it.heard(), expected.join(" "));
            it.settles(9, &[]);
        }
    }
}

#[test]
fn reordered_and_repeated_forwarding_keeps_every_number() {
    for method in METHODS {
        let (mut it, [b, c, e, f, g, marker]) = in_flight(Shift::default(), method);
        it.target.feed([f.clone(), c, marker, f, b.clone(), e, b]);
        it.send(Target, Some(8), "h");
        it.target.feed([g]);
        assert_eq!(it.heard(), "6f 3c 2b 5e 8h 7g");
        it.settles(9, &[(Reason::Repeat, 2)]);
    }
}

#[test]
fn a_packet_that_comes_too_late_is_counted_and_gets_no_used_count() {
    for shift in Shift::all() {
        let (mut it, [packets @ .., late, _marker]) = in_flight(shift, Method::EndMarker);
        it.target.feed(packets);
        it.send(Target, None, "h");
        it.target.wait(102);
        assert_eq!(it.target.news.pop(), Some(News::Ask));
        it.target.step(it.id, Step::GiveUp);
        it.target.feed([late.clone()]);
        assert_eq!(it.heard(), "2b 3c 5e 6f 7h");
        it.settles(8, &[(Reason::TooLate, 1)]);
        it.target.feed([late]);
        assert_eq!((it.heard(), it.target.drops()), ("".into(), vec![(Reason::TooLate, 2)]));
    }
}

#[test]
fn a_ue_report_that_overtakes_forwarding_loses_nothing() {
    let mut it = Move::new(Shift::default(), Method::UeReport);
    it.prepare(Source, None);
    it.send(Source, None, "abc");
    it.command();
    it.send(Source, None, "d");
    let report = Report { down_next: Number(2), down_beyond: 0, down_end: Number(2), up_end: Number(1) };
    it.target.step(it.id, Step::Report(report));
    it.arrive();
    it.forward();
    it.target.wait(25);
    assert_eq!(it.heard(), "2b 3c 4d");
}

#[test]
fn under_ue_report_a_numbered_packet_that_is_overtaken_keeps_its_number() {
    let mut it = Move::new(Shift::default(), Method::UeReport);
    it.prepare(Source, None);
    it.send(Source, None, "ab");
    it.command();
    it.send(Source, None, "c");
    let report = Report { down_next: Number(1), down_beyond: 0, down_end: Number(1), up_end: Number(1) };
    it.target.step(it.id, Step::Report(report));
    it.arrive();
    for frame in it.source.take(Target).into_iter().rev() {
        it.target.feed([frame]);
    }
    it.target.wait(25);
    assert_eq!(it.heard(), "2b 1a 3c");
}

#[test]
fn held_packets_that_straddle_the_wrap_go_out_in_order_of_count() {
    for shift in Shift::all() {
        let mut it = Move::new(shift, Method::SourceNumbered);
        it.begin(None, None);
        it.send(Source, None, "efg");
        it.target.feed(it.source.take(Target).into_iter().rev());
        it.arrive();
        assert_eq!(it.heard(), "2b 3c 5e 6f 7g");
    }
}

#[test]
fn a_cancel_loses_nothing() {
    for method in METHODS {
        let mut it = Move::new(Shift::default(), method);
        it.begin(Some(1), None);
        it.send(Source, Some(5), "ef");
        it.source.step(it.id, Step::Resume);
        it.send(Source, Some(7), "g");
        assert_eq!(it.shift.heard(&mut it.source), "2b 3c 5e 6f 7g");
    }
}

#[test]
fn a_method_that_needs_gtp_numbers_says_so_and_uses_end_marker() {
    let mut it = Move::new(Shift::default(), Method::OffsetAtStatus);
    it.send(Source, None, "a");
    assert_eq!(it.prepare(Source, None).method, Method::EndMarker);
}

#[test]
fn pdcp_numbers_and_the_marker_survive_a_relay() {
    for shift in Shift::all().step_by(5) {
        let (mut it, mut relay) = (Move::new(shift, Method::SourceNumbered), Node::new(Relay));
        let link = Link::Tunnel { teid: it.id.teid(Inlet::ForwardedDownlink), numbered: false };
        relay.step(bearer(5), Step::Install(BearerSpec { radio: Target.path(), ..spec(Relay, link) }, None));
        it.send(Source, None, "ab");
        it.prepare(Relay, None);
        let tunnel = Relay.tunnel(bearer(5).teid(Inlet::Core));
        let status = it.command_through(tunnel, tunnel);
        it.target.step(it.id, Step::Status(status));
        it.arrive();
        it.send(Target, None, "d");
        it.send(Source, None, "c");
        it.end();
        relay.feed(it.source.take(Relay));
        it.target.feed(relay.take(Target));
        assert_eq!(it.heard(), "1a 2b 3c 4d");
    }
}

#[test]
fn old_markers_and_packets_cannot_touch_the_next_move() {
    let (mut it, old) = in_flight(Shift::default(), Method::EndMarker);
    it.id = it.id.successor();
    it.source.step(it.id, Step::Install(it.shift.spec(Source), None));
    it.begin(None, None);
    it.arrive();
    it.send(Target, None, "y");
    it.target.feed(old);
    assert_eq!(it.heard(), "");
    it.send(Source, None, "x");
    it.end();
    it.forward();
    assert_eq!(it.heard(), "2b 3c 5x 6y");
    it.settles(7, &[(Reason::UnknownTeid, 5), (Reason::StrayMarker, 1)]);
}

#[test]
fn only_the_peer_may_forward_and_only_the_radio_may_report() {
    let (mut it, frames) = in_flight(Shift::default(), Method::EndMarker);
    it.send(Target, None, "h");
    for inlet in [Inlet::ForwardedDownlink, Inlet::ForwardedUplink, Inlet::Radio] {
        it.target.feed_gtp(Stranger, Header::g_pdu(it.id.teid(inlet)), b"\x80\x01x");
        it.target.end_marker(Stranger, it.id.teid(inlet));
    }
    assert_eq!((it.heard(), it.target.delivered()), ("".into(), vec![]));
    it.target.feed(frames);
    assert_eq!(it.heard(), "2b 3c 5e 6f 7g 8h");
    it.settles(9, &[(Reason::WrongSender, 6)]);
}
