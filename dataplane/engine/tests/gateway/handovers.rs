//! Path switches, buffering, indirect tunnels and duplication.

use baton_engine::Interface;
use baton_engine::rules::{Action, EndMarker, Event, FirstPacket, Gate, Pdr, Qer, Rules, Settings, Target};
use baton_wire::datagram::Datagram;

use crate::octets::*;
use crate::rig::*;

fn downlink_to(action: Action) -> Rules {
    rules([Pdr { notify: action == Action::Buffer, ..pdr(1, DOWN, action) }, pdr(2, UP, to(CORE, 9))])
}

fn ending(path: u16, teid: u32, rules: Rules) -> Rules {
    Rules { end_markers: vec![EndMarker { tunnel: tunnel(path, teid), qfi: None }], ..rules }
}

fn first_packets(rig: &mut Rig) -> Vec<FirstPacket> {
    rig.settle();
    let first = |event| if let Event::DownlinkData(_, first) = event { Some(first) } else { None };
    rig.events.drain(..).filter_map(first).collect()
}

#[test]
fn the_end_marker_is_last_on_the_old_tunnel_and_takes_the_same_way() {
    let mut rig = Rig::new(&downlink_to(Action::Tunnel(Target { dscp: 46, ..target(OLD, 1) })));
    rig.downlink(0..3);
    rig.set(&ending(OLD, 1, downlink_to(to(NEW, 2))));
    rig.downlink(3..6);
    let way = |frame: &Vec<u8>| Datagram::parse(frame).map(|(it, _)| (it.source_port, it.dscp)).unwrap();
    assert_eq!((way(&rig.frames[3]), way(&rig.frames[0]).1), (way(&rig.frames[0]), 46));
    let expected = [relayed(OLD, 1, 0..3), vec![Sent::Gtp(OLD, end_marker(1))], relayed(NEW, 2, 3..6)];
    assert_eq!(rig.sent(), expected.concat());
}

#[test]
fn a_tunnel_gets_one_end_marker_however_many_rules_leave_it_and_none_while_one_stays() {
    let both = |first, second| rules([pdr(1, DOWN, first), pdr(2, INDIRECT, second)]);
    let mut rig = Rig::new(&both(to(OLD, 1), to(OLD, 1)));
    rig.set(&ending(OLD, 1, both(to(NEW, 2), to(OLD, 1))));
    assert_eq!(rig.sent(), []);
    let marker = EndMarker { tunnel: tunnel(OLD, 1), qfi: Some(5) };
    rig.set(&Rules { end_markers: vec![marker; 3], ..both(to(NEW, 2), to(NEW, 2)) });
    assert_eq!(rig.sent(), [Sent::Gtp(OLD, gtp(END_MARKER, 1, None, &[downlink_qfi(5)], &[]))]);
}

#[test]
fn a_full_buffer_is_released_in_order_ahead_of_newer_packets_and_none_of_those_is_lost() {
    let mut rig = Rig::new(&downlink_to(Action::Buffer));
    rig.downlink(0..1024);
    assert_eq!(rig.sent(), []);
    rig.set(&downlink_to(to(NEW, 2)));
    for burst in 16..48 {
        rig.downlink(64 * burst..64 * (burst + 1));
        rig.turn();
    }
    assert_eq!((rig.sent(), rig.drops()), (relayed(NEW, 2, 0..64 * 48), vec![]));
    assert_eq!(rig.gateway.counters().common.held_bytes, 0);
}

