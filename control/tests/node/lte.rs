//! What an LTE handover asks of its gateways.

use baton::config::Config;
use baton::{Notice, Outcome};
use baton_engine::Method;
use baton_wire::gtpc::{self, Cause, Pdu};
use baton_wire::{Nsapi, Teid};

use crate::rig::*;

#[test]
fn a_bearer_that_modify_bearer_refuses_is_lost_and_the_others_move() {
    let (mut rig, mut spec) = (Rig::new(), spec(1, 11));
    spec.bearers = vec![spec.bearers[0]; 2];
    (spec.bearers[1].gateway_teid, spec.bearers[1].profile.nsapi) = (Teid(2), Nsapi(6));
    spec.bearers[1].radio_teid = spec.bearers[0].radio_teid.map(|teid| Teid(teid.0 + 1));
    rig.add(spec);
    rig.gateway.refuses_last_bearer = true;
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Completed);
    rig.run(ms(500));
    assert!(rig.notices[B].iter().any(|notice| matches!(notice, Notice::BearerLost { nsapi: Nsapi(6), .. })));
    assert_eq!(rig.show(B, 1).unwrap().bearers.len(), 1);
}

/// Whether a request that the gateway accepts only after its handover is over is followed by `undoing`.
fn is_undone(method: Method, configure: fn(&mut Config), (asking, undoing): (u8, u8)) -> bool {
    let (mut rig, mut spec) = (Rig::with(|_, config| configure(config)), spec(1, 11));
    spec.bearers[0].profile.lte_method = method;
    rig.add(spec);
    rig.radios.mobile(1).stays = true;
    let is = |frame: &Frame, kind| frame.to == (GATEWAY, gtpc::PORT).into() && frame.payload[1] == kind;
    rig.cut = Box::new(move |frame| is(frame, asking));
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Cancelled);
    rig.run(ms(100));
    let asked = rig.frames().find(|frame| is(frame, asking)).unwrap().clone();
    let request = asked.gtp_c().unwrap();
    let late = Pdu::new(
        request.version,
        Teid(0),
        request.sequence,
        request.message.response(Cause::Accepted).unwrap(),
    );
    rig.log.clear();
    rig.send(Frame::written(asked.back(), gtpc::PORT, |out| late.emit(out)));
    rig.run(ms(10));
    rig.frames().any(|frame| is(frame, undoing))
}

#[test]
fn a_suspension_that_is_accepted_late_is_lifted() {
    let configure =
        |config: &mut Config| (config.gateway_numbers_continuously, config.timers.tries) = (true, 4);
    assert!(is_undone(Method::LastSequence, configure, (162, 164)));
}

#[test]
fn an_indirect_tunnel_that_is_granted_late_is_deleted() {
    let configure = |config: &mut Config| {
        config.peers.iter_mut().for_each(|peer| peer.forward_via = Some(GATEWAY));
        config.timers.tries = 4;
    };
    assert!(is_undone(Method::EndMarker, configure, (166, 168)));
}
