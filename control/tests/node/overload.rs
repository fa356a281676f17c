//! A node under ten times what it can carry. The rig's slow host makes that ratio exact.

use std::net::{IpAddr, SocketAddr};

use baton::config::CellNumber;
use baton::request::{Reply, Request, Status};
use baton::text::Span;
use baton::{Notice, Outcome};
use baton_wire::gtpc::{self, Message, Pdu, Version};
use baton_wire::ip::{self, Fragment};
use baton_wire::{GtpSn, Teid, gtpu};

use crate::rig::*;

const TICKS: usize = 500;

/// Echo is counted once the node has had so many ticks to notice.
const NOTICED: usize = 100;
const PROBE_PORT: u16 = 40_000;

/// What node `a` did during a flood.
struct Flooded {
    rig: Rig,
    poured: u64,
    status: Status,
    /// The share of the Echo Requests answered at their first try, on GTP-U and on GTP-C.
    echoes: [f64; 2],
}

/// Mobile 1 stays on the node, and mobile 2 is asked to leave it in the middle of the flood.
fn flood(times: usize, mut frames: impl FnMut(&mut Rig, usize) -> Vec<u8>) -> Flooded {
    let mut rig = Rig::with(|_, config| config.timers.echo = Span::from_millis(100));
    rig.add(spec(1, 12));
    rig.add(spec(2, 10));
    rig.hosts[A].as_mut().unwrap().is_slow = true;
    let (mut statuses, mut moved) = (Vec::new(), None);
    for tick in 0..TICKS {
        for serial in (tick * times * SLOW..).take(times * SLOW) {
            let frame = frames(&mut rig, serial);
            rig.hosts[A].as_mut().unwrap().pour(frame);
        }
        if tick >= NOTICED {
            probe(&mut rig, tick as u16);
        }
        if tick % 50 == 0 {
            assert!(statuses.iter().all(|&ticket| rig.is_answered(ticket)), "no status for 50 ms");
            statuses.push(rig.post(A, Request::Status));
        }
        if tick == NOTICED {
            moved = Some(rig.post(A, Request::Handover { imsi: imsi(2), cell: CellNumber(20) }));
        }
        rig.tick();
    }
    let moved = moved.filter(|&ticket| rig.is_answered(ticket)).map(|ticket| rig.reply(ticket));
    assert!(matches!(moved, Some(Ok(Reply::Handover { outcome: Outcome::Completed, .. }))), "{moved:?}");

    rig.run(ms(1200));
    let echoes = [gtpu::PORT, gtpc::PORT].map(|port| {
        let is_answer = |frame: &&Frame| (frame.from.port(), frame.to.port()) == (port, PROBE_PORT);
        rig.frames().filter(is_answer).count() as f64 / (TICKS - NOTICED) as f64
    });
    let is_alarm = |notice: &&Notice| matches!(notice, Notice::PathDown { .. } | Notice::Lost { .. });
    assert_eq!(rig.notices.iter().flatten().find(is_alarm), None);
    Flooded { status: rig.status(A), rig, poured: (TICKS * times * SLOW) as u64, echoes }
}

fn probe(rig: &mut Rig, number: u16) {
    let (ends, request) =
        ((GATEWAY, address(A)), Pdu::new(Version::V1, Teid(0), number.into(), Message::EchoRequest));
    let on_gtp_u = Frame::written(ends, gtpu::PORT, |out| gtpu::echo_request(out, GtpSn::new(number)));
    for probe in [on_gtp_u, Frame::written(ends, gtpc::PORT, |out| request.emit(out))] {
        rig.send(Frame { from: SocketAddr::new(GATEWAY, PROBE_PORT), ..probe });
    }
}

impl Flooded {
    fn dropped(&self, reasons: &[&str]) -> u64 {
        reasons.iter().filter_map(|reason| self.status.drops.get(*reason)).sum()
    }

    /// Half of its capacity now passes with no loss, and a move leaves nothing behind.
    #[track_caller]
    fn assert_recovered(mut self) {
        let rig = &mut self.rig;
        rig.radios.mobile(1).heard.clear();
        rig.gateway.sessions.get_mut(&1).unwrap().sent = 0;
        for _ in 0..100 {
            let packets: Vec<_> = (0..SLOW / 2).map(|_| rig.gateway.packet(1, 40)).collect();
            packets.into_iter().for_each(|packet| rig.send(packet));
            rig.tick();
        }
        rig.gateway.streaming = true;
        assert_eq!(rig.hand_over(1, 22).0, Outcome::Completed);
        rig.assert_lossless(1);
        rig.assert_clean([0, 2, 0]);
    }
}

#[test]
fn user_packets_are_shed_and_signalling_gets_through() {
    let mut flooded = flood(10, |rig, _| rig.gateway.packet(1, 40).bytes());
    let heard = flooded.rig.radios.mobile(1).heard.clone();
    assert!(heard.is_sorted_by(|earlier, later| earlier < later));
    assert!(heard.len() >= TICKS * SLOW / 2, "only {} packets were carried", heard.len());
    assert!(flooded.echoes.iter().all(|&share| share > 0.7), "{:?}", flooded.echoes);

    // The port's overrun counts the signalling that it lost too.
    let (lost, shed) = (flooded.poured - heard.len() as u64, flooded.dropped(&["overload"]));
    assert!(
        shed > lost * 2 / 3 && (lost..lost + 1000).contains(&(shed + flooded.dropped(&["receive_overrun"])))
    );
    flooded.assert_recovered();
}

