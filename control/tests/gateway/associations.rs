//! Control planes that come, go, restart, fall silent and repeat themselves.

use std::net::IpAddr;

use baton_wire::pfcp::*;

use crate::forms::*;
use crate::rig::{CP, Letter, STARTED, association, host, written};
use crate::tshark::{rig, rig_with};

fn heartbeat(recovery: u32) -> Heartbeat {
    Heartbeat { recovery: Some(recovery) }
}

fn other_ue(number: u8) -> IpAddr {
    [10, 45, 1, number].into()
}

#[test]
fn only_allowed_hosts_are_answered_and_only_associated_ones_obeyed() {
    let mut rig = rig();
    rig.cp.set_ip(host(16));
    rig.send(&written(0, 1, Message::HeartbeatRequest(heartbeat(STARTED))));
    rig.send(&written(0, 2, Message::AssociationSetupRequest(association(CP, STARTED))));
    assert_eq!((rig.log.len(), rig.status().drops["pfcp_stranger"]), (0, 2));

    rig.cp = (CP, 40_000).into();
    let answer = rig.request(0, Message::HeartbeatRequest(heartbeat(1)));
    assert_eq!(answer.pdu().message, Message::HeartbeatResponse(heartbeat(STARTED)));
    let (update, release) = (Message::AssociationUpdateRequest, Message::AssociationReleaseRequest);
    let [update, release] = [update(association(CP, STARTED)), release(association(CP, STARTED))];
    for refused in [rig.establish(UE), rig.delete(1), rig.request(0, update), rig.request(0, release)] {
        assert_eq!(refused.response().cause, Cause::NO_ASSOCIATION);
    }
    rig.activate();
    rig.request(0, update).accepted();
    rig.request(0, release).accepted();
    assert_eq!((rig.status().sessions, rig.establish(UE).response().cause), (0, Cause::NO_ASSOCIATION));
}

#[test]
fn a_restart_costs_a_control_plane_its_own_sessions_alone() {
    for by_heartbeat in [false, true] {
        let mut rig = rig();
        let first = rig.activate().seid();
        rig.cp.set_ip(host(5));
        rig.associate();
        let second = rig.establish(other_ue(1)).accepted().seid();
        let foreign = rig.delete(first);
        assert_eq!((foreign.response().cause, foreign.pdu().seid), (Cause::SESSION_NOT_FOUND, 0));

        // An overtaken heartbeat says nothing.
        rig.request(0, Message::HeartbeatRequest(heartbeat(STARTED - 1)));
        assert_eq!(rig.status().sessions, 2);
        let setup = Message::AssociationSetupRequest(association(host(5), STARTED + 1));
        rig.request(0, if by_heartbeat { Message::HeartbeatRequest(heartbeat(STARTED + 1)) } else { setup });
        rig.downlink([1]);
        assert_eq!((rig.status().sessions, rig.carried().len()), (1, 1));
        // The new session has the old one's place and address, and not its SEID.
        rig.establish(other_ue(1)).accepted();
        assert_eq!(rig.delete(second).response().cause, Cause::SESSION_NOT_FOUND);
    }
}

#[test]
fn one_that_falls_silent_keeps_its_sessions_until_it_shows_that_it_has_forgotten_them() {
    let mut rig = rig();
    let kept = rig.activate().seid();
    let forgotten = rig.establish(other_ue(1)).accepted().seid();
    rig.wait(23_000);
    let asked = rig.letters();
    assert!(asked.len() == 4 && asked.iter().all(|again| *again == asked[0]));
    assert_eq!(asked[0].pdu().message, Message::HeartbeatRequest(heartbeat(STARTED)));
    assert!(!rig.status().associations[0].up);

    rig.associate();
    rig.modify(kept, updating(&[switch(1, TARGET)])).accepted();
    assert_eq!(rig.establish(UE).response().cause, Cause::RULE_FAILURE);
    rig.establish(other_ue(1)).accepted();
    assert_eq!(rig.delete(forgotten).response().cause, Cause::SESSION_NOT_FOUND);

    // A restart shows in a Heartbeat Response too.
    rig.wait(10_000);
    let sequence = rig.letters()[0].pdu().sequence;
    rig.send(&written(0, sequence, Message::HeartbeatResponse(heartbeat(STARTED + 30))));
    let status = rig.status();
    assert_eq!((status.sessions, status.associations[0].up), (0, true));
}

