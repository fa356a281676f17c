//! GTP-U and the headers outside it.

use std::collections::HashSet;
use std::net::IpAddr;

use baton_engine::{BearerSpec, Command, Inlet, Link, Reason, Settings, Step};
use baton_wire::datagram::Template;
use baton_wire::gtpu::{self, ErrorIndication, Header, Message};
use baton_wire::{GtpSn, Mac, Teid};

use crate::rig::Host::{Gateway, Source, SourceRadio};
use crate::rig::gprs::Mobile;
use crate::rig::*;

/// A node whose bearer 0 is a `tunnel`.
fn relay() -> Node {
    let mut node = Node::new(Source);
    let link = Link::Tunnel { teid: RADIO_TEID, numbered: false };
    node.step(bearer(0), Step::Install(BearerSpec { dscp: 46, ..spec(Source, link) }, None));
    node
}

/// A message, written by hand from its flags on.
fn message(flags: u8, kind: u8, teid: Teid, rest: &[u8]) -> Vec<u8> {
    [&[flags, kind][..], &(rest.len() as u16).to_be_bytes(), &teid.0.to_be_bytes(), rest].concat()
}

fn from_gateway(message: &[u8]) -> Frame {
    udp(Gateway.to(Source), 40_000, gtpu::PORT, message)
}

#[test]
fn junk_in_the_next_type_octet_is_not_followed_without_the_e_flag() {
    let mut mobile = Mobile::at(0, 0);
    let mut node = mobile.serve();
    node.feed([from_gateway(&message(0x32, 255, mobile.id.teid(Inlet::Core), b"\0\x07\x09\x85data"))]);
    assert_eq!(mobile.receive(&mut node), [b"data"]);
}

#[test]
fn an_empty_or_overlong_extension_header_is_dropped_and_counted() {
    let (mut node, teid) = (relay(), bearer(0).teid(Inlet::Core));
    let chains: [&[u8]; 3] =
        [&[0, 0, 0, 0x85, 0, 0, 0, 0], &[0, 0, 0, 0x85, 2, 0, 0, 0], &[0, 0, 0, 0x85, 1, 0, 0, 0x85]];
    node.feed(chains.map(|chain| from_gateway(&message(0x34, 255, teid, chain))));
    assert_eq!((node.sent.len(), node.drops()), (0, vec![(Reason::MalformedGtp, 3)]));
}

#[test]
fn an_echo_request_is_answered_at_its_source_port_with_recovery() {
    let mut node = relay();
    node.feed([from_gateway(&message(0x32, 1, Teid(0), &[0x12, 0x34, 0, 0]))]);
    let (datagram, answer) = open_udp(&node.sent[0]);
    assert_eq!((datagram.destination, datagram.destination_port), (Gateway.address(), 40_000));
    assert_eq!(answer, message(0x32, 2, Teid(0), &[0x12, 0x34, 0, 0, 14, 0]));
}

#[test]
fn a_subscribers_own_gtp_u_is_payload() {
    let mut mobile = Mobile::at(0, 0);
    let mut node = mobile.serve();
    let inner =
        &gtp(Gateway.to(Source), Header::new(Message::EndMarker, mobile.id.teid(Inlet::Core)), &[])[14..];
    node.downlink(mobile.id, None, inner);
    node.feed([mobile.uplink(Source, 0, 0, inner)]);
    assert_eq!(mobile.receive(&mut node), [inner]);
    assert_eq!(node.delivered(), [inner]);
}

