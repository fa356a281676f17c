//! `baton-bench gateway`, against its own gateway and against NextEPC's SGW.

use std::collections::BTreeSet;
use std::fs;
use std::net::UdpSocket;
use std::process::{Command, Stdio};

use baton_io::Namespace;
use serde_json::{Value, json};

use crate::process::Process;
use crate::runner::{Bench, eventually, exited, is_privileged, not_run};

/// The timer is for a busy machine: where nothing is missing, it never runs out.
const SMALL: &str = "--sessions 12 --handovers 24 --rate 3kpps --duration 300ms --gap 20ms --patience 20s";

#[track_caller]
fn lossless(bench: &Bench, flags: &str) -> Value {
    let printed = bench.expect(0, &format!("gateway {flags}"));
    let report: Value = bench.json("report.json");
    assert!(report["offered"].as_u64() > Some(0) && report["delivered"] == report["offered"], "{printed}");
    assert_eq!(report["findings"], json!([]), "{printed}");
    assert!(report["handovers"]["completed"].as_u64() > Some(0), "{printed}");
    report
}

/// A field of each frame that the filter picks.
fn tshark(bench: &Bench, file: &str, filter: &str, field: &str) -> Option<Vec<String>> {
    let mut command = Command::new("tshark");
    command.args(["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-Tfields", "-e", field]);
    let output = command.args(["-Y", filter, "-r"]).arg(bench.path("baton-report").join(file)).output();
    let output = output.inspect_err(|error| not_run(format!("tshark: {error}"))).ok()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect())
}

const FAULTY: &str = "_ws.malformed || _ws.expert.severity >= error";

#[test]
fn its_own_gateway_passes_in_both_roles_on_every_back_end() {
    let mut runs =
        vec![("memory", "sgw-u", "paging"), ("memory", "upf", "duplicate"), ("udp", "sgw-u", "indirect")];
    if is_privileged() {
        runs.extend([
            ("udp", "upf", "buffered"),
            ("af-xdp", "sgw-u", "path-switch"),
            ("af-xdp", "upf", "indirect"),
        ]);
    }
    if cfg!(feature = "dpdk") {
        runs.extend([("dpdk", "sgw-u", "buffered"), ("dpdk", "upf", "path-switch")]);
    }
    for (io, role, procedure) in runs {
        let flags = format!("{SMALL} --direction both --io {io} --role {role} --procedure {procedure}");
        let report = lossless(&Bench::new(), &flags);
        assert_eq!([&report["io"], &report["role"], &report["procedure"]], [io, role, procedure]);
        assert_eq!(report["signalling_ns"]["count"], 24);
    }
}

#[test]
fn tshark_reads_all_that_it_sends_and_each_ue_has_its_own_flow() {
    let bench = Bench::new();
    lossless(
        &bench,
        &format!(
            "{SMALL} --io memory --role upf --procedure indirect --direction both --sn-bits 18 --capture"
        ),
    );
    let Some(faulty) = tshark(&bench, "capture.pcapng", FAULTY, "frame.number") else { return };
    assert_eq!(faulty, [""; 0]);
    let flows = tshark(
        &bench,
        "capture.pcapng",
        "!gtp && udp.dstport == 40009 && udp.checksum.status == 1",
        "ip.src",
    );
    let ues = (2..14).map(|host| format!("10.45.0.{host}")).collect::<BTreeSet<_>>();
    assert_eq!(BTreeSet::from_iter(flows.unwrap()), ues);
}

#[test]
fn a_scenario_file_a_replayed_capture_and_a_threshold_work_as_for_run() {
    let bench = Bench::new();
    lossless(&bench, &format!("{SMALL} --io memory --size imix --capture"));
    fs::rename(bench.path("baton-report/capture.pcapng"), bench.path("packets.pcapng")).unwrap();
    let keys = "io = 'memory'\nrole = 'upf'\nsessions = 4\nhandovers = 2\npatience = '20s'\nrate = '8kpps'\n";
    fs::write(bench.path("own.toml"), format!("{keys}traffic = 'packets.pcapng'\narrivals = 'poisson'"))
        .unwrap();
    let report = lossless(&bench, "own.toml --repeat 2");
    assert_eq!((&report["sessions"], &report["spread"]["runs"]), (&json!(4), &json!(2)));
    assert!(report["traffic"]["packets"].as_u64() > Some(800), "{}", report["traffic"]);
    let printed = bench.expect(1, "gateway own.toml --duration 100ms --min-rate 1000Gbps");
    assert!(printed.contains("Threshold missed: min-rate"), "{printed}");
    assert!(
        fs::read_to_string(bench.path("baton-report/report.html")).unwrap().contains("<h2>The gateway</h2>")
    );
}

#[test]
fn wrong_flags_are_refused_with_the_cause() {
    for (flags, cause) in [
        ("--bearers 5", "--bearers is for `run`; a gateway has --sessions"),
        ("--pfcp 127.0.0.2 --s11 127.0.0.2", "each name a subject"),
        ("--s11 127.0.0.2 --procedure duplicate", "duplicate needs PFCP"),
        ("--pfcp 192.0.2.1", "give --local"),
        ("--pfcp 0.0.0.0", "not one host's port"),
        ("--pfcp 127.0.0.2 --local 127.0.8.0/30", "needs four addresses"),
        ("--pfcp 127.0.0.2 --io af-xdp", "needs --interface"),
        ("--sessions 300 --ue-pool 10.45.0.0/24", "addresses for 253 UEs"),
        ("--sessions 0", "--sessions is 0"),
    ] {
        let printed = Bench::new().expect(2, &format!("gateway {flags}"));
        assert!(printed.contains(cause), "{printed}");
    }
}

