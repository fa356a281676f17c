//! The metrics of frames and users' packets, which both roles have.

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
