//! Real peers are slow, and so at times is a node.

use std::time::Duration;

use baton::config::CellNumber;
use baton::radio::{self, Signal};
use baton::request::{Reply, Request};
use baton::text::Span;
use baton::{Notice, Outcome};
use baton_engine::{Attempt, Method, Time};
use baton_wire::gtpc::{self, Message};
use baton_wire::{Tlli, ns};

use crate::gateways::{lost, with_apn};
use crate::rig::*;

fn slow_gateway(rig: &mut Rig, by: Duration) {
    let is_request = |frame: &Frame| frame.to.ip() == GATEWAY && frame.to.port() == gtpc::PORT;
    rig.delay = Box::new(move |_, frame| if is_request(frame) { by } else { Duration::ZERO });
}

/// The milliseconds between the tries of a Create PDP Context that is never answered, and until it fails.
fn tries(mut rig: Rig) -> Vec<u128> {
    rig.cut = Box::new(|frame| frame.to.ip() == GATEWAY);
    rig.log.clear();
    rig.ask(A, Request::Add(vec![with_apn(1, 10, 1)])).unwrap_err();
    rig.tick();
    let sent = rig.log.iter().filter(|(_, frame)| frame.to.ip() == GATEWAY).map(|(at, _)| *at);
    let times: Vec<_> = sent.chain([rig.now]).collect();
    times.windows(2).map(|pair| pair[1].since(pair[0]).as_millis().next_multiple_of(10)).collect()
}

#[test]
fn the_first_repeat_is_quick_and_the_whole_wait_is_the_standards() {
    assert_eq!(tries(Rig::new()), [50, 100, 200, 400, 800, 1600, 3000, 3000, 3000, 3000]);
}

#[test]
fn a_timer_that_a_config_sets_keeps_its_meaning() {
    assert_eq!(tries(Rig::with(|_, config| config.timers.tries = 4)), [50; 4]);
    assert_eq!(tries(Rig::with(|_, config| config.timers.retransmit = Span::from_millis(30))), [30; 10]);
}

#[test]
fn repeats_wait_longer_for_a_host_that_has_a_backlog() {
    let mut rig = Rig::new();
    slow_gateway(&mut rig, ms(300));
    (1..=20).for_each(|number| drop(rig.add(with_apn(number, 10, 1))));
    rig.log.clear();
    rig.add(with_apn(21, 10, 1));
    rig.run(ms(400));
    let is_create = |pdu: &gtpc::Pdu| matches!(pdu.message, Message::CreatePdpContextRequest { .. });
    assert_eq!(rig.frames().filter_map(Frame::gtp_c).filter(is_create).count(), 1);
}

#[test]
fn a_slow_gateway_creates_and_switches_and_nothing_is_lost() {
    for (cell, delay) in [(10, 1500), (11, 1500), (12, 9000)] {
        let mut rig = Rig::new();
        slow_gateway(&mut rig, ms(delay));
        rig.add(with_apn(1, cell, 1));
        rig.gateway.streaming = true;
        assert_eq!(rig.hand_over(1, cell + 10).0, Outcome::Completed);
        rig.run(ms(delay + 500));
        rig.assert_lossless(1);
        rig.assert_clean([0, 1, 0]);
        assert_eq!((lost(&rig, A), lost(&rig, B)), (vec![], vec![]));
    }
}

#[test]
fn a_context_that_is_granted_after_the_last_try_is_deleted() {
    let mut rig = Rig::new();
    slow_gateway(&mut rig, ms(16_000));
    rig.ask(A, Request::Add(vec![with_apn(1, 10, 1)])).unwrap_err();
    rig.until(|rig| !rig.gateway.sessions.is_empty());
    slow_gateway(&mut rig, ms(0));
    rig.run(ms(16_000));
    assert!(rig.gateway.sessions.is_empty());
}

#[test]
fn a_mobile_whose_path_is_never_switched_leaves_no_context_at_the_gateway() {
    let mut rig = Rig::new();
    rig.add(with_apn(1, 10, 1));
    rig.cut = Box::new(|frame| {
        frame.gtp_c().is_some_and(|pdu| matches!(pdu.message, Message::PathSwitchRequest { .. }))
    });
    rig.hand_over(1, 20);
    rig.assert_clean([0; 3]);
    assert_eq!(lost(&rig, B), [(1, "the gateway did not answer")]);
    assert!(rig.gateway.sessions.is_empty());
}

