//! Moves that an outside control plane drives.

use std::time::Duration;

use baton::config::CellNumber;
use baton::request::{Handoff, Progress, Refusal, Reply, Request, Step};
use baton::{Notice, Outcome};
use baton_engine::{Method, UplinkMethod};
use baton_wire::gtpc::Message;
use baton_wire::{Nsapi, Sapi, Teid, gtpu};

use crate::rig::*;

fn progress(reply: Result<Reply, Refusal>) -> Progress {
    match reply {
        Ok(Reply::Step(progress)) => progress,
        other => panic!("{other:?}"),
    }
}

pub(crate) fn prepare(rig: &mut Rig, cell: u16) -> Progress {
    progress(rig.ask(A, Request::Prepare { imsi: imsi(1), cell: CellNumber(cell) }))
}

fn step(handoff: Handoff) -> Request {
    Request::Step { imsi: imsi(1), handoff }
}

fn take(rig: &mut Rig, node: usize, earlier: &Progress) -> Progress {
    progress(rig.ask(node, step(earlier.next.clone().unwrap())))
}

/// Carries each token to the other node until there is none. Returns the steps and both outcomes.
fn carry(
    rig: &mut Rig,
    mut progress: Progress,
    target: usize,
    pause: Duration,
) -> (Vec<Step>, [Option<Outcome>; 2]) {
    let (mut steps, mut outcomes) = (Vec::new(), [progress.outcome, None]);
    for side in [1, 0].into_iter().cycle() {
        let Some(handoff) = &progress.next else { break };
        steps.push(handoff.step);
        rig.run(pause);
        progress = take(rig, [A, target][side], &progress);
        outcomes[side] = progress.outcome;
    }
    (steps, outcomes)
}

fn streaming(cell: u16) -> Rig {
    let mut rig = Rig::new();
    rig.add(spec(1, cell));
    rig.gateway.streaming = true;
    rig.run(ms(10));
    rig
}

const DONE: [Option<Outcome>; 2] = [Some(Outcome::Completed); 2];
const WHOLE: [Step; 5] = [Step::Prepare, Step::Forward, Step::Status, Step::Complete, Step::Status];

#[test]
fn an_lte_move_goes_by_tokens_alone_and_loses_nothing() {
    let mut rig = streaming(11);
    rig.log.clear();
    let first = prepare(&mut rig, 21);
    assert_eq!(carry(&mut rig, first, B, ms(3)), (WHOLE.into(), DONE));
    rig.assert_lossless(1);
    let between_nodes = rig.frames().filter(|frame| frame.from.ip() != GATEWAY && frame.to.ip() != GATEWAY);
    assert_eq!(between_nodes.filter_map(Frame::gtp_c).count(), 0);
    rig.assert_clean([0, 1, 0]);
}

#[test]
fn gprs_and_moves_between_technologies_and_within_a_node_can_be_driven() {
    for (from, to, target) in [(10, 20, B), (11, 20, B), (10, 11, A), (12, 21, B)] {
        let mut rig = streaming(from);
        let first = prepare(&mut rig, to);
        assert_eq!(carry(&mut rig, first, target, ms(3)), (WHOLE.into(), DONE), "{from} to {to}");
        rig.assert_lossless(1);
    }
}

#[test]
fn a_mobiles_bearers_share_each_step() {
    let (mut rig, mut spec) = (Rig::new(), spec(1, 11));
    let mut second = spec.bearers[0];
    (second.gateway_teid, second.radio_teid) = (Teid(2), Some(Teid(2)));
    (second.profile.nsapi, second.profile.sapi) = (Nsapi(6), Sapi(5));
    spec.bearers.push(second);
    rig.add(spec);
    rig.gateway.streaming = true;
    let first = prepare(&mut rig, 21);
    assert_eq!(carry(&mut rig, first, B, ms(1)), (WHOLE.into(), DONE));
    rig.assert_lossless(1);
    rig.assert_clean([0, 2, 0]);
}

#[test]
fn nothing_happens_before_its_step_and_a_slow_caller_loses_nothing() {
    let mut rig = streaming(11);
    let offer = prepare(&mut rig, 21);
    let admission = take(&mut rig, B, &offer);
    rig.run(ms(4000));
    assert_eq!((rig.radios.mobile(1).cell.0, rig.status(A).traffic.forwarded_packets), (11, 0));
    rig.gateway.streaming = false;
    let status = take(&mut rig, A, &admission);
    assert_eq!(carry(&mut rig, status, B, ms(4000)).1, DONE);
    rig.assert_clean([0, 1, 0]);
}

