//! A session's rules in an operator's words.

use std::collections::{BTreeMap, BTreeSet};

use baton_wire::Imsi;

use super::session::rules::{Destination, Far, Pdr, Qer, Remote, RuleSet, Urr};
use super::session::{Site, flow};
use super::views;

fn interface(number: u8) -> String {
    let name = ["access", "core", "sgi-lan", "cp-function", "li-function"].get(usize::from(number));
    name.map_or_else(|| number.to_string(), |&name| name.into())
}

fn tunnel(Remote { host, teid }: Remote) -> String {
    format!("{teid}@{host}")
}

fn network(site: &Site, place: u8) -> Option<String> {
    site.networks.get(usize::from(place)).map(|(name, _)| name.clone())
}

/// What the rules alone tell of a session.
pub(super) fn brief(rules: &RuleSet) -> views::Session {
    let ue_addresses: BTreeSet<_> = rules.pdrs.iter().flat_map(|pdr| pdr.pdi.ue_addresses()).collect();
    let fars = rules.pdrs.iter().filter(|pdr| !pdr.pdi.is_uplink()).filter_map(|pdr| rules.far(pdr.far));
    let action = |far: &Far| {
        let flags = far.action().names().collect::<Vec<_>>().join("+");
        far.tunnel().map_or(flags.clone(), |remote| format!("{flags} {}", tunnel(remote)))
    };
    views::Session {
        imsi: Imsi::from_tbcd(&rules.imsi).ok().map(|imsi| imsi.to_string()),
        dnn: (!rules.dnn.is_empty()).then(|| rules.dnn.escape_ascii().to_string()),
        ue_addresses: ue_addresses.iter().map(ToString::to_string).collect(),
        downlink: fars.map(action).collect::<BTreeSet<_>>().into_iter().collect(),
        ..views::Session::default()
    }
}

/// The rules, with their counters at zero.
pub(super) fn detail(rules: &RuleSet, site: &Site) -> views::SessionDetail {
    let mut pdrs: Vec<_> = rules.pdrs.iter().map(|rule| pdr(rule, site)).collect();
    pdrs.sort_by_key(|pdr| pdr.precedence.unwrap_or(u32::MAX));
    views::SessionDetail {
        buffer_limit: rules.bar.and_then(|bar| bar.packets),
        pdrs,
        fars: rules.fars.iter().map(|rule| far(rule, site)).collect(),
        qers: rules.qers.iter().map(qer).collect(),
        urrs: rules.urrs.iter().map(urr).collect(),
        ..views::SessionDetail::default()
    }
}

fn pdr(Pdr { id, precedence, pdi, far, qers, urrs, .. }: &Pdr, site: &Site) -> views::Pdr {
    views::Pdr {
        id: *id,
        precedence: *precedence,
        interface: interface(pdi.interface),
        teid: pdi.teid.map(|teid| teid.to_string()),
        network: network(site, pdi.network).filter(|_| pdi.teid.is_none()),
        ue_addresses: pdi.ue_addresses().map(|ue| ue.to_string()).collect(),
        qfis: (0..64).filter(|qfi| pdi.qfis >> qfi & 1 == 1).collect(),
        filters: pdi.filters.iter().flat_map(|filters| filters.iter()).map(flow::describe).collect(),
        far: *far,
        qers: qers.clone(),
        urrs: urrs.clone(),
        passed: views::Count::default(),
    }
}

fn far(far: &Far, site: &Site) -> views::Far {
    let destination = |to: &Destination| views::Destination {
        interface: interface(to.interface),
        tunnel: to.tunnel.map(tunnel),
        network: to
            .network
            .filter(|_| to.tunnel.is_none() && !to.is_access())
            .and_then(|place| network(site, place)),
        dscp: to.dscp,
    };
    views::Far {
        id: far.id,
        action: far.action().names().map(String::from).collect(),
        to: far.to.as_ref().map(destination),
        copies: far.copies.iter().map(destination).collect(),
    }
}

fn qer(qer: &Qer) -> views::Qer {
    let gate = |way: usize| views::Gate {
        open: !qer.closed[way],
        mbr_kbps: Some(qer.kbps[way]).filter(|&kbps| kbps > 0),
    };
    views::Qer { id: qer.id, qfi: qer.qfi, uplink: gate(0), downlink: gate(1) }
}

fn urr(urr: &Urr) -> views::Urr {
    let times =
        [("period", urr.period), ("time_threshold", urr.time_threshold), ("time_quota", urr.time_quota)];
    let times = times.into_iter().filter(|&(_, seconds)| seconds > 0);
    let mut limits: BTreeMap<_, _> = times.map(|(name, seconds)| (name.to_owned(), seconds.into())).collect();
    for (name, volumes) in [("threshold", urr.volume_threshold), ("quota", urr.volume_quota)] {
        let ways = ["volume", "uplink", "downlink"].into_iter().zip(volumes);
        limits.extend(ways.filter_map(|(way, octets)| Some((format!("{way}_{name}"), octets?))));
    }
    views::Urr {
        id: urr.id,
        triggers: urr.triggers().names().map(String::from).collect(),
        limits,
        ..views::Urr::default()
    }
}
