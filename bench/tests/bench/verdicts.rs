//! The headline, the exit status, `diff`, and what a CI system reads.

use std::fs;

use serde_json::{Value, json};

use crate::runner::{Bench, SMALL};

fn short() -> String {
    format!("run --io memory {SMALL} --handovers 12 --duration 200ms")
}

#[test]
fn handovers_that_are_all_cancelled_are_named_and_miss_min_completed() {
    let (bench, run) = (Bench::new(), format!("{} --fault target-refuses=100%", short()));
    let printed = bench.expect(0, &run);
    let headline = printed.lines().next().unwrap();
    assert!(
        headline.contains("in 0 completed handovers") && headline.ends_with("; 12 cancelled"),
        "{headline}"
    );
    assert!(
        bench
            .expect(1, &format!("{run} --min-completed 1%"))
            .contains("min-completed is 1%, and the run had 0%")
    );
}

#[test]
fn thresholds_decide_the_exit_status_and_repeats_give_a_spread() {
    let bench = Bench::new();
    let printed =
        bench.expect(0, &format!("{} --min-completed 1% --min-rate 1pps --max-loss 1 --repeat 2", short()));
    assert_eq!(bench.report().spread.unwrap().runs, 2);
    assert!(
        printed.contains("Median of 2 runs: rate") && printed.contains("--max-loss is 100%"),
        "{printed}"
    );
    bench.expect(1, &format!("{} --max-p99 1ns --min-rate 1Gbps --max-memory-growth 1%", short()));
    assert_eq!((bench.report().missed_thresholds.len(), bench.report().promise.kept), (2, true));
}

#[test]
fn too_few_samples_are_inconclusive_in_every_form() {
    let bench = Bench::new();
    fs::write(bench.path("gate.toml"), "max-p99-9 = '60s'\nMin_Completed = '1%'\njunit = 'ci/out.xml'")
        .unwrap();
    let output = bench.command(&format!("{} gate.toml --json", short())).output().unwrap();
    let (printed, summary) = (serde_json::from_slice::<Value>(&output.stdout).unwrap(), output.stderr);
    assert_eq!((output.status.code(), &printed), (Some(3), &bench.json("report.json")));
    assert!(
        summary.starts_with(b"INCONCLUSIVE") && String::from_utf8(summary).unwrap().contains("? has fewer")
    );
    assert_eq!(printed["verdict"], "inconclusive");
    assert!(printed["build"].as_str().unwrap().starts_with(env!("CARGO_PKG_VERSION")));
    assert!(printed["date"].as_str().unwrap().ends_with('Z'));

    let cases = "import sys, xml.etree.ElementTree as xml\n\
                 print(*(f'{case.get(\"name\")}:{case[0].tag}' for case in xml.parse(sys.argv[1]).iter('testcase')))";
    let read =
        std::process::Command::new("python3").args(["-c", cases]).arg(bench.path("ci/out.xml")).output();
    let read = String::from_utf8(read.unwrap().stdout).unwrap();
    assert_eq!(read.trim(), "promise:system-out max-p99-9:error min-completed:system-out");
}

#[test]
fn diff_fails_on_a_regression_that_it_can_be_sure_of() {
    let bench = Bench::new();
    let steady = |count, p99| json!({"steady": {"count": count, "p50": 10_000, "p99": p99, "p99_9": 90_000}});
    let save = |name: &str, changes: Value| {
        let mut run = json!({"version": 1, "offered": 9, "gbps": 1.0, "latency_ns": steady(1000, 50_000)});
        run.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        fs::write(bench.path(name), run.to_string()).unwrap();
    };
    save("old.json", json!({}));
    for (status, words, changes) in [
        (0, "+8.0%", json!({"latency_ns": steady(1000, 54_000)})),
        (1, "worse in p99 steady", json!({"latency_ns": steady(1000, 56_000)})),
        (0, "no regression", json!({"latency_ns": steady(999, 56_000)})),
        (3, "cannot be compared", json!({"latency_ns": steady(1000, 56_000), "valid": false})),
        (1, "worse in packets lost", json!({"lost": 1, "valid": false})),
        (1, "worse in rate", json!({"gbps": 0.8})),
        (0, "--size was not set, and is 64", json!({"settings": [{"name": "size", "value": "64"}]})),
        (2, "new.json: this report is version 2", json!({"version": 2})),
    ] {
        save("new.json", changes);
        let printed = bench.expect(status, "diff old.json new.json --max-regression 10%");
        assert!(printed.contains(words), "{printed}");
        bench.expect(if status == 2 { 2 } else { 0 }, "diff old.json new.json");
    }
    fs::write(bench.path("new.json"), "{}").unwrap();
    assert!(bench.expect(2, "diff old.json new.json").contains("not the report of a run"));
}
