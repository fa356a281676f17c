//! Classes of traffic, and packets that fragment.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::captures::tshark;
use crate::runner::Bench;

const MIX: &str = "
io = 'memory'
duration = '400ms'
direction = 'both'
handovers = 24

[[class]]
name = 'voice'
bearers = 8
rate = '1kpps'
size = 200
dscp = 46
method = 'frame-forwarding'
discard-uplink = true

[[class]]
name = 'bulk data'
bearers = 4
rate = '8Mbps'
size = 500
arrivals = 'bursty'
dscp = 10
method = 'end-marker'
";

fn mixed(flags: &str) -> (Bench, Value) {
    let bench = Bench::new();
    fs::write(bench.path("mix.toml"), MIX).unwrap();
    let printed = bench.expect(0, &format!("run mix.toml {flags}"));
    assert!(printed.contains("jitter p99"), "{printed}");
    let report = bench.json("report.json");
    (bench, report)
}

#[test]
fn each_class_has_its_own_counts_and_only_one_that_discards_may_lose() {
    for flags in ["", "--shards 2", "--rate 6kpps"] {
        let (_, report) = mixed(flags);
        let count = |class: &str, key: &str| report["classes"][class][key].as_u64().unwrap();
        for key in ["offered", "delivered", "lost"] {
            assert_eq!(count("voice", key) + count("bulk data", key), report[key], "{flags} {key}");
        }
        assert_eq!(count("voice", "offered"), if flags.contains("rate") { 800 } else { 400 });
        assert!(count("voice", "lost") > 0 && count("bulk data", "lost") == 0, "{}", report["classes"]);
        assert_eq!(report["promise"], serde_json::json!({"lossless": true, "kept": true}));
        let bulk = &report["classes"]["bulk data"];
        assert_eq!(bulk["latency_ns"]["count"], bulk["delivered"]);
        // The first packet of each bearer and direction has none before it.
        assert_eq!(bulk["jitter_ns"]["count"], count("bulk data", "delivered") - 8);
    }
}

#[test]
fn tshark_sees_each_class_with_its_size_its_dscp_its_access_and_many_flows() {
    let (bench, _) = mixed("--capture --cipher gea0,eea0");
    let values = |filter: &str, field: &str| -> Option<BTreeSet<String>> {
        Some(tshark(&bench, filter, &[field])?.concat().into_iter().collect())
    };
    let from_gateway = "ip.src#1 == 198.18.0.1 && gtp.message == 255";
    for (inner, to_radio) in [
        ("ip.dst == 198.51.100.1 && ip.dsfield.dscp#2 == 46 && ip.len == 200", "udp.port == 23000 && sndcp"),
        ("ip.dst == 198.51.100.2 && ip.dsfield.dscp#2 == 10 && ip.len == 500", "gtp && udp.length > 500"),
    ] {
        let Some(flows) = values(&format!("{from_gateway} && {inner}"), "udp.payload") else { return };
        // The inner source port follows GTP-U's 12 octets and IP's 20.
        assert!(flows.iter().map(|g_pdu| &g_pdu[64..68]).collect::<BTreeSet<_>>().len() > 50);
        let outer = values(&format!("ip.dst#1 == 198.18.2.0/24 && {to_radio}"), "ip.dsfield.dscp").unwrap();
        assert_eq!(Vec::from_iter(outer), [if inner.contains("46") { "46" } else { "10" }]);
    }
}

#[test]
fn a_mix_repeats_from_its_command_and_a_wrong_class_is_named() {
    let bench = Bench::new();
    let first = bench.lossless(
        "--io memory --duration 300ms --class name=a,rate=1kpps --class name=b,size=imix,bearers=7",
    );
    let again = bench.lossless(first.command.strip_prefix("baton-bench run").unwrap());
    assert_eq!((again.offered, again.bearers, again.command), (first.offered, 27, first.command));
    fs::write(bench.path("typo.toml"), "[[class]]\nname = 'a'\ndcsp = 1").unwrap();
    for (flags, cause) in [
        ("typo.toml", "typo.toml, line 3"),
        ("--class bearers=2", "needs a `name`"),
        ("--class name=a --class name=a", "names a twice"),
        ("--class name=a,dscp=64", "a: `dscp` is 64; use 0 to 63"),
        ("--class name=a,sise=64", "`size`"),
        ("--mtu 1500 --size 3000 --io memory", "at most 1700"),
        ("--mtu 1500 --io udp", "loopback"),
    ] {
        let printed = bench.expect(2, &format!("run {flags}"));
        assert!(printed.contains(cause), "{printed}");
    }
}

#[test]
fn packets_that_fragment_outside_arrive_whole_through_handovers() {
    for method in ["frame-forwarding", "end-marker"] {
        let bench = Bench::new();
        let load = "--bearers 6 --handovers 12 --rate 1kpps --duration 400ms --size 1500 --direction both";
        let report = bench.lossless(&format!("--io memory --capture --mtu 1500 --method {method} {load}"));
        let Some(pieces) = tshark(&bench, "ip.flags.mf == 1", &["ip.src"]) else { return };
        assert!(pieces.len() as u64 >= 2 * report.offered, "{} pieces", pieces.len());
        assert_eq!(tshark(&bench, "frame.len > 1514", &["frame.len"]).unwrap(), [[""; 1]; 0]);
    }
}
