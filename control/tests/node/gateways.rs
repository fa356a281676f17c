//! PDP contexts, paths and restarts.

use baton::mobile::MobileSpec;
use baton::request::{Refusal, Request};
use baton::text::Span;
use baton::{Notice, Outcome, Plane};
use baton_wire::gtpc::{self, Cause, Message, Pdu, Version};
use baton_wire::{Nsapi, Sapi, Teid, gtpu};

use crate::rig::*;

pub(crate) fn with_apn(number: u32, cell: u16, bearers: u8) -> MobileSpec {
    let mut spec = MobileSpec { apn: Some("internet".into()), ..spec(number, cell) };
    spec.bearers = vec![spec.bearers[0]; bearers.into()];
    for (place, bearer) in (0..).zip(&mut spec.bearers) {
        (bearer.gateway_teid, bearer.profile.nsapi, bearer.profile.sapi) =
            (Teid(0), Nsapi(5 + place), Sapi(3 + 2 * place));
    }
    spec
}

pub(crate) fn lost(rig: &Rig, node: usize) -> Vec<(u64, &str)> {
    let lost = rig.notices[node].iter().filter_map(|notice| match notice {
        Notice::Lost { imsi, cause } => Some((imsi.number() % 1000, cause.as_str())),
        _ => None,
    });
    lost.collect()
}

fn eager() -> Rig {
    Rig::with(|_, config| (config.timers.echo, config.timers.tries) = (Span::from_secs(1), 8))
}

fn delete(from: std::net::IpAddr, teid: Teid, nsapi: u8) -> Frame {
    let request =
        Pdu::new(Version::V1, teid, 77 + u32::from(nsapi), Message::DeleteRequest { nsapi: Nsapi(nsapi) });
    Frame::written((from, address(A)), gtpc::PORT, |out| request.emit(out))
}

#[test]
fn a_context_is_created_follows_its_mobile_and_is_deleted_by_the_last_node() {
    let mut rig = Rig::new();
    let bearer = rig.add(with_apn(1, 10, 1)).bearers[0];
    assert_eq!((bearer.address, bearer.gateway_teid), (Some([10, 0, 0, 1].into()), Teid(1)));
    let uplink = rig.radios.mobile(1).uplink(0, b"up");
    rig.send(uplink);
    rig.gateway.streaming = true;
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Completed);
    rig.assert_lossless(1);
    assert_eq!(rig.gateway.sessions[&1].uplink, [b"up"]);
    assert_eq!(rig.show(B, 1).unwrap().bearers[0].address, bearer.address);
    rig.ask(B, Request::Remove(vec![imsi(1)])).unwrap();
    rig.assert_clean([0; 3]);
    assert!(rig.gateway.sessions.is_empty());
    assert!(
        rig.frames()
            .filter_map(Frame::gtp_c)
            .filter(|pdu| pdu.teid == Teid(1))
            .all(|pdu| pdu.version == Version::V1)
    );
}

#[test]
fn one_refusal_undoes_the_whole_request_here_and_at_the_gateway() {
    let mut rig = Rig::new();
    rig.gateway.room = Some(150);
    let refusal = rig.ask(A, Request::Add((1..=200).map(|number| with_apn(number, 10, 1)).collect()));
    assert!(
        matches!(&refusal, Err(Refusal::Conflict(cause)) if cause.contains("NoResources")),
        "{refusal:?}"
    );
    rig.assert_clean([0; 3]);
    assert!(rig.gateway.sessions.is_empty());
    let creates = rig
        .log
        .iter()
        .filter(|(_, frame)| frame.gtp_c().is_some_and(|pdu| pdu.message.kind(Version::V1) == Some(16)));
    let times: Vec<_> = creates.map(|(at, _)| at).collect();
    assert_eq!(times.chunk_by(|one, other| one == other).map(<[_]>::len).max(), Some(64));
}

#[test]
fn a_silent_gateway_is_named() {
    let mut rig = Rig::new();
    rig.cut = Box::new(|frame| frame.to.ip() == GATEWAY);
    let refusal = rig.ask(A, Request::Add(vec![with_apn(1, 10, 1)])).unwrap_err();
    assert_eq!(refusal.to_string(), "mobile 001010000000001: gateway 198.18.0.1 did not answer");
    rig.assert_clean([0; 3]);
}

