//! What the release wrote still opens whole, and every field of it is still written.

use std::path::{Path, PathBuf};

use baton_bench::report::Report;
use serde_json::Value;

use crate::runner::Bench;

const REPORTS: [&str; 4] = ["run", "search", "roaming", "compare"];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/golden/{name}.json"))
}

fn golden(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(path(name)).unwrap()).unwrap()
}

/// Fails unless `new` has each field of `old`, as the same kind of value. What a run did not meet may be empty.
fn assert_has_fields(at: &str, old: &Value, new: &Value) {
    match (old, new) {
        _ if ["/drops", "/curves_ns"].iter().any(|map| at.ends_with(map)) => assert!(new.is_object(), "{at}"),
        (Value::Object(old), Value::Object(new)) => {
            for (key, old) in old {
                let at = format!("{at}/{key}");
                assert_has_fields(&at, old, new.get(key).unwrap_or_else(|| panic!("{at} is gone")));
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            old.iter().zip(new).for_each(|(old, new)| assert_has_fields(at, old, new));
        }
        (Value::Null, _) | (_, Value::Null) => {}
        (Value::Number(old), Value::Number(new)) => assert_eq!(old.is_u64(), new.is_u64(), "{at}"),
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{at}"),
    }
}

/// Equal, but for a fraction's last digit, which parsing may round.
fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Object(a), Value::Object(b)) => {
            a.keys().eq(b.keys()) && a.values().zip(b.values()).all(|(a, b)| is_same(a, b))
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        _ if a.is_f64() && b.is_f64() => (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() < 1e-9,
        _ => a == b,
    }
}

#[test]
fn released_reports_open_whole() {
    for name in REPORTS {
        let saved = golden(name);
        for run in saved.as_array().map_or(std::slice::from_ref(&saved), Vec::as_slice) {
            let report: Report = serde_json::from_value(run.clone()).unwrap();
            assert!(is_same(&serde_json::to_value(report).unwrap(), run), "{name}");
        }
        let printed = Bench::new().expect(0, &format!("diff {0} {0}", path(name).display()));
        assert!(printed.contains("p50 steady") && !printed.contains("worse"), "{printed}");
    }
}

#[test]
fn a_released_reports_command_still_runs_and_writes_each_of_its_fields() {
    let (bench, saved) = (Bench::new(), golden("run"));
    let command = saved["command"].as_str().unwrap().strip_prefix("baton-bench ").unwrap();
    bench.expect(1, &format!("{command} --min-rate 1Gbps"));
    let written: Value = bench.json("report.json");
    assert_has_fields("", &saved, &written);
    assert_eq!((&written["version"], &written["offered"]), (&saved["version"], &saved["offered"]));
}

#[test]
fn keys_json_has_each_released_field() {
    let bench = Bench::new();
    bench.lossless(
        "--io memory --bearers 2 --handovers 2 --rate 1kpps --duration 200ms --capture \
         --method frame-forwarding,end-marker --technologies gsm,lte",
    );
    let keys: Value = bench.json("keys.json");
    assert!(keys["version"] == 1 && keys["gprs"][0].is_object() && keys["lte"][0].is_object(), "{keys}");
    assert_has_fields("", &golden("keys"), &keys);
}
