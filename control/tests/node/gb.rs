//! Link management and flow control on Gb.

use baton::request::Request;
use baton::{Notice, Outcome, Plane};
use baton_engine::{Method, Time};
use baton_wire::bssgp::{self, Cause, DlUnitdata, Pdu};
use baton_wire::{Bvci, Nsei, Nsvci, Tlli, ns};

use crate::rig::*;

const CELL: Bvci = Bvci(10);
const RESET: ns::Pdu = ns::Pdu::Reset { cause: ns::Cause::OM_INTERVENTION, nsvci: Nsvci(7), nsei: Nsei(8) };
const BLOCK: Pdu = Pdu::BvcBlock { bvci: CELL, cause: Cause::OM_INTERVENTION };

fn of_ns(pdu: ns::Pdu) -> Vec<u8> {
    Frame::written((radio(A), address(A)), ns::PORT, |out| pdu.emit(out)).payload
}

fn of_bssgp(on: Bvci, pdu: Pdu) -> Vec<u8> {
    Frame::written((radio(A), address(A)), ns::PORT, |out| pdu.emit_on(out, on)).payload
}

/// Returns what the node says to its BSS in the next moments.
fn tell(rig: &mut Rig, node: usize, datagram: &[u8]) -> Vec<Vec<u8>> {
    let before = rig.log.len();
    rig.send(Frame::new(radio(node), address(node), ns::PORT, datagram));
    rig.run(ms(2));
    rig.frames()
        .skip(before)
        .filter(|frame| frame.to.ip() == radio(node))
        .map(|frame| frame.payload.clone())
        .collect()
}

/// Buckets in 100 octets and rates in 100 bit/s, for the cell and then for each mobile.
fn limit(
    rig: &mut Rig,
    node: usize,
    [(bucket_size, leak_rate), (ms_bucket_size, ms_leak_rate)]: [(u16, u16); 2],
) {
    let (on, pdu) = (
        Bvci(10 * (node as u16 + 1)),
        Pdu::FlowControlBvc { tag: 5, bucket_size, leak_rate, ms_bucket_size, ms_leak_rate },
    );
    assert!(tell(rig, node, &of_bssgp(on, pdu)).contains(&of_bssgp(on, Pdu::FlowControlBvcAck { tag: 5 })));
}

/// When each LLC frame reached a node's BSS, for whom, and its length.
fn downlink(rig: &Rig, node: usize) -> impl Iterator<Item = (Time, Tlli, usize)> {
    rig.log.iter().filter(move |(_, frame)| frame.to.ip() == radio(node)).filter_map(|(at, frame)| {
        ns::parse_unitdata(&frame.payload)?;
        let (header, llc) = DlUnitdata::parse(&frame.payload[ns::UNITDATA_LEN..]).ok()?;
        Some((*at, header.tlli, llc.len()))
    })
}

/// Runs the BSS's own bucket (TS 48.018 8.2.3.2) over frames, and returns how many octets passed.
#[track_caller]
fn conforming(frames: impl Iterator<Item = (Time, Tlli, usize)>, (size, rate): (u16, u16)) -> f64 {
    let (mut level, mut last, mut total) = (0.0, Time(0), 0.0);
    for (at, _, len) in frames {
        level = (level - at.since(last).as_secs_f64() * f64::from(rate) * 100.0 / 8.0).max(0.0) + len as f64;
        assert!(level <= f64::from(size) * 100.0 + 1.0, "the bucket overflows with {level} octets at {at:?}");
        (last, total) = (at, total + len as f64);
    }
    total
}

const WIDE: (u16, u16) = (60_000, 60_000);