#[test]
fn a_gateways_delete_takes_one_bearer_and_nobody_elses_takes_any() {
    let mut rig = Rig::new();
    let teid = rig.add(with_apn(1, 10, 2)).control_teid;
    for frame in [
        delete(radio(A), teid, 6),
        delete(GATEWAY, teid, 6),
        delete(GATEWAY, teid, 6),
        delete(GATEWAY, teid, 9),
    ] {
        rig.send(frame);
        rig.run(ms(5));
    }
    let answers = rig
        .frames()
        .filter_map(Frame::gtp_c)
        .filter(|pdu| matches!(pdu.message, Message::DeleteResponse { .. }));
    let causes: Vec<_> = answers.filter_map(|pdu| pdu.message.cause()).collect();
    assert_eq!(causes, [Cause::ContextNotFound, Cause::Accepted, Cause::Accepted, Cause::ContextNotFound]);
    assert!(matches!(rig.notices[A][..], [Notice::BearerLost { nsapi: Nsapi(6), .. }]));
    rig.gateway.streaming = true;
    rig.run(ms(5));
    rig.assert_lossless(1);
    rig.send(delete(GATEWAY, teid, 5));
    rig.run(ms(5));
    assert_eq!(lost(&rig, A), [(1, "gateway 198.18.0.1 deleted it")]);
    rig.assert_clean([0; 3]);
}

#[test]
fn a_delete_bearer_request_is_answered_for_each_bearer() {
    let mut rig = Rig::new();
    let teid = rig.add(with_apn(1, 10, 2)).control_teid;
    let request =
        Message::DeleteBearerRequest { linked: None, bearers: [6, 9].map(Nsapi).into_iter().collect() };
    let mut datagram = [0; 64];
    let len = Pdu::new(Version::V2, teid, 77, request).emit(&mut datagram).unwrap();
    rig.send(Frame::new(GATEWAY, address(A), baton_wire::gtpc::PORT, &datagram[..len]));
    rig.run(ms(5));
    let bearers = [(Nsapi(6), Cause::Accepted), (Nsapi(9), Cause::ContextNotFound)].into_iter().collect();
    let answer = Message::DeleteBearerResponse { cause: Cause::AcceptedWithChanges, linked: None, bearers };
    assert!(rig.frames().filter_map(Frame::gtp_c).any(|pdu| pdu.message == answer));
    assert!(matches!(rig.notices[A][..], [Notice::BearerLost { nsapi: Nsapi(6), .. }]));
}

#[test]
fn a_delete_during_a_move_takes_effect_when_the_move_is_cancelled() {
    let mut rig = Rig::new();
    let teid = rig.add(with_apn(1, 10, 1)).control_teid;
    rig.radios.mobile(1).stays = true;
    rig.send(delete(GATEWAY, teid, 5));
    assert_eq!(rig.hand_over(1, 20).0, Outcome::Cancelled);
    rig.assert_clean([0; 3]);
    assert_eq!(lost(&rig, A).len(), 1);
}

#[test]
fn each_plane_of_each_path_is_reported_down_and_up_once() {
    let mut rig = eager();
    rig.add(spec(1, 10));
    rig.run(ms(100));
    assert!(rig.status(A).paths.iter().map(|path| path.up).eq([Some(true); 6]));
    rig.cut = Box::new(|frame| {
        [(GATEWAY, gtpu::PORT), (address(B), gtpc::PORT)].contains(&(frame.to.ip(), frame.to.port()))
    });
    rig.run(ms(4000));
    rig.cut = Box::new(|_| false);
    rig.run(ms(1000));
    assert_eq!(rig.notices[A].len(), 4);
    for (host, plane) in [(GATEWAY, Plane::User), (address(B), Plane::Control)] {
        assert!(rig.notices[A][..2].contains(&Notice::PathDown { host, plane }));
        assert!(rig.notices[A][2..].contains(&Notice::PathUp { host, plane }));
    }
    assert!(rig.show(A, 1).is_some());
}

