//! Residence, `--plant` and `cost`. A planted delay can only be overshot, so a busy machine passes these too.

use serde_json::Value;

use crate::runner::{Bench, SMALL};

const MS: u64 = 1_000_000;

fn planted(plant: &str) -> Value {
    let bench = Bench::new();
    bench.lossless(&format!(
        "--io memory {SMALL} --handovers 24 --duration 800ms --size 2000 --plant {plant}=8ms"
    ));
    bench.json("report.json")
}

fn p50(report: &Value, figure: &str, phase: &str) -> u64 {
    assert!(report[figure][phase]["count"].as_u64().unwrap() > 0, "{figure} {phase}");
    report[figure][phase]["p50"].as_u64().unwrap()
}

#[test]
fn a_planted_delay_shows_in_residence_only_where_it_was_planted_in_a_node() {
    for (plant, delayed) in
        [("node", [true; 4]), ("duplication", [false, true, false, true]), ("generator", [false; 4])]
    {
        let report = planted(plant);
        let found = ["steady", "duplicating", "after", "forwarded"]
            .map(|it| p50(&report, "residence_ns", it) >= 8 * MS);
        assert_eq!(found, delayed, "{plant}: {}", report["residence_ns"]);
        assert!(p50(&report, "latency_ns", "duplicating") >= 8 * MS, "{plant}");
    }
}

#[test]
fn each_packet_has_one_residence_in_its_node_whichever_worker_it_reached_first() {
    for flags in ["--io memory --method end-marker", "--io udp --workers 2 --frame-size 500"] {
        let bench = Bench::new();
        let offered = bench.expect(0, &format!("run {SMALL} --handovers 0 --direction both {flags}"));
        let report: Value = bench.json("report.json");
        assert_eq!(report["residence_ns"]["steady"]["count"], report["offered"], "{offered}");
        assert!((0.0..=1.0).contains(&report["quiet_share"].as_f64().unwrap()));
    }
}

#[test]
fn the_time_for_which_a_target_holds_packets_is_residence_and_a_handover_takes_its_gap() {
    let bench = Bench::new();
    let report =
        bench.lossless(&format!("--io memory {SMALL} --handovers 24 --method end-marker --radio single"));
    let json: Value = bench.json("report.json");
    assert!(json["residence_ns"]["forwarded"]["max"].as_u64().unwrap() > 30 * MS, "{}", json["residence_ns"]);
    assert_eq!(json["handover_ns"]["count"], report.handovers.completed);
    assert!(json["handover_ns"]["p50"].as_u64().unwrap() >= 60 * MS);
}

#[test]
fn cost_finds_a_delay_that_is_planted_in_duplication() {
    let bench = Bench::new();
    let printed =
        bench.expect(0, "cost --io memory --bearers 16 --rates 1kpps --size 100 --gap 400ms --duration 3s --plant duplication=8ms");
    let load = &bench.json::<Value>("report.json")["loads"][0];
    let found = |key: &str| load["cost_ns"]["residence"]["p50"][key].as_i64().unwrap();
    assert!(found("low") <= found("value") && found("value") <= found("high"), "{printed}");
    assert!(found("value") > 7 * MS as i64 && printed.contains("duplication adds"), "{printed}");
    assert!(
        std::fs::read_to_string(bench.path("baton-report/report.html")).unwrap().contains("<circle class=")
    );
}

#[test]
fn duplicating_makes_waves_of_that_share_and_its_command_repeats_them() {
    let bench = Bench::new();
    let report =
        bench.lossless("--io memory --bearers 20 --rate 2kpps --duration 700ms --duplicating 50% --shards 2");
    let again = bench.lossless(report.command.strip_prefix("baton-bench run").unwrap());
    assert_eq!((report.handovers.attempted, again.handovers.attempted), (20, 20));
    for (flags, cause) in [
        ("run --duplicating 1% --duration 100ms", "--duplicating needs"),
        ("run --plant node", "give a time too"),
        ("run --plant node=1s", "use 0"),
        ("run --plant node=1us --nodes 127.0.0.1:1,127.0.0.1:2 --interface lo", "deployed node"),
        ("cost --capture", "most of the cost"),
    ] {
        let printed = bench.expect(2, flags);
        assert!(printed.contains(cause), "{printed}");
    }
}
