//! A refused request changes nothing, and its response says why.

use baton_wire::Teid;
use baton_wire::pfcp::*;

use crate::forms::*;
use crate::rig::{CP, Letter, NODE, Rig, host};
use crate::tshark::{rig, rig_with};

type Why = (Cause, Option<u16>, Option<RuleId>);

const FULL: Why = (Cause::NO_RESOURCES, None, None);

fn why(letter: &Letter) -> Why {
    let Response { cause, offending_ie, failed_rule, .. } = letter.response();
    assert_eq!(letter.pdu().seid, THEIRS, "{cause}");
    (cause, offending_ie, failed_rule)
}

fn failed(rule: RuleId) -> Why {
    (Cause::RULE_FAILURE, None, Some(rule))
}

fn blames(cause: Cause, ie: u16) -> Why {
    (cause, Some(ie), None)
}

fn given(teid: Teid) -> Pdi<'static> {
    from(Interface::ACCESS, Some(FTeid::Given(teid, NODE.into())))
}

#[test]
fn each_fault_of_a_modification_is_named_and_none_of_its_sound_parts_takes_effect() {
    let mut rig = rig();
    let seid = rig.activate().seid();
    let neighbour = rig.establish([10, 45, 0, 3].into()).accepted().teid(2);
    let before = format!("{:?}", rig.show(seid));
    // Each request also switches the path, and takes a TEID.
    let mut refused = |pdrs: &[Pdr<'_>], fars: &[Far<'_>], more: SessionRequest<'_>| {
        let (pdrs, switch) = ([&[pdr(20, given(Teid(77)), 2)], pdrs].concat(), [switch(1, TARGET)]);
        let (create_pdrs, create_fars, update_fars) = (pdrs[..].into(), fars.into(), (&switch).into());
        why(&rig.modify(seid, SessionRequest { create_pdrs, create_fars, update_fars, ..more }))
    };
    let (missing, needed) = (Cause::MANDATORY_IE_MISSING, Cause::CONDITIONAL_IE_MISSING);
    let (none, wrong) = (SessionRequest::default(), Cause::MANDATORY_IE_INCORRECT);

    let [taken, outside, free] =
        [[10, 45, 0, 3], [10, 99, 0, 1], [10, 45, 0, 9]].map(|it| ue(it.into(), true));
    let core = |ue| Pdi { ue_addresses: Many::from(ue), ..from(Interface::CORE, None) };
    let (sound, unreadable, nine) =
        (pdr(9, given(Teid(78)), 2), flow("permit out ip from nowhere"), failed(RuleId::Pdr(9)));
    for (pdr, expected) in [
        (Pdr { pdi: None, ..sound }, blames(missing, ie::PDI)),
        (Pdr { far_id: None, ..sound }, blames(needed, ie::FAR_ID)),
        (Pdr { far_id: Some(9), ..sound }, nine),
        (Pdr { qer_ids: (&[9]).into(), ..sound }, nine),
        (Pdr { urr_ids: (&[9]).into(), ..sound }, nine),
        (Pdr { predefined_rules: Some(b"gold"), ..sound }, nine),
        (Pdr { id: 1, ..sound }, failed(RuleId::Pdr(1))),
        (pdr(9, given(neighbour), 2), nine),
        (pdr(9, given(Teid(0)), 2), blames(wrong, ie::F_TEID)),
        (pdr(9, from(Interface::ACCESS, None), 2), blames(needed, ie::F_TEID)),
        (pdr(9, from(Interface::ACCESS, Some(FTeid::Choose { v4: false, v6: true, id: None })), 2), nine),
        (pdr(9, core(&taken), 1), nine),
        (pdr(9, core(&outside), 1), nine),
        (pdr(9, Pdi { network_instance: Some(Name(b"ims")), ..core(&free) }, 1), nine),
        (pdr(9, Pdi { application_id: Some(b"video"), ..core(&free) }, 1), nine),
        (pdr(9, Pdi { sdf_filters: (&unreadable).into(), ..core(&free) }, 1), blames(wrong, ie::SDF_FILTER)),
    ] {
        assert_eq!(refused(&[pdr], &[], none), expected, "{pdr:?}");
    }

    let (out, nine) = (to(Interface::CORE, None), failed(RuleId::Far(9)));
    let acting = |apply_action| Far { apply_action, ..forward(9, out) };
    let tunnel = |address: &str| forward(9, to(Interface::ACCESS, Some((address.parse().unwrap(), Teid(1)))));
    for (far, expected) in [
        (acting(None), blames(missing, ie::APPLY_ACTION)),
        (acting(Some(ApplyAction::FORW | ApplyAction::DROP)), blames(wrong, ie::APPLY_ACTION)),
        (acting(Some(ApplyAction::FORW | ApplyAction::DUPL)), blames(needed, ie::DUPLICATING_PARAMETERS)),
        (Far { forwarding: None, ..forward(9, out) }, blames(needed, ie::FORWARDING_PARAMETERS)),
        (
            forward(9, Forwarding { destination_interface: None, ..out }),
            blames(missing, ie::DESTINATION_INTERFACE),
        ),
        (forward(9, to(Interface::CP_FUNCTION, None)), blames(needed, ie::OUTER_HEADER_CREATION)),
        (forward(9, Forwarding { network_instance: Some(Name(b"ims")), ..out }), nine),
        (forward(9, Forwarding { redirect: Some(&[0]), ..out }), nine),
        (
            forward(9, Forwarding { policy: Some(b"\x01a"), ..out }),
            (Cause::INVALID_FORWARDING_POLICY, None, None),
        ),
        (tunnel("2001:db8::1"), nine),
        (tunnel("224.0.0.1"), blames(wrong, ie::OUTER_HEADER_CREATION)),
    ] {
        assert_eq!(refused(&[], &[far], none), expected, "{far:?}");
    }

    let (bare_qer, bare_urr) = ([Qer { id: 9, ..Default::default() }], [Urr { id: 9, ..Default::default() }]);
    let (in_use, many) =
        ([Far { id: 3, ..Default::default() }], (2..18).map(|id| qer(id, 1)).collect::<Vec<_>>());
    for (request, expected) in [
        (SessionRequest { create_qers: (&bare_qer).into(), ..none }, blames(missing, ie::GATE_STATUS)),
        (SessionRequest { create_urrs: (&bare_urr).into(), ..none }, blames(missing, ie::MEASUREMENT_METHOD)),
        (SessionRequest { update_qers: (&bare_qer).into(), ..none }, failed(RuleId::Qer(9))),
        (SessionRequest { remove_urrs: (&bare_urr).into(), ..none }, failed(RuleId::Urr(9))),
        (SessionRequest { query_urrs: (&bare_urr).into(), ..none }, failed(RuleId::Urr(9))),
        (
            SessionRequest { remove_bar: Some(Bar { id: 9, ..Default::default() }), ..none },
            failed(RuleId::Bar(9)),
        ),
        (SessionRequest { remove_fars: (&in_use).into(), ..none }, failed(RuleId::Pdr(4))),
        (SessionRequest { create_qers: many[..].into(), ..none }, FULL),
    ] {
        assert_eq!(refused(&[], &[], request), expected, "{request:?}");
    }

    assert_eq!(format!("{:?}", rig.show(seid)), before);
    rig.downlink([1]);
    assert_eq!(rig.carried(), [(SOURCE, Some(1), Some(1))]);
    relay(&mut rig, Teid(77), PGW.0).accepted();
}

