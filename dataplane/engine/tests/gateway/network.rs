//! Plain IP to and from a data network.

use std::sync::Arc;

use baton_engine::Interface;
use baton_engine::rules::{Action, Command, End, Event, Exit, Filter, Pdr, Prefix, Rules, Source};

use crate::octets::*;
use crate::rig::*;

/// What Open5GS's SMF asks for: the uplink names no address, and router solicitations go to the SMF.
pub(crate) fn pdu_session(downlink: Action) -> Rules {
    let routers = End { prefix: Some(Prefix { address: address("ff02::2"), len: 128 }), ports: Vec::new() };
    let solicitations = Filter { protocol: Some(58), remote: routers, ..Filter::default() };
    let from_network = Pdr::new(1, Source::Network(INTERNET), false, downlink);
    rules([
        Pdr {
            precedence: 255,
            ue_v4: UE.parse().ok(),
            ue_v6: UE_V6.parse().ok(),
            qfi: Some(1),
            ..from_network
        },
        Pdr { precedence: 255, qfis: 1 << 1, ..pdr(2, UP, Action::Network(INTERNET)) },
        Pdr { precedence: 1000, ..pdr(3, DOWN, downlink) },
        Pdr { precedence: 1, filters: Some(Arc::new([solicitations])), ..pdr(4, UP, to(CORE, 4)) },
    ])
}

fn uplink(packet: &[u8]) -> Vec<u8> {
    gtp(G_PDU, UP, None, &[uplink_qfi(1)], packet)
}

#[test]
fn both_versions_pass_each_way_without_link_padding() {
    let mut rig = Rig::new(&pdu_session(to(OLD, 1)));
    for (ue, server) in [(UE, SERVER), ("2001:db8:45:2::99", SERVER_V6)] {
        let (down, up) = (udp((server, 1), (ue, 2), b"down"), udp((ue, 2), (server, 1), b"up"));
        rig.receive(N6, &[[ethernet(&down), vec![0; 14]].concat()]);
        rig.gtp(&uplink(&up));
        assert_eq!(
            rig.sent(),
            [Sent::Gtp(OLD, gtp(G_PDU, 1, None, &[downlink_qfi(1)], &down)), Sent::Plain(up)]
        );
    }
    rig.plain(&udp((SERVER, 1), ("10.45.0.3", 2), b""));
    rig.plain(&udp((SERVER, 1), ("10.46.0.2", 2152), &g_pdu(DOWN, b"")));
    rig.receive(Interface(0), &[ethernet(&numbered(0, 40))]);
    assert_eq!((rig.sent(), rig.drops()), (vec![], vec![("not_ours", 2), ("unknown_ue", 1)]));
}

#[test]
fn plain_packets_are_buffered_and_released_with_their_qfi() {
    let mut rig = Rig::new(&pdu_session(Action::Buffer));
    (0..200).for_each(|number| rig.plain(&numbered(number, 1400)));
    rig.set(&pdu_session(to(NEW, 2)));
    let marked = |number| Sent::Gtp(NEW, gtp(G_PDU, 2, None, &[downlink_qfi(1)], &numbered(number, 1400)));
    assert_eq!(rig.sent(), (0..200).map(marked).collect::<Vec<_>>());
}

#[test]
fn a_forged_source_is_dropped_whether_or_not_the_uplink_rule_names_the_address() {
    let mut named = pdu_session(to(OLD, 1));
    named.pdrs[1].ue_v4 = UE.parse().ok();
    for rules in [pdu_session(to(OLD, 1)), named] {
        let mut rig = Rig::new(&rules);
        for (source, server) in [("10.45.0.3", SERVER), ("0.0.0.0", SERVER), ("2001:db8:45:3::1", SERVER_V6)]
        {
            rig.gtp(&uplink(&udp((source, 1), (server, 2), b"")));
        }
        assert_eq!((rig.sent(), rig.drops()), (vec![], vec![("forged_source", 3)]));
    }
}

#[test]
fn a_ue_may_ping_the_node_but_not_reach_its_gtp_u_or_pfcp() {
    let mut rig = Rig::new(&pdu_session(to(OLD, 1)));
    let ping = ip(UE, NODE, 1, &[8; 8]);
    for packet in [&udp((UE, 1), (NODE, 2152), b""), &udp((UE_V6, 1), (NODE_V6, 8805), b""), &ping] {
        rig.gtp(&uplink(packet));
    }
    assert_eq!((rig.sent(), rig.drops()), (vec![Sent::Plain(ping)], vec![("intrusion", 2)]));
}

#[test]
fn router_solicitations_go_to_the_control_plane_and_its_answers_to_the_ue() {
    let mut rig = Rig::new(&pdu_session(to(OLD, 1)));
    let (solicitation, advertisement) =
        (ip("fe80::2", "ff02::2", 58, &[133; 8]), ip("fe80::1", "fe80::2", 58, &[134; 16]));
    rig.gtp(&uplink(&solicitation));
    rig.gtp(&g_pdu(DOWN, &advertisement));
    let to_smf = gtp(G_PDU, 4, None, &[uplink_qfi(1)], &solicitation);
    assert_eq!(rig.sent(), [Sent::Gtp(CORE, to_smf), Sent::Gtp(OLD, g_pdu(1, &advertisement))]);
}

#[test]
fn a_congestion_mark_on_the_tunnel_passes_to_the_packet() {
    let mut rig = Rig::new(&pdu_session(to(OLD, 1)));
    let with_ecn = |mut packet: Vec<u8>, ecn: u8| {
        packet[1] = ecn << 4;
        packet
    };
    for ecn in [2, 0] {
        let inner = with_ecn(udp((UE_V6, 1), (SERVER_V6, 2), b""), ecn);
        rig.receive(
            Interface(0),
            &[ethernet(&with_ecn(udp((HOSTS[3], 1), (NODE_V6, 2152), &uplink(&inner)), 3))],
        );
    }
    assert_eq!(rig.sent(), [Sent::Plain(with_ecn(udp((UE_V6, 1), (SERVER_V6, 2), b""), 3))]);
    assert_eq!(rig.drops(), [("congestion", 1)]);
}

#[test]
fn without_a_router_packets_wait_in_order_for_their_host_and_not_for_ever() {
    let mut rig = Rig::bare(settings());
    rig.set(&pdu_session(to(OLD, 1)));
    let packet = |host, number| udp((UE, 1), (host, 2), &[number]);
    for number in 0..3 {
        [SERVER, "198.51.100.2"].iter().for_each(|host| rig.gtp(&uplink(&packet(host, number))));
    }
    assert_eq!(rig.sent(), []);
    assert!(
        matches!(rig.events[..], [Event::Unresolved(INTERNET, first), Event::Unresolved(..)] if first == address(SERVER))
    );
    rig.command(Command::Exit(Exit::Host { network: INTERNET, host: address(SERVER), link: Some(ROUTER) }));
    rig.gtp(&uplink(&packet(SERVER, 3)));
    assert_eq!(rig.sent(), [0, 1, 2, 3].map(|number| Sent::Plain(packet(SERVER, number))));
    rig.pass(4000);
    assert_eq!((rig.drops(), rig.gateway.counters().common.held_bytes), (vec![("no_route", 3)], 0));
}