#[test]
fn order_and_end_markers_hold_through_any_run_of_switches_and_pauses() {
    let (mut random, mut rig) = (fastrand::Rng::with_seed(14), Rig::new(&downlink_to(to(OLD, 0))));
    let (mut offered, mut teid) = (0, 0);
    for _ in 0..1500 {
        match random.u8(..8) {
            0 => rig.set(&downlink_to(Action::Buffer)),
            1 | 2 => {
                rig.set(&ending(OLD, teid, downlink_to(to(OLD, teid + 1))));
                teid += 1;
            }
            3 | 4 => rig.turn(),
            _ => {
                let count = random.u32(..64);
                rig.downlink(offered..offered + count);
                offered += count;
            }
        }
    }
    rig.set(&downlink_to(to(OLD, teid)));
    let (mut current, mut next) = (0, 0);
    for sent in rig.sent() {
        if sent == Sent::Gtp(OLD, end_marker(current)) {
            current += 1;
        } else {
            assert_eq!([sent], *relayed(OLD, current, next..next + 1));
            next += 1;
        }
    }
    assert_eq!((current, next), (teid, offered));
}

#[test]
fn an_idle_session_reports_once_each_time_that_it_is_idle() {
    let idle = rules([Pdr { notify: true, qfi: Some(9), ..pdr(4, DOWN, Action::Buffer) }]);
    let mut rig = Rig::new(&idle);
    for _ in 0..2 {
        rig.downlink(0..5);
        assert_eq!(first_packets(&mut rig), [FirstPacket { pdr: 4, qfi: Some(9), dscp: Some(0) }]);
        rig.set(&idle);
        rig.downlink(5..9);
        assert_eq!(first_packets(&mut rig), []);
        rig.set(&downlink_to(to(NEW, 2)));
        assert_eq!(rig.sent(), relayed(NEW, 2, 0..9));
        rig.set(&idle);
    }
}

#[test]
fn a_bearer_that_is_never_given_a_tunnel_does_not_silence_the_others() {
    let beside = |action| {
        let mut rules = downlink_to(action);
        rules.pdrs.push(Pdr { notify: true, ..pdr(3, INDIRECT, Action::Buffer) });
        rules
    };
    let mut rig = Rig::new(&beside(Action::Buffer));
    for _ in 0..2 {
        rig.downlink(0..5);
        assert_eq!(first_packets(&mut rig).len(), 1);
        rig.set(&beside(to(NEW, 2)));
        rig.settle();
        rig.set(&beside(Action::Buffer));
    }
}

#[test]
fn buffered_packets_are_counted_when_they_overflow_are_discarded_or_outlive_their_session() {
    let idle = Rules { buffer_limit: Some(10), ..downlink_to(Action::Buffer) };
    let mut rig = Rig::new(&idle);
    rig.downlink(0..13);
    rig.set(&Rules { drop_buffered: true, ..idle });
    rig.downlink(0..4);
    assert_eq!(first_packets(&mut rig).len(), 2);
    rig.set_session(0, None);
    assert_eq!(rig.drops(), [("released", 14), ("session_full", 3)]);
    assert_eq!(rig.gateway.counters().common.held_bytes, 0);
}

#[test]
fn a_flooded_session_leaves_room_in_the_store_for_the_others() {
    let mut rig = Rig::bare(Settings { store_bytes: 512 * 600, ..settings() });
    rig.set(&downlink_to(Action::Buffer));
    rig.downlink(0..2000);
    rig.set_session(1, Some(&rules([pdr(1, DOWN + 1, Action::Buffer)])));
    (0..100).for_each(|number| rig.gtp(&g_pdu(DOWN + 1, &numbered(number, 100))));
    rig.set_session(1, Some(&rules([pdr(1, DOWN + 1, to(NEW, 2))])));
    assert_eq!(rig.sent(), relayed(NEW, 2, 0..100));
}

#[test]
fn a_release_waits_for_a_congested_port_and_holds_up_neither_direction() {
    let mut rig = Rig::new(&downlink_to(Action::Buffer));
    rig.downlink(0..1000);
    rig.congested = true;
    rig.set(&downlink_to(to(NEW, 2)));
    (0..100).for_each(|_| rig.turn());
    assert_eq!(rig.frames, [[]; 0] as [[u8; 0]; 0]);
    rig.gtp(&g_pdu(UP, b"uplink"));
    rig.downlink(1000..1003);
    assert_eq!(rig.frames.len(), 4);
    rig.congested = false;
    assert_eq!(rig.sent(), [vec![Sent::Gtp(CORE, g_pdu(9, b"uplink"))], relayed(NEW, 2, 0..1003)].concat());
}