#[test]
fn the_link_procedures_are_acknowledged_and_faults_get_status() {
    let mut rig = Rig::new();
    let ns_status =
        |cause, nsvci| of_ns(ns::Pdu::Status { cause, nsvci: Some(Nsvci(nsvci)), pdu: None, bvci: None });
    let signalling = |pdu| of_bssgp(Bvci::SIGNALLING, pdu);
    let status = |cause, bvci, wrong: &[u8]| {
        of_bssgp(Bvci::SIGNALLING, Pdu::Status { cause, bvci, pdu: &wrong[ns::UNITDATA_LEN..] })
    };
    let reset =
        |bvci| signalling(Pdu::BvcReset { bvci: Bvci(bvci), cause: Cause::OM_INTERVENTION, cell: None });
    let flow = of_bssgp(CELL, Pdu::FlowControlMs { tlli: Tlli(1), tag: 1, bucket_size: 1, leak_rate: 1 });
    let (block, bare) =
        (|nsvci| of_ns(ns::Pdu::Block { cause: ns::Cause(1), nsvci: Nsvci(nsvci) }), vec![0, 0, 0, 0, 0x20]);
    let exchanges = [
        (
            of_ns(RESET),
            vec![of_ns(ns::Pdu::ResetAck { nsvci: Nsvci(7), nsei: Nsei(8) }), of_ns(ns::Pdu::Alive)],
        ),
        (of_ns(ns::Pdu::AliveAck), vec![]),
        (of_ns(ns::Pdu::Alive), vec![of_ns(ns::Pdu::AliveAck)]),
        (reset(0), vec![ns_status(ns::Cause::NSVC_BLOCKED, 7)]),
        (of_ns(ns::Pdu::Unblock), vec![of_ns(ns::Pdu::UnblockAck)]),
        (reset(0), vec![signalling(Pdu::BvcResetAck { bvci: Bvci(0), cell: None })]),
        (reset(10), vec![signalling(Pdu::BvcResetAck { bvci: CELL, cell: None })]),
        (reset(20), vec![status(Cause::BVCI_UNKNOWN, Some(Bvci(20)), &reset(20))]),
        (signalling(BLOCK), vec![signalling(Pdu::BvcBlockAck { bvci: CELL })]),
        (flow.clone(), vec![status(Cause::BVCI_BLOCKED, Some(CELL), &flow)]),
        (signalling(Pdu::BvcUnblock { bvci: CELL }), vec![signalling(Pdu::BvcUnblockAck { bvci: CELL })]),
        (bare.clone(), vec![status(Cause::MISSING_MANDATORY_ELEMENT, None, &bare)]),
        (vec![0, 0, 0, 0, bssgp::STATUS], vec![]),
        (status(Cause::PROTOCOL_ERROR, None, &bare), vec![]),
        (block(9), vec![ns_status(ns::Cause::NSVC_UNKNOWN, 9)]),
        (block(7), vec![of_ns(ns::Pdu::BlockAck { nsvci: Nsvci(7) })]),
    ];
    for (place, (said, answers)) in exchanges.into_iter().enumerate() {
        assert_eq!(tell(&mut rig, A, &said), answers, "exchange {place}");
    }
    assert!(rig.notices[A].contains(&Notice::GbStatus { host: radio(A), cause: "BSSGP cause 39".into() }));
}

#[test]
fn only_a_cells_own_bss_manages_it() {
    let mut rig = Rig::new();
    rig.send(Frame::new(radio(B), address(A), ns::PORT, &of_bssgp(Bvci::SIGNALLING, BLOCK)));
    assert_eq!((rig.drops(A, "wrong_sender"), &rig.notices[A][..]), (1, &[][..]));
}

#[test]
fn a_bss_that_missed_the_nodes_restart_is_made_to_reset() {
    let (mut rig, bvci) = (Rig::new(), Bvci::SIGNALLING);
    let reset = of_bssgp(bvci, Pdu::BvcReset { bvci, cause: Cause::EQUIPMENT_FAILURE, cell: None });
    assert!(tell(&mut rig, A, &of_ns(ns::Pdu::Alive)).contains(&reset));
    tell(&mut rig, A, &of_bssgp(bvci, Pdu::BvcResetAck { bvci, cell: None }));
    assert!(!tell(&mut rig, A, &of_ns(ns::Pdu::Alive)).contains(&reset));
}

#[test]
fn a_link_that_stops_answering_is_down_until_it_answers() {
    let mut rig = Rig::new();
    tell(&mut rig, A, &of_ns(ns::Pdu::Unblock));
    rig.run(ms(34_000));
    assert_eq!(rig.frames().filter(|frame| frame.payload == of_ns(ns::Pdu::Alive)).count(), 12);
    tell(&mut rig, A, &of_ns(ns::Pdu::AliveAck));
    let (host, plane, cell) = (radio(A), Plane::Gb, baton::config::CellNumber(10));
    let told = [
        Notice::PathDown { host, plane },
        Notice::CellBlocked { cell },
        Notice::PathUp { host, plane },
        Notice::CellUnblocked { cell },
    ];
    assert_eq!(rig.notices[A], told);
}