#[test]
fn a_number_that_a_lost_marker_held_is_asked_for_by_token() {
    let (mut rig, mut spec) = (Rig::new(), spec(1, 11));
    spec.bearers[0].profile.lte_method = Method::SourceNumbered;
    spec.bearers[0].profile.uplink_method = UplinkMethod::ResumeMarker;
    rig.add(spec);
    rig.gateway.streaming = true;
    rig.cut =
        Box::new(|frame| frame.gtp_u().is_some_and(|(header, _)| header.message == gtpu::Message::EndMarker));
    let first = prepare(&mut rig, 21);
    let (steps, outcomes) = carry(&mut rig, first, B, ms(3));
    assert!(steps.len() > WHOLE.len() && outcomes == DONE, "{steps:?} {outcomes:?}");
    rig.assert_lossless(1);
}

#[test]
fn a_cancel_before_or_after_the_command_loses_nothing() {
    for commanded in [false, true] {
        let mut rig = streaming(11);
        rig.radios.mobile(1).stays = true;
        let offer = prepare(&mut rig, 21);
        let admission = take(&mut rig, B, &offer);
        let waiting = commanded.then(|| {
            let status = take(&mut rig, A, &admission);
            rig.post(B, step(status.next.unwrap()))
        });
        rig.run(ms(50));
        let cancel = progress(rig.ask(A, Request::Withdraw(imsi(1))));
        let (steps, outcomes) = carry(&mut rig, cancel, B, ms(3));
        assert_eq!(steps, vec![Step::Cancel; 1 + usize::from(commanded)]);
        assert_eq!(outcomes, [Some(Outcome::Cancelled); 2]);
        assert!(waiting.is_none_or(|ticket| matches!(rig.reply(ticket), Err(Refusal::Conflict(_)))));
        rig.assert_lossless(1);
        rig.assert_clean([1, 0, 0]);
    }
}

#[test]
fn a_cancel_after_the_arrival_completes_the_move() {
    let mut rig = streaming(10);
    let offer = prepare(&mut rig, 20);
    let admission = take(&mut rig, B, &offer);
    take(&mut rig, A, &admission);
    rig.run(ms(50));
    let cancel = progress(rig.ask(A, Request::Withdraw(imsi(1))));
    assert_eq!(carry(&mut rig, cancel, B, ms(3)), (vec![Step::Cancel, Step::Complete, Step::Status], DONE));
    rig.assert_lossless(1);
}

#[test]
fn a_refusal_comes_back_with_its_cause() {
    let mut rig = streaming(11);
    rig.ask(B, Request::Draining(true)).unwrap();
    let offer = prepare(&mut rig, 21);
    let refusal = take(&mut rig, B, &offer);
    let end = take(&mut rig, A, &refusal);
    assert_eq!(end.cause.as_deref(), Some("the target refused: the node is draining"));
    assert_eq!(carry(&mut rig, end, B, ms(0)).1, [Some(Outcome::Cancelled); 2]);
    rig.assert_lossless(1);
}

#[test]
fn every_wait_ends_when_the_caller_walks_away() {
    for taken in 0..WHOLE.len() {
        let mut rig = streaming(11);
        rig.gateway.streaming = false;
        let mut progress = prepare(&mut rig, 21);
        for node in [B, A].into_iter().cycle().take(taken) {
            progress = take(&mut rig, node, &progress);
        }
        rig.assert_clean(if taken < 2 { [1, 0, 0] } else { [0, 1, 0] });
        assert!(rig.notices[A].iter().any(|notice| matches!(notice, Notice::Handover { .. })));
    }
}

#[test]
fn a_token_serves_one_step_of_one_mobile_on_one_node_once() {
    let mut rig = streaming(11);
    let offer = prepare(&mut rig, 21);
    let handoff = offer.next.clone().unwrap();
    let mut damaged = handoff.clone();
    damaged.token.0.replace_range(100..104, "0000");
    let wrong = [
        (B, step(damaged), "damaged"),
        (B, step(Handoff { step: Step::Complete, ..handoff.clone() }), "for step `prepare`"),
        (B, Request::Step { imsi: imsi(2), handoff: handoff.clone() }, "of mobile 001010000000001"),
        (C, step(handoff.clone()), "not from a peer to this node"),
    ];
    for (node, request, cause) in wrong {
        let refusal = rig.ask(node, request).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
    assert_eq!(rig.status(B).moves, 0);

    // A caller that missed a reply asks again.
    let admission = take(&mut rig, B, &offer);
    assert_eq!(take(&mut rig, B, &offer), admission);
    let status = take(&mut rig, A, &admission);
    assert_eq!(carry(&mut rig, status, B, ms(0)).1, DONE);
    assert!(rig.ask(B, step(handoff)).unwrap_err().to_string().contains("used already"));
    rig.assert_lossless(1);
    let switches = rig
        .frames()
        .filter_map(Frame::gtp_c)
        .filter(|pdu| matches!(pdu.message, Message::PathSwitchRequest { .. }));
    assert_eq!(switches.count(), 1);
}
