//! `baton policy`, on the samples that the manual uses.

use std::process::{Command, Output};

use serde_json::Value;

use super::*;

const POLICY: &str = "examples/policy/policy.toml";
const REQUEST: &str = "examples/policy/request.json";
const MANUAL: &str = include_str!("../../../docs/policy.md");

fn baton(args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_baton")).arg("policy").args(args).output().unwrap()
}

#[test]
fn the_manual_shows_the_sample_its_real_output_and_every_reason() {
    let output = baton(&["decide", POLICY, REQUEST]);
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
    assert!(printed.starts_with("Hand over to city-umts") && MANUAL.contains(&printed), "{printed}");
    assert!(MANUAL.contains(&std::fs::read_to_string(POLICY).unwrap()));
    assert!(Reason::ALL.iter().all(|reason| MANUAL.contains(&format!("`{}`", reason.name()))));
}

#[test]
fn the_json_has_the_action_the_target_and_the_steps() {
    let json: Value = serde_json::from_slice(&baton(&["decide", POLICY, REQUEST, "--json"]).stdout).unwrap();
    assert_eq!((json["action"].as_str(), json["target"].as_str()), (Some("handover"), Some("city-umts")));
    assert!(json["steps"][1].as_str().unwrap().starts_with("cafe is ruled out"));
}

#[test]
fn a_wrong_request_exits_with_2_and_names_its_line() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("request.json");
    for (from, to, expected) in [
        ("rural-umts", "cafe", "line 16: two candidates are named \"cafe\""),
        ("\"cost\": 3", "\"cost\": -3", "line 15: `cost` must be a number, 0 or more"),
        ("\"quality\": 25,", "", "line 4: this kind of trigger needs the call's `quality`"),
    ] {
        std::fs::write(&path, std::fs::read_to_string(REQUEST).unwrap().replace(from, to)).unwrap();
        let output = baton(&["decide", POLICY, path.to_str().unwrap()]);
        assert_eq!(output.status.code(), Some(2));
        assert_eq!(
            String::from_utf8(output.stderr).unwrap(),
            format!("error: {}, {expected}\n", path.display())
        );
    }
}