#[test]
fn a_flood_of_signalling_costs_only_its_sender() {
    // It passes for a peer's message until its seal is checked.
    let forged =
        Pdu { private: &[1; 60], ..Pdu::new(Version::V1, Teid(7), 1, Message::ForwardRelocationComplete) };
    for (sender, reason) in [(address(C), "unauthenticated"), (IpAddr::from([198, 18, 9, 9]), "wrong_sender")]
    {
        let frame = Frame::written((sender, address(A)), gtpc::PORT, |out| forged.emit(out)).bytes();
        let flooded = flood(10, |_, _| frame.clone());
        assert!(
            (flooded.poured..flooded.poured + 20).contains(&flooded.dropped(&[reason, "signalling_full"]))
        );
        assert!(flooded.dropped(&["signalling_full"]) > flooded.poured * 3 / 4);
        assert!(flooded.echoes.iter().all(|&share| share > 0.95), "{:?}", flooded.echoes);
        flooded.assert_recovered();
    }
}

#[test]
fn a_flood_of_fragments_is_dropped_and_holds_nothing() {
    let ethernet = Frame::new(GATEWAY, address(A), gtpu::PORT, &[]).bytes()[..14].to_vec();
    let flooded = flood(10, |_, serial| {
        let piece = Fragment { id: serial as u16 as u32, offset: 0, more: true };
        let header = ip::Header::new(GATEWAY, address(A), ip::UDP).unwrap().with_fragment(Some(piece));
        let mut frame = [&ethernet[..], &vec![0; header.header_len() + 64]].concat();
        header.emit(&mut frame[14..], 64).unwrap();
        frame
    });
    assert_eq!(flooded.dropped(&["fragment"]), flooded.poured);
    assert_eq!(flooded.echoes, [1.0; 2]);
    flooded.assert_recovered();
}

#[test]
fn too_much_signalling_is_shed_by_name_and_the_nodes_recover() {
    let mut rig = Rig::with(|node, config| config.limits.signalling = [32, 16, 16][node]);
    (1..=60).for_each(|number| drop(rig.add(spec(number, 11))));
    let request = |number| Request::Handover { imsi: imsi(number), cell: CellNumber(21) };
    let tickets: Vec<_> = (1..=59).map(|number| rig.post(A, request(number))).collect();
    rig.tick();
    let refusal = rig.ask(A, request(60)).unwrap_err();
    rig.run(ms(10));
    assert_eq!(refusal.to_string(), "too much signalling is unanswered; try again");
    assert!(rig.drops(B, "signalling_overload") > 0);
    tickets.into_iter().for_each(|ticket| drop(rig.reply(ticket).unwrap()));
    rig.run(ms(5000));
    assert_eq!(rig.hand_over(60, 21).0, Outcome::Completed);
    let moved = rig.radios.count_in(21) as u64;
    rig.assert_clean([60 - moved, moved, 0]);
}

/// Asks for `count` moves to node `b` at once, and for one to node `c` behind them.
fn storm(count: u32, prepare: impl Fn(&mut Rig)) -> (Rig, Vec<(Outcome, Option<String>)>) {
    let mut rig = Rig::with(|_, config| {
        (config.limits.bearers, config.timers.retransmit) = (2048, Span::from_millis(20));
        (config.limits.moves, config.timers.completion) = (256, Span::from_secs(1));
    });
    (0..=count).for_each(|number| drop(rig.add(spec(number + 1, 12))));
    prepare(&mut rig);
    let request = |number, cell| Request::Handover { imsi: imsi(number), cell: CellNumber(cell) };
    let tickets: Vec<_> = (1..=count).map(|number| rig.post(A, request(number, 22))).collect();
    let other = rig.post(A, request(count + 1, 32));
    rig.run(ms(100));
    assert!(rig.is_answered(other), "a move to another peer was held up");
    let outcome = |ticket| match rig.reply(ticket) {
        Ok(Reply::Handover { outcome, cause }) => (outcome, cause),
        other => panic!("{other:?}"),
    };
    let outcomes = tickets.into_iter().map(outcome).collect();
    (rig, outcomes)
}

#[test]
fn a_storm_of_moves_goes_at_the_pace_of_a_slow_target() {
    let (mut rig, outcomes) = storm(2000, |rig| rig.hosts[B].as_mut().unwrap().is_slow = true);
    assert_eq!(outcomes.iter().find(|(outcome, _)| *outcome != Outcome::Completed), None);
    rig.assert_clean([0, 2000, 1]);
}

#[test]
fn moves_that_wait_too_long_for_their_turn_are_cancelled() {
    let (mut rig, outcomes) = storm(2000, |rig| rig.cut = Box::new(|frame| frame.to.ip() == address(B)));
    assert!(outcomes.iter().all(|(outcome, _)| *outcome == Outcome::Cancelled));
    assert_eq!(outcomes[0].1.as_deref(), Some("the target did not answer"));
    assert_eq!(outcomes[1999].1.as_deref(), Some("too many moves were waiting for the target"));
    rig.cut = Box::new(|_| false);
    assert_eq!(rig.hand_over(2000, 22).0, Outcome::Completed);
    rig.assert_clean([1999, 1, 1]);
}