#[test]
fn a_retransmitted_request_gets_the_same_response_and_has_no_second_effect() {
    let mut rig = rig();
    let setup = rig.write(0, Message::AssociationSetupRequest(association(CP, STARTED)));
    let establishment = smf_session(CP, UE, |message| rig.write(0, message));
    let mut history: Vec<_> = [setup, establishment].map(|request| (rig.exchange(&request), request)).into();
    let seid = history[1].0.seid();
    for tunnel in [SOURCE, TARGET, PGW] {
        let request = rig.write(seid, Message::SessionModificationRequest(updating(&[switch(1, tunnel)])));
        history.push((rig.exchange(&request).accepted(), request));
    }
    rig.wait(9000);
    for (response, request) in history.iter().rev() {
        assert_eq!(rig.exchange(request), *response);
    }
    rig.downlink([1]);
    assert_eq!(rig.carried(), [(SOURCE, Some(1), None), (TARGET, Some(1), None), (PGW, Some(1), Some(1))]);

    // The second comes while the first still waits for the worker's usage.
    let deletion = rig.write(seid, Message::SessionDeletionRequest(Empty {}));
    rig.post_pfcp(&deletion);
    let response = rig.exchange(&deletion).accepted();
    assert_eq!((rig.exchange(&deletion), rig.status().counts.retransmissions), (response, 7));

    // After a restart the same octets are a new request.
    rig.request(0, Message::AssociationSetupRequest(association(CP, STARTED + 9))).accepted();
    assert_ne!(rig.exchange(&history[1].1).accepted().seid(), seid);
    assert_eq!(rig.status().sessions, 1);
}

#[test]
fn the_oldest_responses_give_way_and_are_counted() {
    let mut rig = rig_with(|config| config.limits.responses = 16);
    let seid = rig.activate().seid();
    (0..20).for_each(|_| drop(rig.modify(seid, SessionRequest::default()).accepted()));
    assert_eq!(rig.status().counts.responses_forgotten, 23 - 16);
}

#[test]
fn bundles_other_versions_wrong_lengths_and_other_procedures_get_their_answers() {
    let mut rig = rig();
    let seid = rig.activate().seid();
    let mut bundle = rig.write(seid, Message::SessionModificationRequest(updating(&[switch(1, TARGET)])));
    let mut cut = bundle.clone();
    bundle[0] |= 4;
    bundle.extend(rig.write(seid, Message::SessionModificationRequest(updating(&[switch(1, PGW)]))));
    rig.send(&bundle);
    assert_eq!(rig.letters().into_iter().map(Letter::accepted).count(), 2);

    cut.pop();
    rig.send(&cut);
    rig.send(&written(0, 9, Message::PfdManagementRequest(Empty {})));
    let mut causes: Vec<_> = rig.letters().iter().map(|letter| letter.response().cause).collect();
    causes.sort();
    assert_eq!(causes, [Cause::INVALID_LENGTH, Cause::SERVICE_NOT_SUPPORTED]);
    rig.send(&[0x40, 1, 0, 4, 0, 0, 7, 0]);
    assert_eq!(
        rig.letters()[0].pdu(),
        Pdu { seid: 0, sequence: 7, message: Message::VersionNotSupported(Empty {}) }
    );
    for ignored in [&[0x20, 1, 0][..], &[0x20, 99, 0, 4, 0, 0, 7, 0], &[0x20, 2, 0, 4, 0, 0, 7, 0]] {
        rig.send(ignored);
    }
    assert_eq!((rig.letters(), rig.status().drops["pfcp_discarded"]), (vec![], 4));
}

#[test]
fn the_sixty_fifth_control_plane_waits_for_one_to_fall_silent() {
    let mut rig = rig_with(|config| config.pfcp.tries = 1);
    let set_up = |rig: &mut crate::rig::Rig, number| {
        let association = association(host(number), STARTED);
        rig.request(0, Message::AssociationSetupRequest(association)).response().cause
    };
    assert!((0..64).all(|number| set_up(&mut rig, number) == Cause::ACCEPTED));
    assert_eq!(set_up(&mut rig, 64), Cause::NO_RESOURCES);
    rig.wait(14_000);
    assert_eq!(set_up(&mut rig, 64), Cause::ACCEPTED);
}