fn relay(rig: &mut Rig, teid: Teid, to_host: std::net::IpAddr) -> Letter {
    let (pdrs, fars) = ([pdr(1, given(teid), 1)], [forward(1, to(Interface::CORE, Some((to_host, teid))))]);
    rig.request(0, Message::SessionEstablishmentRequest(creating(CP, &pdrs, &fars)))
}

#[test]
fn an_establishment_is_refused_under_the_control_planes_seid_even_if_it_is_malformed() {
    let mut rig = rig();
    rig.associate();
    let (pdrs, fars) = ([pdr(1, given(Teid(1)), 1)], [buffer(1)]);
    let whole = creating(CP, &pdrs, &fars);
    for (request, absent) in [
        (SessionRequest { node_id: None, ..whole }, ie::NODE_ID),
        (creating(CP, &[], &fars), ie::CREATE_PDR),
        (creating(CP, &pdrs, &[]), ie::CREATE_FAR),
    ] {
        let letter = rig.request(0, Message::SessionEstablishmentRequest(request));
        assert_eq!(why(&letter), blames(Cause::MANDATORY_IE_MISSING, absent));
    }
    let anybody = [pdr(1, from(Interface::CORE, None), 1)];
    let letter = rig.request(0, Message::SessionEstablishmentRequest(creating(CP, &anybody, &fars)));
    assert_eq!(why(&letter), blames(Cause::CONDITIONAL_IE_MISSING, ie::UE_IP_ADDRESS));
    let mut overrun = rig.write(0, Message::SessionEstablishmentRequest(whole));
    let bar_id_length = overrun.len() - 2;
    overrun[bar_id_length] = 2;
    assert_eq!(why(&rig.exchange(&overrun)), blames(Cause::INVALID_LENGTH, ie::BAR_ID));
    assert_eq!(rig.status().sessions, 0);
}

#[test]
fn sessions_and_hosts_beyond_the_limits_are_refused_and_the_rest_go_on() {
    let mut rig = rig_with(|config| (config.limits.sessions, config.limits.hosts) = (5, 4));
    rig.associate();
    // The control plane is one of the four hosts.
    let seids =
        [(1, 41), (2, 42), (3, 43)].map(|(teid, to)| relay(&mut rig, Teid(teid), host(to)).accepted().seid());
    assert_eq!(why(&relay(&mut rig, Teid(4), host(44))), FULL);
    (4..6).for_each(|teid| drop(relay(&mut rig, Teid(teid), host(41)).accepted()));
    assert_eq!(why(&relay(&mut rig, Teid(6), host(41))), FULL);
    rig.delete(seids[0]).accepted();
    relay(&mut rig, Teid(1), host(42)).accepted();
    rig.send_gtp(PGW.0, &tunnelled(Teid(1), None, (UE, SERVER), 1));
    assert_eq!(rig.carried(), [((host(42), Teid(1)), None, Some(1))]);
    rig.cp.set_ip(host(5));
    rig.associate();
}

#[test]
fn a_teid_that_the_control_plane_chose_is_never_chosen_by_the_node() {
    let next = {
        let mut rig = rig();
        rig.associate();
        relay(&mut rig, Teid(1), PGW.0).accepted();
        rig.establish(UE).accepted().teid(2)
    };
    let mut rig = rig();
    rig.associate();
    relay(&mut rig, next, PGW.0).accepted();
    let chosen = rig.establish(UE).accepted().teid(2);
    rig.send_gtp(SOURCE.0, &tunnelled(next, Some(1), (UE, SERVER), 1));
    rig.send_gtp(SOURCE.0, &tunnelled(chosen, Some(1), (UE, SERVER), 2));
    assert_eq!((rig.carried(), rig.delivered()), (vec![((PGW.0, next), Some(1), Some(1))], vec![2]));
}
