//! The metrics of frames and users' packets, which both roles have.

use std::collections::BTreeMap;

use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::registry::Registry;

use super::http::metrics::counters;
use crate::model::request::Traffic;

pub(super) fn register(registry: &mut Registry, traffic: Traffic) {
    for (name, help, value) in [
        ("received_frames", "Frames from the ports", traffic.frames_received),
        ("sent_frames", "Frames to the ports", traffic.frames_sent),
        ("sent_bytes", "Bytes to the ports", traffic.bytes_sent),
        ("handed_off_frames", "Frames that reached another worker than their owner", traffic.handed_off),
    ] {
        registry.register(name, help, ConstCounter::new(value));
    }
    let by_path = |counts: [u64; 3]| {
        counters(["path"], [["downlink"], ["uplink"], ["forwarded"]].into_iter().zip(counts))
    };
    registry.register(
        "user_packets",
        "User packets",
        by_path([traffic.downlink_packets, traffic.uplink_packets, traffic.forwarded_packets]),
    );
    registry.register(
        "user_bytes",
        "Bytes of user packets",
        by_path([traffic.downlink_bytes, traffic.uplink_bytes, traffic.forwarded_bytes]),
    );
}

/// `signalling` is a part of `all`.
pub(super) fn register_drops(
    registry: &mut Registry,
    all: &BTreeMap<String, u64>,
    signalling: &BTreeMap<String, u64>,
) {
    let family = |part: fn(u64, u64) -> u64| {
        let of = |reason| signalling.get(reason).copied().unwrap_or(0);
        counters(["reason"], all.iter().map(|(reason, &count)| ([reason.as_str()], part(count, of(reason)))))
    };
    registry.register("drops", "Packets that went no further", family(|all, _| all));
    registry.register("signalling_drops", "Those that were signalling", family(|_, signalling| signalling));
    registry.register("user_drops", "Those that were not", family(u64::saturating_sub));
}