#[test]
fn a_slow_radio_reserves_and_a_slow_mobile_arrives() {
    let mut rig = Rig::new();
    rig.add(spec(1, 10));
    rig.radios.gap = Some(ms(4000));
    rig.delay = Box::new(|_, frame| ms(if frame.to.ip() == radio(B) { 2500 } else { 0 }));
    assert_eq!(rig.hand_over(1, 20), (Outcome::Completed, None));
    rig.assert_clean([0, 1, 0]);
}

#[test]
fn a_paused_source_is_waited_for_and_none_of_its_packets_is_too_late() {
    let gprs = [Method::FrameForwarding, Method::StateTransfer].map(|method| (10, method));
    for (cell, method) in gprs.into_iter().chain([(11, Method::EndMarker), (12, Method::FrameForwarding)]) {
        let (mut rig, mut spec) = (Rig::new(), spec(1, cell));
        if cell != 11 {
            spec.bearers[0].profile.gprs_method = method;
        }
        rig.add(spec);
        slow_gateway(&mut rig, ms(30));
        rig.gateway.streaming = true;
        assert_eq!(rig.hand_over(1, cell + 10).0, Outcome::Completed);
        rig.run(ms(10));
        let sent = rig.gateway.sessions[&1].sent;
        rig.pause(A, ms(300));
        rig.run(ms(100));
        assert_eq!(rig.drops(B, "too_late"), 0, "{method}");
        rig.gateway.streaming = false;
        rig.run(ms(10));
        let later =
            rig.radios.mobile(1).heard.iter().copied().filter(|&serial| serial >= sent).collect::<Vec<_>>();
        assert_eq!(later, (sent..rig.gateway.sessions[&1].sent).collect::<Vec<_>>(), "{method}");
    }
}

#[test]
fn a_nodes_own_stall_runs_no_timer_out() {
    // The target's wait for its radio is 400 ms, and it stalls just as it has asked.
    let mut rig = Rig::with(|node, config| config.timers.tries = if node == B { 9 } else { 100 });
    rig.add(spec(1, 11));
    rig.cut = Box::new(|frame| frame.to.ip() == radio(B));
    let ticket = rig.post(A, Request::Handover { imsi: imsi(1), cell: CellNumber(21) });
    rig.run(ms(10));
    rig.cut = Box::new(|_| false);
    rig.pause(B, ms(2000));
    let reply = rig.reply(ticket);
    assert!(matches!(reply, Ok(Reply::Handover { outcome: Outcome::Completed, .. })), "{reply:?}");
}

#[test]
fn a_storm_that_a_gateway_takes_seconds_to_work_off_loses_no_mobile() {
    const MOBILES: u32 = 1500;
    let mut rig = Rig::with(|_, config| config.limits.bearers = 2048);
    (1..=MOBILES).for_each(|number| drop(rig.add(spec(number, 12))));
    // It reads one request a millisecond, repeats too, in the order in which they came.
    let mut free_at = Time(0);
    rig.delay = Box::new(move |now, frame| {
        let is_request = frame.to == (GATEWAY, gtpc::PORT).into();
        free_at = free_at.max(now) + ms(is_request.into());
        if is_request { free_at.since(now) } else { Duration::ZERO }
    });
    (1..=MOBILES)
        .for_each(|number| _ = rig.post(A, Request::Handover { imsi: imsi(number), cell: CellNumber(22) }));
    rig.assert_clean([0, MOBILES.into(), 0]);
    assert_eq!((lost(&rig, A), lost(&rig, B)), (vec![], vec![]));
}

#[test]
fn uplink_that_is_seconds_behind_in_the_source_radios_backlog_is_waited_for() {
    let mut rig = Rig::new();
    let view = rig.add(spec(1, 10));
    let other = Signal {
        cell: view.cell,
        tlli: Tlli(1),
        attempt: Some(Attempt(1)),
        message: radio::Message::Released,
    };
    let chatter = Frame::new(radio(A), address(A), ns::PORT, &other.to_gb(1).unwrap());
    let prompt = chatter.clone();
    rig.delay =
        Box::new(move |_, frame| ms(if frame.from.ip() == radio(A) && *frame != prompt { 7000 } else { 0 }));
    let uplink = rig.radios.mobile(1).uplink(0, b"up");
    rig.send(uplink);
    assert_eq!(rig.hand_over(1, 20).0, Outcome::Completed);
    for _ in 0..16 {
        rig.send(chatter.clone());
        rig.run(ms(500));
    }
    assert_eq!(rig.gateway.sessions[&1].uplink, [b"up"]);
    assert!(matches!(
        rig.notices[B][..],
        [Notice::Handover { outcome: Outcome::Completed, cause: None, .. }]
    ));
}
