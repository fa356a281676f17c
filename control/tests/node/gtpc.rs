//! GTP-C by the book: what a real gateway demands, and what it may send.

use std::collections::HashMap;

use baton::request::{Reply, Request};
use baton::{Notice, Outcome};
use baton_wire::Teid;
use baton_wire::gtpc::{self, Cause, Details, Endpoint, Header, Message, Pdu, Version};

use crate::gateways::{lost, with_apn};
use crate::rig::*;

fn from_gateway(pdu: &Pdu) -> Frame {
    Frame::written((GATEWAY, address(A)), gtpc::PORT, |out| pdu.emit(out))
}

/// The latest message of this type that the gateway was sent.
fn latest(rig: &Rig, kind: u8) -> &[u8] {
    let sent = rig.frames().filter(|frame| frame.to.ip() == GATEWAY && frame.to.port() == gtpc::PORT);
    &sent.filter(|frame| frame.payload[1] == kind).last().unwrap().payload
}

#[test]
fn a_response_with_the_right_number_for_another_subscriber_is_not_adopted() {
    let mut rig = Rig::new();
    let other = rig.add(with_apn(1, 10, 1)).control_teid;
    rig.cut = Box::new(|frame| frame.to.ip() == GATEWAY);
    let ticket = rig.post(A, Request::Add(vec![with_apn(2, 10, 1)]));
    rig.run(ms(5));
    let (sequence, theirs) = (
        Header::parse(latest(&rig, 16)).unwrap().0.sequence,
        Some(Endpoint { address: GATEWAY, teid: Teid(1) }),
    );
    let (cause, address) = (Cause::Accepted, Some([10, 0, 0, 1].into()));
    let stale = Message::CreatePdpContextResponse { cause, address, control: theirs, user: theirs };
    // Another mobile's, one that is gone, and a response of another type.
    rig.send(from_gateway(&Pdu::new(Version::V1, other, sequence, stale.clone())));
    rig.send(from_gateway(&Pdu::new(Version::V1, Teid(0x0123_4567), sequence, stale)));
    rig.send(from_gateway(&Pdu::new(Version::V1, Teid(0), sequence, Message::DeleteResponse { cause })));
    rig.run(ms(5));
    rig.cut = Box::new(|_| false);
    let Ok(Reply::Mobiles { mobiles, .. }) = rig.reply(ticket) else { panic!() };
    assert_eq!(mobiles[0].bearers[0].address, Some([10, 0, 0, 2].into()));
    assert_eq!(rig.drops(A, "unexpected_response"), 3);
}

#[test]
fn a_path_has_its_own_numbers_and_reuses_none_within_a_minute() {
    let mut rig = Rig::new();
    let mut traveller = spec(1000, 11);
    traveller.bearers[0].gateway_teid = Teid(1 << 20);
    rig.add(traveller);
    let (mut last_used, mut reused, mut previous) = (HashMap::new(), 0, None);
    for round in 0..68 {
        let specs = (1..=500).map(|number| with_apn(number, 12, 1)).collect();
        rig.ask(A, Request::Add(specs)).unwrap();
        rig.ask(A, Request::Remove((1..=500).map(imsi).collect())).unwrap();
        if round < 4 {
            // These requests to a peer take none of the gateway's numbers.
            rig.hand_over(1000, [21, 11][round % 2]);
        }
        rig.until(|rig| rig.hosts[A].as_ref().unwrap().node.is_idle());
        for (at, frame) in std::mem::take(&mut rig.log) {
            let to_gateway = frame
                .gtp_c()
                .filter(|pdu| frame.ends() == (address(A), GATEWAY) && pdu.version == Version::V1);
            let Some(Pdu { sequence, .. }) = to_gateway else { continue };
            assert!(previous.replace(sequence).is_none_or(|previous| (previous + 1) & 0xFFFF == sequence));
            if let Some(before) = last_used.insert(sequence, at) {
                assert!(at.since(before) >= ms(60_000));
                reused += 1;
            }
        }
    }
    assert!(reused > 0 && rig.gateway.sessions.len() == 1);
}