#[test]
fn a_rate_limit_does_not_thin_out_a_release() {
    let qers = vec![Qer { downlink: Gate { closed: false, kbps: 1000 }, ..Qer::default() }];
    let limited = |action| Rules { qers: qers.clone(), ..rules([Pdr { qers: 1, ..pdr(1, DOWN, action) }]) };
    let mut rig = Rig::new(&limited(Action::Buffer));
    for tens in 0..50 {
        rig.downlink(10 * tens..10 * tens + 10);
        rig.pass(10);
    }
    rig.set(&limited(to(NEW, 2)));
    assert_eq!(rig.sent(), relayed(NEW, 2, 0..500));
}

#[test]
fn packets_wait_for_the_address_of_a_new_base_station() {
    let mut rig = Rig::new(&rules([]));
    rig.command(route(NEW, false));
    rig.set(&downlink_to(to(NEW, 2)));
    rig.downlink(0..100);
    rig.pass(100);
    rig.command(route(NEW, true));
    rig.downlink(100..110);
    assert_eq!(rig.sent(), relayed(NEW, 2, 0..110));
}

#[test]
fn an_indirect_tunnel_passes_on_numbers_qfis_and_the_end_marker_even_through_a_buffer() {
    let (short, long) = ((0xC0, vec![1, 2]), (0x03, vec![3, 255, 255, 0, 0, 0]));
    let packet = numbered(0, 60);
    let messages = |teid| {
        [
            gtp(G_PDU, teid, Some(3), &[downlink_qfi(5), short.clone()], &packet),
            gtp(G_PDU, teid, None, &[long.clone(), uplink_qfi(6)], &packet),
            gtp(G_PDU, teid, None, &[(0x82, long.1.clone()), (0x81, vec![9; 10]), downlink_qfi(7)], &packet),
            gtp(END_MARKER, teid, None, &[downlink_qfi(5)], &[]),
        ]
    };
    let forwarding = |action| rules([Pdr { qfi: Some(1), ..pdr(1, INDIRECT, action) }]);
    for first in [to(NEW, 2), Action::Buffer] {
        let mut rig = Rig::new(&forwarding(first));
        rig.receive(Interface(0), &messages(INDIRECT).map(|message| tunnelled(&message)));
        rig.set(&forwarding(to(NEW, 2)));
        assert_eq!(rig.sent(), messages(2).map(|message| Sent::Gtp(NEW, message)));
        assert_eq!(rig.gateway.counters().common.forwarded, 3);
    }
}

#[test]
fn an_end_marker_without_a_qfi_meets_a_rule_that_asks_for_one() {
    let ue_v4 = UE.parse().ok();
    let mut rig = Rig::new(&rules([Pdr { qfis: 1 << 5, ue_v4, ..pdr(1, INDIRECT, to(NEW, 2)) }]));
    rig.gtp(&end_marker(INDIRECT));
    assert_eq!(rig.sent(), [Sent::Gtp(NEW, end_marker(2))]);
}

#[test]
fn duplicating_parameters_send_one_more_copy_of_each_packet() {
    let copied = |action| rules([Pdr { duplicates: vec![target(NEW, 2)], ..pdr(1, DOWN, action) }]);
    let mut rig = Rig::new(&copied(to(OLD, 1)));
    rig.downlink(0..100);
    rig.set(&copied(Action::Buffer));
    rig.downlink(100..200);
    rig.set(&copied(to(OLD, 1)));
    let (old, new) = rig.sent().into_iter().partition(|sent| matches!(sent, Sent::Gtp(OLD, _)));
    assert_eq!((old, new), (relayed(OLD, 1, 0..200), relayed(NEW, 2, 0..200)));
}