/// Runs a test in a network namespace that has only loopback.
fn in_private(test: impl FnOnce() + Send) {
    if is_privileged() {
        Namespace::new().unwrap().run(test).unwrap();
    }
}

#[test]
fn a_silent_gateway_is_given_up_and_a_upf_needs_a_route_to_its_ues() {
    in_private(|| {
        let (bench, silent) = (Bench::new(), UdpSocket::bind("127.0.0.2:9000").unwrap());
        let printed = bench.expect(2, "gateway --pfcp 127.0.0.2:9000 --role upf");
        assert!(printed.contains("no route of its own leads to the UEs' 10.45.0.0/16"), "{printed}");
        let printed = bench.expect(2, "gateway --pfcp 127.0.0.2:9000");
        assert!(printed.contains("did not answer the PFCP request to set up an association"), "{printed}");
        silent.set_nonblocking(true).unwrap();
        assert_eq!(std::iter::from_fn(|| silent.recv(&mut [0; 64]).ok()).count(), 4);
    });
}

/// On 127.0.0.2. It takes 64 requests in nine seconds, and a session needs four.
fn nextepc(bench: &Bench) -> Option<Process> {
    let config = "logger:\n    file: sgw.log\nparameter:\n    no_ipv6: true\n\
                  sgw:\n    gtpc:\n      addr: 127.0.0.2\n    gtpu:\n      addr: 127.0.0.2\n";
    fs::write(bench.path("sgw.yaml"), config).unwrap();
    let mut command = Command::new("nextepc-sgwd");
    command.args(["-f", "sgw.yaml", "-p", "sgw.pid"]).current_dir(bench.path(""));
    let started = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    let sgw = Process(started.inspect_err(|error| not_run(format!("nextepc-sgwd: {error}"))).ok()?);
    let sockets = || fs::read_to_string("/proc/thread-self/net/udp").unwrap();
    eventually("the SGW listens", || [":084B", ":0868"].iter().all(|port| sockets().contains(port)));
    Some(sgw)
}

fn counts(report: &Value) -> Vec<(&str, u64)> {
    let findings = report["findings"].as_array().unwrap().iter();
    let mut counts: Vec<_> =
        findings.map(|it| (it["id"].as_str().unwrap(), it["count"].as_u64().unwrap())).collect();
    counts.sort_unstable();
    counts
}

#[test]
fn nextepc_sends_its_end_marker_under_the_new_teid() {
    in_private(|| {
        let bench = Bench::new();
        let Some(_sgw) = nextepc(&bench) else { return };
        let flags = "--sessions 5 --handovers 5 --rate 200pps --size 200 --direction both --duration 400ms";
        let printed = bench.expect(1, &format!("gateway --s11 127.0.0.2 {flags} --patience 1s --capture"));
        let report: Value = bench.json("report.json");
        let markers = json!({"expected": 5, "received": 0, "missing": 0, "followed": 0, "wrong_tunnel": 5});
        assert_eq!((&report["end_markers"], &report["delivered"]), (&markers, &json!(80)), "{printed}");
        assert_eq!(counts(&report), [("end-marker-wrong-tunnel", 5), ("malformed", 5)], "{printed}");

        // The finding's capture has the request that named the new TEID, and the marker that bears it.
        let example = "end-marker-wrong-tunnel.pcapng";
        let Some(named) = tshark(&bench, example, "gtpv2.message_type == 34", "gtpv2.f_teid_gre_key") else {
            return;
        };
        assert_eq!(
            (named.len(), tshark(&bench, example, "gtp.message == 254", "gtp.teid").unwrap()),
            (1, named)
        );
        let ours = format!("ip.src#1 == 127.0.8.0/24 && ({FAULTY})");
        assert_eq!(tshark(&bench, "capture.pcapng", &ours, "frame.number").unwrap(), [""; 0]);
    });
}

#[test]
fn nextepc_buffers_ten_packets() {
    in_private(|| {
        let bench = Bench::new();
        let Some(_sgw) = nextepc(&bench) else { return };
        let flags =
            "--sessions 1 --handovers 1 --rate 100pps --size 200 --duration 1s --gap 400ms --patience 1s";
        let printed = bench.expect(1, &format!("gateway --s11 127.0.0.2 --procedure paging {flags}"));
        let report: Value = bench.json("report.json");
        assert!(
            counts(&report).contains(&("buffer-overflow", 1)) && report["buffer_depth"] == 10,
            "{printed}"
        );
    });
}

#[test]
fn an_interrupt_deletes_the_sessions() {
    in_private(|| {
        let bench = Bench::new();
        let Some(_sgw) = nextepc(&bench) else { return };
        let flags = "--s11 127.0.0.2 --sessions 3 --handovers 0 --rate 1kpps --duration 100s --capture";
        let run = bench.command(&format!("gateway {flags}")).stderr(Stdio::piped()).spawn().unwrap();
        let written = || fs::read_dir(bench.path("baton-report")).into_iter().flatten().flatten();
        eventually("packets flow", || {
            written().any(|file| file.metadata().is_ok_and(|it| it.len() > 50_000))
        });
        exited(Command::new("sh").args(["-c", &format!("kill -INT {}", run.id())]).output().unwrap(), 0);
        assert_eq!(run.wait_with_output().unwrap().status.code(), None, "it dies of the signal");
        let deleted = "gtpv2.message_type == 37 && ip.dst == 127.0.8.1";
        let Some(causes) = tshark(&bench, "capture.pcapng", deleted, "gtpv2.cause") else { return };
        assert_eq!(causes, ["16"; 3]);
    });
}