#[test]
fn a_blocked_cell_gets_nothing_takes_no_mobile_and_loses_nothing() {
    let signalling = |pdu| of_bssgp(Bvci::SIGNALLING, pdu);
    for (block, unblock) in [
        (signalling(BLOCK), signalling(Pdu::BvcUnblock { bvci: CELL })),
        (of_ns(RESET), of_ns(ns::Pdu::Unblock)),
    ] {
        let mut rig = Rig::new();
        rig.add(spec(1, 10));
        rig.add(spec(2, 20));
        rig.gateway.streaming = true;
        tell(&mut rig, A, &block);
        rig.log.clear();
        assert_eq!(
            rig.hand_over(2, 10),
            (Outcome::Cancelled, Some("the target refused: cell 10 is blocked".into()))
        );
        rig.run(ms(300));
        assert_eq!(rig.frames().filter(|frame| frame.to.ip() == radio(A)).count(), 0);
        tell(&mut rig, A, &unblock);
        rig.assert_lossless(1);
    }
}

#[test]
fn a_cells_bucket_is_obeyed_filled_and_shared_evenly_across_workers() {
    let (mut rig, bucket) = (Rig::with(|_, config| config.workers = 2), (10, 4000));
    let tllis = (1..=4).map(|number| {
        rig.add(baton::mobile::MobileSpec { tlli: Some(Tlli(number)), ..spec(number, 10) }).tlli
    });
    let tllis: Vec<_> = tllis.collect();
    limit(&mut rig, A, [bucket, WIDE]);
    rig.gateway.streaming = true;
    rig.run(ms(1000));
    let total = conforming(downlink(&rig, A), bucket);
    assert!(total > 0.98 * 50_000.0, "{total}");
    for tlli in tllis {
        let share = conforming(downlink(&rig, A).filter(|frame| frame.1 == tlli), bucket) / total;
        assert!((0.24..0.26).contains(&share), "{share}");
    }
    limit(&mut rig, A, [WIDE, WIDE]);
    (1..=4).for_each(|number| rig.assert_lossless(number));
}

#[test]
fn each_mobile_has_the_default_bucket_until_it_is_given_its_own() {
    let (mut rig, default, own) = (Rig::new(), (3, 800), (5, 1600));
    let [first, second] = [1, 2].map(|number| rig.add(spec(number, 10)).tlli);
    limit(&mut rig, A, [WIDE, default]);
    let answers = tell(
        &mut rig,
        A,
        &of_bssgp(CELL, Pdu::FlowControlMs { tlli: second, tag: 9, bucket_size: own.0, leak_rate: own.1 }),
    );
    assert_eq!(answers, [of_bssgp(CELL, Pdu::FlowControlMsAck { tlli: second, tag: 9 })]);
    rig.gateway.streaming = true;
    rig.run(ms(1000));
    for (tlli, bucket) in [(first, default), (second, own)] {
        let total = conforming(downlink(&rig, A).filter(|frame| frame.1 == tlli), bucket);
        assert!(total > 0.98 * f64::from(bucket.1) * 12.5, "{total}");
    }
}

#[test]
fn a_rate_of_zero_holds_up_to_the_bearers_bound_and_counts_the_rest() {
    let mut rig = Rig::with(|_, config| config.limits.held_per_bearer = 50);
    rig.add(spec(1, 10));
    rig.add(spec(2, 11));
    limit(&mut rig, A, [(1, 0), WIDE]);
    for _ in 0..80 {
        let packet = rig.gateway.packet(1, 40);
        rig.send(packet);
    }
    rig.run(ms(500));
    assert_eq!((rig.radios.mobile(1).heard.len(), rig.drops(A, "bearer_full")), (2, 28));
    limit(&mut rig, A, [WIDE, WIDE]);
    rig.run(ms(30));
    assert!(rig.radios.mobile(1).heard.iter().copied().eq(0..52));
    rig.ask(A, Request::Remove(vec![imsi(1)])).unwrap();
    assert_eq!(rig.status(A).held_bytes, 0);
}

#[test]
fn both_cells_buckets_are_obeyed_through_a_move_that_loses_nothing() {
    for method in [Method::FrameForwarding, Method::StateTransfer] {
        let (mut rig, mut spec, buckets) = (Rig::new(), spec(1, 10), [(4, 3000), (2, 2000)]);
        spec.bearers[0].profile.gprs_method = method;
        rig.add(spec);
        [A, B].into_iter().for_each(|node| limit(&mut rig, node, [buckets[node], WIDE]));
        rig.gateway.streaming = true;
        rig.run(ms(100));
        assert_eq!(rig.hand_over(1, 20).0, Outcome::Completed);
        rig.run(ms(100));
        rig.assert_lossless(1);
        assert!([A, B].into_iter().all(|node| conforming(downlink(&rig, node), buckets[node]) > 2000.0));
        rig.assert_clean([0, 1, 0]);
    }
}
