//! Scenarios, reports, `search`, `compare` and Ctrl-C.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Command;

use baton_bench::report::Report;
use baton_bench::scenario::Scenario;
use serde_json::Value;

use crate::runner::{Bench, SMALL, eventually};

#[test]
fn a_report_has_the_promised_fields_and_a_command_that_repeats_the_run() {
    let bench = Bench::new();
    let report = bench.lossless("--io memory --bearers 10 --duration 300ms --size imix --near-wrap --seed 7");
    let json: Value = bench.json("report.json");
    let promised = "version method io cipher kernel bearers workers seed seconds gbps mpps offered delivered lost \
        reordered corrupt duplicates_delivered duplicates_discarded handovers/attempted handovers/cancelled \
        latency_ns/steady/p99_99 latency_ns/duplicating/max latency_ns/after/count path_latency_ns/source/p50 \
        path_latency_ns/target/p99_9 skew_ns/p99 interruption_ns/max drops traffic/packets traffic/skipped";
    for field in promised.split_whitespace() {
        assert!(json.pointer(&format!("/{field}")).is_some_and(|value| !value.is_null()), "{field}");
    }
    let phases = report.latency_ns;
    assert_eq!(phases.steady.count + phases.duplicating.count + phases.after.count, report.delivered);
    assert!(
        report.extra_bytes > 0
            && !report.slowest_handover.is_empty()
            && report.timeline.samples().len() >= 20
    );
    assert!(fs::read_to_string(bench.path("baton-report/report.html")).unwrap().contains("<svg"));
    assert!(fs::read_to_string(bench.path("baton-report/latency.hlog")).unwrap().contains("Tag=duplicating"));

    let again = bench.lossless(report.command.strip_prefix("baton-bench run").unwrap());
    assert_eq!((again.offered, again.seed, again.command), (report.offered, 7, report.command));
}

#[test]
fn a_flag_overrides_the_key_of_its_name() {
    let bench = Bench::new();
    let keys = "version = 1\nio = 'memory'\nBearers = 7\nnear_wrap = true\nduration = '200ms'\nseed = 3\n\
                method = ['xid-reset', 'dual-entity']\nfault = { no-grant = 1, ping-pong = '5%' }";
    fs::write(bench.path("mine.toml"), keys).unwrap();
    let report = bench.lossless("mine.toml --bearers 9 --near-wrap=false --fault no-grant=0");
    assert_eq!((report.bearers, report.seed, &report.method[..]), (9, 3, "xid-reset,dual-entity"));
    for flags in ["--near-wrap=false", "--fault ping-pong=5% --fault no-grant=0%"] {
        assert!(report.command.contains(flags), "{}", report.command);
    }
}

#[test]
fn every_sample_scenario_is_sound_and_runs_at_a_small_size() {
    let samples = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios")).unwrap();
    let run = |sample: fs::DirEntry| {
        let (path, bench) = (sample.path(), Bench::new());
        Scenario::default().over_file(&path).unwrap().check().unwrap();
        let mut command = bench.command(&format!("run --io memory {SMALL} --handovers 24 --repeat 1"));
        let output = command.arg(&path).output().unwrap();
        // Thresholds are for the scenario's own size.
        let report = bench.report();
        assert!(report.promise.kept, "{path:?}: {report}");
        assert_eq!(output.status.code() == Some(1), !report.missed_thresholds.is_empty());
    };
    assert!(samples.map(Result::unwrap).filter(|sample| sample.path().is_file()).map(run).count() >= 7);
}

#[test]
fn a_short_soak_loses_nothing_and_its_memory_stays_flat() {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios/soak.toml");
    let size = "--io memory --duration 20s --handovers 8000 --bearers 480 --rate 4kpps";
    let report = Bench::new().lossless(&format!("{} {size}", sample.display()));
    assert!(report.handovers.completed > 7000 && report.resident_bytes.len() == 10, "{report}");
}

#[test]
fn a_change_of_policy_moves_calls_and_loses_nothing() {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios/policy.toml");
    let report =
        Bench::new().lossless(&format!("{} --io memory --bearers 160 --rate 4kpps", sample.display()));
    let roaming = report.policy.unwrap();
    let (wlan, changed) =
        (roaming.domains.iter().position(|id| id == "wlan").unwrap(), roaming.marks[2].t_ms);
    let on_wlan_before = |t_ms| roaming.calls.iter().rfind(|census| census.t_ms < t_ms).unwrap().calls[wlan];
    assert_eq!((on_wlan_before(changed), on_wlan_before(u64::MAX)), (40, 0));
    assert!(roaming.decisions.iter().any(|decided| decided.action == "handover" && decided.count >= 40));
}

#[test]
fn a_rate_beyond_the_generator_is_marked_invalid() {
    let bench = Bench::new();
    bench
        .command("run --io memory --bearers 100 --handovers 0 --size 64 --rate 200Mpps --duration 1ms")
        .output()
        .unwrap();
    let report = bench.report();
    assert!(!report.validity.valid && report.seconds > 0.002 && report.mpps < 100.0, "{report}");
}

#[test]
fn compare_gives_each_method_the_same_traffic_and_the_keys_that_suit_it() {
    let bench = Bench::new();
    let flags = format!("--io memory {SMALL} --radio single --cipher gea4 --arrivals bursty");
    let printed = bench.expect(0, &format!("compare --methods sequence-tracking,no-forwarding {flags}"));
    let [tracking, none]: [Report; 2] = bench.json("report.json");
    assert_eq!((&tracking.cipher[..], &none.cipher[..], tracking.offered), ("gea4", "eea2", none.offered));
    assert!(tracking.lost == 0 && none.lost > 0 && printed.contains("peak held"));
    assert!(fs::read_to_string(bench.path("baton-report/report.html")).unwrap().contains("Side by side"));
}

#[test]
fn a_search_reports_its_highest_step_that_passed_or_says_why_none_did() {
    let (bench, search) =
        (Bench::new(), "search --io memory --bearers 500 --handovers 5 --gap 0 --duration 20ms");
    assert!(bench.expect(3, &format!("{search} --rate 1Mbps --max-p99-9 1s")).contains("no rate passed"));
    let found = bench.report().search.unwrap();
    assert!(found.gbps == 0.0 && found.latency.is_empty() && found.steps.len() < 9);

    // How far it gets depends on the machine.
    let output = bench.command(&format!("{search} --rate 500Mbps")).output().unwrap();
    let found = bench.report().search.unwrap();
    let passed = found.steps.iter().filter(|step| step.passed).map(|step| step.gbps).reduce(f64::max);
    assert_eq!((found.gbps, output.status.success()), (passed.unwrap_or(0.0), passed.is_some()));
    assert_eq!(found.latency.len(), if passed.is_some() { 3 } else { 0 });
}

#[test]
fn ctrl_c_leaves_nothing_behind() {
    let bench = Bench::new();
    let mut run =
        bench.command("run --io memory --bearers 10 --duration 60s --capture --out a/b").spawn().unwrap();
    eventually("the capture is begun", || bench.path(&format!("a/b/.capture.pcapng.{}", run.id())).exists());
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", run.id())]).status().unwrap().success());
    assert_eq!(run.wait().unwrap().signal(), Some(2));
    assert_eq!(fs::read_dir(bench.path("")).unwrap().count(), 0);
}