#[test]
fn an_unknown_teid_gets_an_error_indication_at_a_limited_rate() {
    let mut node = relay();
    for _ in 0..1000 {
        node.feed(
            [Teid(77), bearer(3).teid(Inlet::Core)].map(|teid| from_gateway(&message(0x30, 255, teid, b"x"))),
        );
        node.wait(1);
    }
    let complaints = node.take(Gateway);
    assert!((100..=111).contains(&complaints.len()), "{} in a second", complaints.len());
    let (header, elements) = open_gtp(&complaints[0]);
    assert_eq!(
        (header.message, open_udp(&complaints[0]).0.destination_port),
        (Message::ErrorIndication, 2152)
    );
    assert_eq!(
        ErrorIndication::parse(elements),
        Ok(ErrorIndication { teid: Teid(77), address: Source.address() })
    );
    assert_eq!(node.drops(), [(Reason::UnknownTeid, 2000)]);
}

#[test]
fn teid_zero_gets_no_error_indication() {
    let mut node = relay();
    node.feed([from_gateway(&message(0x30, 255, Teid(0), b"x"))]);
    assert_eq!((node.sent.len(), node.drops()), (0, vec![(Reason::UnknownTeid, 1)]));
}

#[test]
fn a_source_that_is_not_one_host_gets_no_answer() {
    let mut node = relay();
    for source in [[224, 0, 0, 1], [255; 4], [0; 4]] {
        let way = Template::new(Mac([2; 6]), Mac([4; 6]), None, source.into(), Source.address()).unwrap();
        node.feed(
            [Header::new(Message::EchoRequest, Teid(0)), Header::g_pdu(Teid(77))].map(|it| gtp(way, it, &[])),
        );
    }
    assert_eq!((node.sent.len(), node.drops()), (0, vec![(Reason::MalformedIp, 6)]));
}

#[test]
fn an_unknown_mandatory_extension_gets_the_list_of_supported_ones() {
    let mut node = relay();
    node.feed([from_gateway(&message(
        0x34,
        255,
        bearer(0).teid(Inlet::Core),
        &[0, 0, 0, 0xC7, 1, 0, 0, 0, 9],
    ))]);
    let [answer] = &node.sent[..] else { panic!("not one answer") };
    let (header, list) = open_gtp(answer);
    assert_eq!(header.message, Message::SupportedExtensions);
    assert!(list.contains(&0xC0) && !list.contains(&0xC7));
    assert_eq!(node.drops(), [(Reason::Unsupported, 1)]);
}

#[test]
fn a_tunnel_bearer_changes_nothing_but_the_teid() {
    let mut node = relay();
    // A sequence number and an N-PDU number; then a PDCP number and an extension that we do not know.
    let extended = [0, 7, 9, 0xC0, 1, 0, 5, 0x21, 1, 0xAA, 0xBB, 0, b'x'];
    for (flags, kind, rest) in
        [(0x30, 255, &b"x"[..]), (0x37, 255, &extended), (0x30, 254, &[]), (0x37, 254, &extended[..12])]
    {
        for (from, inlet, to, teid) in [
            (Gateway, Inlet::Core, SourceRadio, RADIO_TEID),
            (SourceRadio, Inlet::Radio, Gateway, GATEWAY_TEID),
        ] {
            let mut frame =
                udp(from.to(Source), 1, gtpu::PORT, &message(flags, kind, bearer(0).teid(inlet), rest));
            frame.extend(b"padding");
            node.feed([frame]);
            let mut expected = udp(Source.to(to), 0, 0, &message(flags, kind, teid, rest));
            Source.to(to).emit(&mut expected, SOURCE_PORT, gtpu::PORT, 46).unwrap();
            assert_eq!(node.take(to), [expected]);
        }
    }
}

#[test]
fn an_operators_teid_leads_to_its_bearer_until_it_is_taken_away() {
    let mut node = relay();
    for bearer in [Some(bearer(0)), None] {
        node.command(Command::Alias { teid: Teid(77), bearer });
        node.feed_gtp(Gateway, Header::g_pdu(Teid(77)), b"x");
    }
    assert_eq!((node.take(SourceRadio).len(), node.drops()), (1, vec![(Reason::UnknownTeid, 1)]));
}

