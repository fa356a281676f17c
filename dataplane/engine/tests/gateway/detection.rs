//! Which rule takes a packet, and what becomes of a frame that none does.

use std::sync::Arc;

use baton_engine::rules::{Action, End, Filter, Pdr, Prefix, Settings};
use baton_engine::{Interface, PathId, Reassembler, split};
use baton_wire::datagram::Datagram;

use crate::octets::*;
use crate::rig::*;

/// Which tunnel each packet left on.
fn teids(rig: &mut Rig) -> Vec<u32> {
    let teid = |sent| match sent {
        Sent::Gtp(_, message) => u32::from_be_bytes(message[4..8].try_into().unwrap()),
        other => panic!("{other:?}"),
    };
    rig.sent().into_iter().map(teid).collect()
}

#[test]
fn a_g_pdu_is_relayed_between_ipv4_and_ipv6_hosts() {
    let mut rig = Rig::new(&rules([pdr(1, DOWN, to(FAR_V6, 7)), pdr(2, UP, to(CORE, 8))]));
    rig.downlink(0..100);
    assert_eq!(rig.sent(), relayed(FAR_V6, 7, 0..100));
    let packet = udp((UE_V6, 1), (SERVER_V6, 2), b"up");
    rig.receive(Interface(0), &[ethernet(&udp((HOSTS[3], 2152), (NODE_V6, 2152), &g_pdu(UP, &packet)))]);
    assert_eq!(rig.sent(), [Sent::Gtp(CORE, g_pdu(8, &packet))]);
}

#[test]
fn a_teid_that_the_control_plane_chose_may_look_like_one_of_the_nodes() {
    let mut rig = Rig::new(&rules([pdr(1, DOWN, to(OLD, 1))]));
    rig.set_session(9, Some(&rules([pdr(1, 5, to(OLD, 2)), pdr(2, UP, to(OLD, 3))])));
    [DOWN, 5, UP].iter().for_each(|&teid| rig.gtp(&g_pdu(teid, &numbered(0, 40))));
    assert_eq!(teids(&mut rig), [1, 2, 3]);
}

#[test]
fn the_lowest_precedence_that_matches_wins_among_many_rules() {
    let by_port = |port: u16| Pdr {
        precedence: 100 - u32::from(port),
        filters: Some(Arc::new([Filter {
            ue: End { prefix: None, ports: vec![port..=20] },
            ..Filter::default()
        }])),
        ..pdr(port, DOWN, to(OLD, port.into()))
    };
    let others = (30..36).map(|id| pdr(id, UP, Action::Drop));
    let mut rig = Rig::new(&rules((1..=12).map(by_port).chain(others)));
    [1, 7, 20, 21].iter().for_each(|&port| rig.gtp(&g_pdu(DOWN, &udp((SERVER, 80), (UE, port), b""))));
    assert_eq!((teids(&mut rig), rig.drops()), (vec![1, 7, 12], vec![("no_rule", 1)]));
}

#[test]
fn each_field_of_a_filter_decides_and_the_uplink_swaps_its_ends() {
    let end = |text, len, port| End {
        prefix: Some(Prefix { address: address(text), len }),
        ports: vec![port..=port],
    };
    let marked = |mut packet: Vec<u8>, at: usize, value| {
        packet[at] = value;
        packet
    };
    let (v4, v6) = (udp((SERVER, 80), (UE, 9), b""), udp((SERVER_V6, 80), (UE_V6, 9), b""));
    let any = Filter::default;
    let web = Filter { remote: end("198.51.100.0", 24, 80), ..any() };
    let cases = [
        (DOWN, web.clone(), v4.clone(), udp(("198.51.101.1", 80), (UE, 9), b"")),
        (DOWN, web.clone(), v4.clone(), udp((SERVER, 81), (UE, 9), b"")),
        (DOWN, web.clone(), v4.clone(), marked(v4.clone(), 7, 1)),
        (DOWN, web.clone(), v4.clone(), v6.clone()),
        (UP, web, udp((UE, 9), (SERVER, 80), b""), v4.clone()),
        (DOWN, Filter { ue: end(UE_V6, 128, 9), ..any() }, v6.clone(), udp((UE_V6, 9), (SERVER_V6, 80), b"")),
        (DOWN, Filter { protocol: Some(17), ..any() }, v6.clone(), ip(SERVER, UE, 6, &[0; 20])),
        (DOWN, Filter { traffic_class: Some((0xB8, 0xFC)), ..any() }, marked(v4.clone(), 1, 0xB9), v4),
        (DOWN, Filter { flow_label: Some(5), ..any() }, marked(v6.clone(), 3, 5), v6),
        (
            DOWN,
            Filter { spi: Some(9), ..any() },
            ip(SERVER, UE, 50, &[0, 0, 0, 9]),
            ip(SERVER, UE, 50, &[0; 4]),
        ),
    ];
    let mut rig = Rig::new(&rules([]));
    for (teid, filter, matching, other) in cases {
        let narrow = Pdr { filters: Some(Arc::new([filter.clone()])), ..pdr(1, teid, to(OLD, 1)) };
        rig.set(&rules([Pdr { precedence: 9, ..pdr(2, teid, to(OLD, 2)) }, narrow]));
        [matching, other].iter().for_each(|packet| rig.gtp(&g_pdu(teid, packet)));
        assert_eq!(teids(&mut rig), [1, 2], "{filter:?}");
    }
}