#[test]
fn recovery_counts_in_a_gateways_requests_too_and_a_straggler_does_not_count() {
    let delete = Message::DeleteRequest { nsapi: baton_wire::Nsapi(9) };
    for request in [Message::EchoRequest, delete] {
        let mut rig = Rig::new();
        rig.gateway.recovery = 5;
        rig.add(with_apn(1, 10, 1));
        rig.run(ms(20));
        rig.gateway.recovery = 6;
        let with =
            |recovery| Pdu { recovery: Some(recovery), ..Pdu::new(Version::V1, Teid(0), 9, request.clone()) };
        rig.send(from_gateway(&with(6)));
        rig.run(ms(5));
        assert_eq!(rig.notices[A][0], Notice::GatewayRestarted { gateway: GATEWAY, bearers: 1 });
        rig.add(with_apn(2, 10, 1));
        rig.send(from_gateway(&with(5)));
        rig.run(ms(5));
        assert_eq!(lost(&rig, A), [(1, "gateway 198.18.0.1 restarted")]);
    }
}

#[test]
fn an_update_names_the_negotiated_qos_wherever_the_mobile_goes_and_after_a_restart() {
    // TS 24.008 10.5.6.5, with 64 kbit/s each way.
    let granted = [0x02, 0x0B, 0x92, 0x1F, 0x73, 0x96, 0x40, 0x40, 0x74, 0x2B, 0xFF, 0xFF];
    let folder = tempfile::tempdir().unwrap();
    let saving = || baton::config::Config { state_directory: Some(folder.path().into()), ..config(B, "") };
    let mut rig = Rig::new();
    rig.start(B, saving());
    rig.gateway.qos = granted[..].try_into().ok();
    rig.add(with_apn(1, 12, 1));
    rig.gateway.qos = None;
    for cell in [22, 32] {
        rig.run(ms(100));
        assert_eq!(rig.hand_over(1, cell).0, Outcome::Completed);
        rig.run(ms(100));
        assert_eq!(Details::parse(latest(&rig, 18)).unwrap().qos.as_deref(), Some(&granted[..]));
        rig.start(B, saving());
    }
}

#[test]
fn create_and_update_say_the_technology_and_the_cell() {
    let mut rig = Rig::new();
    rig.add(with_apn(1, 10, 1));
    rig.hand_over(1, 22);
    rig.run(ms(10));
    // RAT Type, and User Location Information in PLMN 001-01 and LAC 1: a CGI, then an SAI.
    assert!(latest(&rig, 16).ends_with(&[151, 0, 1, 2, 152, 0, 8, 0, 0x00, 0xF1, 0x10, 0, 1, 0, 10]));
    assert!(latest(&rig, 18).ends_with(&[151, 0, 1, 1, 152, 0, 8, 1, 0x00, 0xF1, 0x10, 0, 1, 0, 22]));
}

#[test]
fn every_request_of_a_gateway_is_answered() {
    let mut rig = Rig::new();
    let ours = rig.add(spec(1, 11)).control_teid;
    // The version, type and TEID of a request with no elements; then the response's type, TEID and cause.
    for (version, kind, teid, expected) in [
        (Version::V1, 18, ours, (19, 1, 200)),
        (Version::V1, 20, ours, (21, 1, 202)),
        (Version::V1, 27, Teid(0), (28, 0, 200)),
        (Version::V2, 95, ours, (96, 1, 68)),
        (Version::V2, 97, Teid(77), (98, 0, 64)),
        (Version::V2, 168, ours, (169, 1, 68)),
        (Version::V2, 176, ours, (177, 1, 68)),
    ] {
        let request = Header { version, kind, teid, sequence: kind.into() };
        rig.send(Frame::written((GATEWAY, address(A)), gtpc::PORT, |out| request.emit(out, 0)));
        rig.run(ms(5));
        let response = latest(&rig, expected.0);
        let (header, elements) = Header::parse(response).unwrap();
        let cause = response[elements][if version == Version::V1 { 1 } else { 4 }];
        assert_eq!(((header.kind, header.teid.0, cause), header.sequence), (expected, request.sequence));
    }
    rig.send(Frame::new(GATEWAY, address(A), gtpc::PORT, &[0x60, 1, 0, 4, 0, 0, 0, 0]));
    rig.run(ms(5));
    assert_eq!(Pdu::parse(latest(&rig, 3)).unwrap().message, Message::VersionNotSupported);
    assert!(rig.show(A, 1).is_some());
}