#[test]
fn ipv6_vlans_and_dscp_work_outside() {
    let [ours, radio]: [IpAddr; 2] = ["2001:db8::1", "2001:db8::2"].map(|text| text.parse().unwrap());
    let way = |from, to| Template::new(Mac([2; 6]), Mac([4; 6]), Some(100), from, to).unwrap();
    let mut node = relay();
    node.route(SourceRadio, radio, way(ours, radio), 1500);
    node.downlink(bearer(0), Some(GtpSn::new(9)), b"down");
    let frame = node.sent.pop().unwrap();
    let datagram = open_udp(&frame).0;
    assert_eq!(
        (datagram.source, datagram.destination, datagram.vlan, datagram.dscp),
        (ours, radio, Some(100), 46)
    );
    assert_eq!(open_gtp(&frame).1, b"down");
    node.feed([gtp(way(radio, ours), Header::g_pdu(bearer(0).teid(Inlet::Radio)), b"up")]);
    assert_eq!(node.delivered(), [b"up"]);
}

#[test]
fn outer_fragments_are_made_joined_and_given_up() {
    let (mut mobile, mut sender) = (Mobile::at(0, 0), Node::new(Gateway));
    let link = Link::Tunnel { teid: mobile.id.teid(Inlet::Core), numbered: false };
    sender.step(bearer(0), Step::Install(BearerSpec { radio: Source.path(), ..spec(Gateway, link) }, None));
    sender.route(Source, Source.address(), Gateway.to(Source), 576);
    (0..2).for_each(|number| sender.downlink(bearer(0), None, &numbered(number, 1500)));
    assert_eq!(sender.sent.len(), 6);
    assert!(sender.sent.iter().all(|frame| frame.len() <= 14 + 576));

    let mut node = mobile.serve();
    node.feed([2, 4, 0, 3, 1].map(|index| sender.sent[index].clone()));
    assert_eq!(mobile.receive(&mut node), [numbered(0, 1500)]);
    node.wait(1000);
    assert_eq!(node.drops(), [(Reason::Fragment, 2)]);
}

#[test]
fn two_workers_never_give_fragments_the_same_identification() {
    let [first, second] = [0, 1].map(|worker| {
        let mut node = Node::with(Source, Settings { worker, workers: 3, ..settings() });
        let link = Link::Tunnel { teid: RADIO_TEID, numbered: false };
        node.step(bearer(worker), Step::Install(spec(Source, link), None));
        node.route(SourceRadio, SourceRadio.address(), Source.to(SourceRadio), 576);
        let packet = gtp(Gateway.to(Source), Header::g_pdu(bearer(worker).teid(Inlet::Core)), &[0; 600]);
        node.feed(std::iter::repeat_n(packet, 5000));
        HashSet::<_>::from_iter(node.sent.iter().map(|frame| [frame[18], frame[19]]))
    });
    assert_eq!(first.union(&second).count(), 10_000);
}

#[test]
fn a_packet_with_no_next_hop_is_counted() {
    let mut node = relay();
    node.command(Command::Route { path: SourceRadio.path(), remote: SourceRadio.address(), route: None });
    node.downlink(bearer(0), None, b"x");
    assert_eq!((node.sent.len(), node.drops()), (0, vec![(Reason::NoRoute, 1)]));
}

#[test]
fn packets_wait_three_seconds_for_a_next_hop_and_only_so_many() {
    let mut node = relay();
    node.command(Command::Route { path: SourceRadio.path(), remote: SourceRadio.address(), route: None });
    node.command(baton_engine::Instruction::AwaitRoute(SourceRadio.path()));
    (0..600).for_each(|_| node.downlink(bearer(0), None, b"x"));
    node.wait(2990);
    assert_eq!(node.drops(), [(Reason::NoRoute, 88)]);
    node.wait(10);
    node.downlink(bearer(0), None, b"x");
    assert_eq!((node.sent.len(), node.drops()), (0, vec![(Reason::NoRoute, 601)]));
}
