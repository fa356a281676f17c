//! States a session's rules as a worker takes them, with each PDR's FAR folded into it.

use baton_engine::Tunnel;
use baton_engine::rules::{
    self as worker, Action, EndMarker, Gate, NetworkId, Rules, Source, Target, Volumes,
};
use baton_wire::pfcp::{ApplyAction, Interface, MeasurementInformation, ReportingTriggers};

use super::change::Once;
use super::rules::{Destination, Far, Pdr, Remote, RuleSet, Urr};

/// `tunnel` gives the path to each host that the rules send to.
pub(crate) fn compile(
    rules: &RuleSet,
    once: &Once,
    tunnel: impl Fn(Remote) -> Option<Tunnel>,
    into: &mut Rules,
) {
    let target = |to: &Destination| {
        Some(Target { tunnel: tunnel(to.tunnel?)?, access: to.is_access(), dscp: to.dscp })
    };
    into.pdrs.clear();
    into.pdrs
        .extend(rules.pdrs.iter().filter_map(|pdr| Some(detect(rules, pdr, rules.far(pdr.far)?, target))));
    into.qers.clear();
    into.qers.extend(rules.qers.iter().map(|qer| {
        let [uplink, downlink] = [0, 1].map(|way| Gate { closed: qer.closed[way], kbps: qer.kbps[way] });
        worker::Qer { id: qer.id, uplink, downlink }
    }));
    into.urrs.clear();
    into.urrs.extend(rules.urrs.iter().map(|urr| measure(urr, once)));
    into.end_markers.clear();
    into.end_markers.extend(once.ended.iter().filter_map(|&(far, old)| {
        let qfi = rules.pdrs.iter().filter(|pdr| pdr.far == far).find_map(|pdr| rules.qfi(pdr));
        Some(EndMarker { tunnel: tunnel(old)?, qfi })
    }));
    into.buffer_limit = rules.bar.and_then(|bar| bar.packets).map(u32::from);
    into.drop_buffered = once.drop_buffered;
}

fn detect(
    rules: &RuleSet,
    pdr: &Pdr,
    far: &Far,
    target: impl Fn(&Destination) -> Option<Target>,
) -> worker::Pdr {
    let action = match far.to.filter(|_| far.action().has(ApplyAction::FORW)) {
        Some(to) if to.tunnel.is_some() => target(&to).map_or(Action::Drop, Action::Tunnel),
        // free5GC forwards before the base station has a tunnel.
        Some(to) if to.is_access() => Action::Buffer,
        Some(to) => to.network.map_or(Action::Drop, |place| Action::Network(NetworkId(place))),
        None if far.action().has(ApplyAction::BUFF) => Action::Buffer,
        None => Action::Drop,
    };
    let source = pdr.pdi.teid.map_or(Source::Network(NetworkId(pdr.pdi.network)), Source::Tunnel);
    // Open5GS's SMF discards a router solicitation that still has its PDU Session Container.
    let is_for_cp = far.to.is_some_and(|to| Interface(to.interface) == Interface::CP_FUNCTION);
    let measures = |urr: &Urr| pdr.urrs.contains(&urr.id) && !urr.is(MeasurementInformation::INAM);
    worker::Pdr {
        precedence: pdr.precedence.unwrap_or(u32::MAX),
        ue_v4: pdr.pdi.ue_v4,
        ue_v6: pdr.pdi.ue_v6,
        qfis: pdr.pdi.qfis,
        filters: pdr.pdi.filters.clone(),
        strip_container: pdr.strips_container || is_for_cp,
        qers: rules.qers.iter().rev().fold(0, |bits, qer| bits << 1 | u16::from(pdr.qers.contains(&qer.id))),
        urrs: rules.urrs.iter().rev().fold(0, |bits, urr| bits << 1 | u32::from(measures(urr))),
        qfi: rules.qfi(pdr).filter(|_| !is_for_cp),
        notify: far.action().has(ApplyAction::NOCP),
        duplicates: far.copies().iter().filter_map(target).collect(),
        ..worker::Pdr::new(pdr.id, source, pdr.pdi.is_uplink(), action)
    }
}

fn measure(urr: &Urr, once: &Once) -> worker::Urr {
    let volumes = |[total, uplink, downlink]: [Option<u64>; 3]| Volumes { total, uplink, downlink };
    let on = |trigger| urr.triggers().has(trigger);
    worker::Urr {
        id: urr.id,
        volume_threshold: volumes(if on(ReportingTriggers::VOLTH) {
            urr.volume_threshold
        } else {
            [None; 3]
        }),
        volume_quota: volumes(urr.volume_quota),
        period: if on(ReportingTriggers::PERIO) { urr.period } else { 0 },
        time_threshold: if on(ReportingTriggers::TIMTH) { urr.time_threshold } else { 0 },
        time_quota: urr.time_quota,
        start_at_once: urr.is(MeasurementInformation::ISTM),
        renew_quota: once.renewed.contains(&urr.id),
        query: once.queried.contains(&urr.id),
    }
}