#[test]
fn rules_that_share_a_tunnel_are_told_apart_by_qfi() {
    let flow = |id: u16, qfis| Pdr { qfis, ..pdr(id, UP, to(CORE, id.into())) };
    let mut rig = Rig::new(&rules([flow(1, 1 << 1), flow(2, 1 << 5 | 1 << 63)]));
    for extensions in [&[uplink_qfi(1)][..], &[uplink_qfi(5)], &[downlink_qfi(63)], &[uplink_qfi(2)], &[]] {
        rig.gtp(&gtp(G_PDU, UP, None, extensions, &numbered(0, 40)));
    }
    assert_eq!((teids(&mut rig), rig.drops()), (vec![1, 2, 2], vec![("no_rule", 2)]));
}

#[test]
fn an_echo_is_answered_and_an_unknown_tunnel_draws_an_error_indication() {
    let mut rig = Rig::new(&rules([pdr(1, DOWN, to(OLD, 1))]));
    rig.gtp(&gtp(1, 0, Some(77), &[], &[]));
    assert_eq!(rig.sent(), [Sent::Gtp(OLD, gtp(2, 0, Some(77), &[], &[14, 0]))]);
    for teid in [UP, DOWN + 1, u32::MAX, 12] {
        rig.gtp(&g_pdu(teid, &numbered(0, 40)));
        let elements = [&[16][..], &teid.to_be_bytes(), &[133, 0, 4, 192, 0, 2, 7]].concat();
        assert_eq!(rig.sent(), [Sent::Gtp(OLD, gtp(26, 0, Some(0), &[], &elements))]);
    }
    assert_eq!((rig.gateway.counters().error_indications, rig.drops()), (4, vec![("unknown_teid", 4)]));
}

#[test]
fn pfcp_and_error_indications_go_to_the_control_thread_and_other_sessions_to_their_workers() {
    let mut rig = Rig::bare(Settings { worker: 1, workers: 3, ..settings() });
    rig.set_session(4, Some(&rules([pdr(1, DOWN + 4, to(OLD, 1))])));
    let frames = [
        ethernet(&udp((HOSTS[2], 8805), (NODE, 8805), b"request")),
        tunnelled(&gtp(26, 0, Some(0), &[], &[])),
        tunnelled(&g_pdu(DOWN + 5, b"theirs")),
        tunnelled(&g_pdu(DOWN + 4, b"ours")),
    ];
    rig.receive(Interface(0), &frames);
    assert_eq!(rig.referred, [None, None, Some(2)].into_iter().zip(frames).collect::<Vec<_>>());
    assert_eq!(teids(&mut rig), [1]);
}

#[test]
fn two_sessions_of_one_node_may_be_the_ends_of_a_tunnel() {
    let mut rig = Rig::new(&rules([pdr(1, DOWN, to(ITSELF, DOWN + 1))]));
    rig.set_session(1, Some(&rules([pdr(1, DOWN + 1, to(OLD, 7))])));
    rig.downlink(0..100);
    assert_eq!(rig.sent(), relayed(OLD, 7, 0..100));
}

/// Sends a frame in fragments, and returns the UDP payload that the gateway's own fragments make.
fn through_fragments(rig: &mut Rig, frame: &[u8], answer: impl FnOnce(&mut Rig)) -> Vec<u8> {
    let mut pool = baton_engine::Pool::with_capacity(16);
    vec![0; 16 * 9500].leak().chunks_mut(9500).for_each(|room| pool.give_room(room));
    let mut pieces = Vec::new();
    split(pool.copy(frame).unwrap(), 1500, 1, &mut pool, &mut pieces).unwrap();
    rig.receive(Interface(0), &pieces.iter().rev().map(|piece| piece.to_vec()).collect::<Vec<_>>());
    answer(rig);
    rig.settle();
    assert!(rig.frames.len() > 1 && rig.frames.iter().all(|frame| frame.len() <= 1514));
    let mut reassembler = Reassembler::new(1);
    let mut join = |frame: Vec<u8>| reassembler.accept(0, pool.copy(&frame).unwrap(), &mut pool).unwrap();
    let whole = rig.frames.drain(..).find_map(&mut join).unwrap();
    whole[Datagram::parse(&whole).unwrap().1].to_vec()
}

#[test]
fn a_full_sized_packet_comes_and_goes_in_outer_fragments() {
    let mut rig = Rig::new(&rules([pdr(1, DOWN, to(FAR_V6, 7))]));
    let packet = numbered(1, 1500);
    assert_eq!(through_fragments(&mut rig, &tunnelled(&g_pdu(DOWN, &packet)), |_| ()), g_pdu(7, &packet));
}

#[test]
fn pfcp_messages_may_be_longer_than_a_packet_buffer() {
    let mut rig = Rig::new(&rules([]));
    let message: Vec<u8> = (0..9000).map(|n| (n % 251) as u8).collect();
    let request = ethernet(&udp((HOSTS[2], 8805), (NODE, 8805), &message));
    let answer = |rig: &mut Rig| {
        rig.gateway.signal(PathId(CORE), 8805, 8805, [&message[..5], &message[5..]], &mut rig.pool)
    };
    assert_eq!(through_fragments(&mut rig, &request, answer), message);
    let [(None, frame)] = &rig.referred[..] else { panic!("one request") };
    assert_eq!(frame[Datagram::parse(frame).unwrap().1], message);
}
