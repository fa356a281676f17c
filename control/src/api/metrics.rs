//! A status as Prometheus metrics.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::drops::drop_reasons;
use super::http::metrics::{Labels, counters, flags, labels, registry};
use super::traffic;
use crate::model::request::{Outcomes, Status};
use crate::model::timings::TimedStatus;
use crate::policy::roster::DomainStatus;
use crate::text::printable;

fn register_policy(registry: &mut Registry, status: &Status) {
    let decisions =
        status.decisions.iter().map(|count| ([count.action.name(), count.reason.name()], count.count));
    registry.register("decisions", "The policy's decisions", counters(["action", "reason"], decisions));
    let by_domain = |value: fn(&DomainStatus) -> f64| {
        let family = Family::<Labels, Gauge<f64, AtomicU64>>::default();
        for each in &status.domains {
            family.get_or_create(&labels(["domain"], [&printable(&each.domain.id)])).set(value(each));
        }
        family
    };
    registry.register("domain_calls", "This node's calls in the domain", by_domain(|each| each.calls as f64));
    registry.register(
        "domain_calls_elsewhere",
        "A peer's calls there",
        by_domain(|each| each.calls_elsewhere as f64),
    );
    registry.register("domain_load", "Its load, where 1 is its capacity", by_domain(|each| each.load));
    registry.register("domain_open", "1 if it takes calls", by_domain(|each| each.domain.open.into()));
}

pub(super) fn render(timed: &TimedStatus, notices: &BTreeMap<&str, u64>) -> Registry {
    let (mut registry, status) = (registry(), &timed.status);
    let identity = [([status.name.as_str(), env!("CARGO_PKG_VERSION"), &status.kernel], true)];
    registry.register(
        "node",
        "Its name, version and cipher kernel",
        flags(["name", "version", "kernel"], identity),
    );
    for (name, help, value) in [
        ("workers", "Worker threads", status.workers as u64),
        ("draining", "1 if the node refuses arrivals", status.draining.into()),
        ("mobiles", "Mobiles served", status.mobiles as u64),
        ("bearers", "Bearers, with those arriving or still forwarding", status.bearers),
        ("moves", "Moves under way, and indirect tunnels", status.moves as u64),
        ("pending_requests", "Signalling requests that await an answer", status.pending_requests as u64),
        ("held_bytes", "Memory in held and retained packets", status.held_bytes),
        ("peak_held_bytes", "The most memory held since the start", status.peak_held_bytes),
    ] {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
    traffic::register(&mut registry, status.traffic);

    let outcomes = |role, Outcomes { completed, cancelled, failed }| {
        [([role, "completed"], completed), ([role, "cancelled"], cancelled), ([role, "failed"], failed)]
    };
    let handovers = [outcomes("source", status.as_source), outcomes("target", status.as_target)].concat();
    registry.register(
        "handovers",
        "Handovers that have an outcome",
        counters(["role", "outcome"], handovers),
    );
    // Every series is there from the start, so that a rate sees the first drop.
    let mut drops: BTreeMap<_, _> = drop_reasons().map(|(reason, _)| (reason.to_owned(), 0)).collect();
    drops.extend(status.drops.clone());
    traffic::register_drops(&mut registry, &drops, &timed.signalling_drops);
    registry.register(
        "notices",
        "Notices to the operator",
        counters(["kind"], notices.iter().map(|(&kind, &count)| ([kind], count))),
    );
    let peers = status.peers.iter().map(|peer| ([peer.name.as_str()], peer.met));
    registry.register(
        "peer_met",
        "1 once an authentic message has come from the peer",
        flags(["peer"], peers),
    );
    let hosts: Vec<_> = status.paths.iter().map(|path| path.host.to_string()).collect();
    let paths = status
        .paths
        .iter()
        .zip(&hosts)
        .filter_map(|(path, host)| Some(([host.as_str(), path.plane.name()], path.up?)));
    registry.register("path_up", "1 if the host answers", flags(["host", "plane"], paths));
    register_policy(&mut registry, status);
    registry
}