#[test]
fn a_gateways_echo_is_answered_with_the_restart_counter() {
    let mut rig = Rig::new();
    rig.add(spec(1, 10));
    rig.log.clear();
    for version in [Version::V1, Version::V2] {
        let echo = Pdu::new(version, Teid(0), 9, Message::EchoRequest);
        rig.send(Frame::written((GATEWAY, address(A)), gtpc::PORT, |out| echo.emit(out)));
    }
    rig.run(ms(5));
    let answers = rig.frames().filter(|frame| frame.to.ip() == GATEWAY).filter_map(Frame::gtp_c);
    let answers: Vec<_> = answers
        .filter(|pdu| pdu.message == Message::EchoResponse)
        .map(|pdu| (pdu.sequence, pdu.recovery))
        .collect();
    assert_eq!(answers, [(9, Some(1)); 2]);
}

#[test]
fn a_gateways_restart_loses_the_older_bearers_and_not_the_one_that_showed_it() {
    let mut rig = Rig::new();
    rig.add(with_apn(1, 10, 1));
    rig.gateway.recovery += 1;
    rig.add(with_apn(2, 10, 1));
    assert_eq!(rig.notices[A][0], Notice::GatewayRestarted { gateway: GATEWAY, bearers: 1 });
    assert_eq!(lost(&rig, A), [(1, "gateway 198.18.0.1 restarted")]);
    rig.assert_clean([1, 0, 0]);
}

#[test]
fn an_echo_shows_a_gateways_restart() {
    let mut rig = eager();
    rig.add(spec(1, 11));
    rig.run(ms(100));
    rig.gateway.recovery += 1;
    rig.run(ms(1100));
    assert_eq!(lost(&rig, A), [(1, "gateway 198.18.0.1 restarted")]);
}

#[test]
fn an_error_indication_counts_only_from_the_tunnels_own_gateway() {
    let mut rig = Rig::new();
    rig.add(spec(1, 10));
    rig.add(spec(2, 10));
    for named in [GATEWAY, radio(A)] {
        let indication = gtpu::ErrorIndication { teid: Teid(1), address: named };
        rig.send(Frame::written((radio(A), address(A)), gtpu::PORT, |out| indication.emit(out)));
    }
    rig.gateway.sessions.remove(&2);
    let uplink = rig.radios.mobile(2).uplink(0, b"up");
    rig.send(uplink);
    rig.run(ms(200));
    assert_eq!(lost(&rig, A), [(2, "its gateway does not know its tunnel")]);
    assert_eq!((rig.drops(A, "wrong_sender"), rig.drops(A, "tunnel_closed")), (1, 1));
}

#[test]
fn a_host_that_lacks_an_extension_header_is_reported_once() {
    let mut rig = Rig::new();
    let notification = [0x32, 31, 0, 7, 0, 0, 0, 0, 0, 0, 0, 0, 141, 1, 0x40];
    (0..3).for_each(|_| rig.send(Frame::new(address(B), address(A), gtpu::PORT, &notification)));
    assert_eq!(rig.drops(A, "extension_refused") + rig.drops(A, "unsupported_signalling"), 3);
    assert_eq!(rig.notices[A], [Notice::ExtensionRefused { host: address(B), supported: vec![0x40] }]);
}

#[test]
fn a_late_answer_with_sequence_numbers_is_not_taken_for_a_forgery() {
    let mut rig = Rig::new();
    rig.add(spec(1, 12));
    let answer = Message::SuspendNotification { imsi: None }.response(Cause::Accepted).unwrap();
    let private = baton::Suspended::write([7; 4]);
    let late = Pdu { private: &private, ..Pdu::new(Version::V2, Teid(0), 77, answer) };
    rig.send(Frame::written((GATEWAY, address(A)), gtpc::PORT, |out| late.emit(out)));
    rig.run(ms(5));
    assert_eq!([rig.drops(A, "unexpected_response"), rig.drops(A, "unauthenticated")], [1, 0]);
}
