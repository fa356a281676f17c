//! End Markers that are repeated, or come early.

use baton_engine::{Instruction, Method, Plan, Reason, Step, UplinkMethod};

use crate::rig::Host::{Source, Target};
use crate::rig::lte::{Move, Shift};

#[test]
fn any_one_copy_of_a_repeated_marker_ends_forwarding_and_none_is_stray() {
    for lost in 0..3 {
        let mut it = Move::new(Shift::default(), Method::EndMarker);
        it.marker_copies = 3;
        it.begin(None, None);
        it.forward();
        it.arrive();
        it.send(Target, None, "e");
        it.end();
        let markers = it.source.take(Target);
        assert_eq!(markers.len(), 3);
        it.target.feed(markers.into_iter().skip(lost));
        assert_eq!(it.heard(), "2b 3c 5e");
        it.settles(6, &[]);
    }
}

#[test]
fn the_uplinks_marker_is_repeated_too() {
    let plan =
        Plan { method: Method::EndMarker, uplink_method: UplinkMethod::ResumeMarker, ..Plan::default() };
    let mut it = Move::planned(Shift::default(), plan);
    it.marker_copies = 2;
    it.prepare(Source, None);
    it.command();
    assert_eq!((it.forward().as_str(), it.target.drops()), ("1| 1|", vec![]));
}

#[test]
fn a_marker_before_the_command_ends_forwarding() {
    for (shift, is_prepared) in Shift::all().step_by(5).zip([false, true].into_iter().cycle()) {
        let mut it = Move::new(shift, Method::EndMarker);
        it.send(Source, None, "ab");
        if !is_prepared {
            it.source.command(Instruction::AwaitMarker(it.id));
            it.end();
        }
        it.prepare(Source, None);
        if is_prepared {
            it.end();
        }
        let status = it.command();
        assert_eq!(it.forward(), "1a 2b _|");
        it.target.step(it.id, Step::Status(status));
        it.arrive();
        it.send(Target, None, "c");
        assert_eq!((it.heard().as_str(), it.source.drops()), ("1a 2b 3c", vec![]));
        it.settles(4, &[]);
    }
}

#[test]
fn an_early_marker_means_nothing_once_the_gateway_sends_again_or_the_move_is_cancelled() {
    let mut it = Move::new(Shift::default(), Method::EndMarker);
    it.prepare(Source, None);
    it.end();
    it.send(Source, None, "a");
    it.command();
    assert_eq!(it.forward(), "1a");

    let mut it = Move::new(Shift::default(), Method::EndMarker);
    it.source.step(it.id, Step::Prepare(baton_engine::Source::new(Default::default(), Plan::default())));
    it.end();
    it.source.step(it.id, Step::Resume);
    it.end();
    it.prepare(Source, None);
    it.command();
    assert_eq!((it.forward().as_str(), it.source.drops()), ("", vec![(Reason::StrayMarker, 1)]));
}
