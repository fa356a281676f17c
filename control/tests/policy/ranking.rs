//! What each rule forbids and prefers, and what makes a candidate the best or the closest.

use super::*;

fn ask(rules: &[&str], call: Call, candidates: &[Candidate]) -> String {
    decide(&policy(rules), TriggerKind::User, call, candidates)
}

fn keeps(rule: &str, class: &str, candidate: Candidate) -> bool {
    ask(&[&format!("{rule}, priority=99")], call(class), &[candidate]).ends_with("keeps-policy")
}

fn earning(id: &str, revenue: f64, cost: f64) -> Candidate {
    Candidate { revenue, cost, ..candidate(id, 60, 0) }
}

fn lte(candidate: Candidate) -> Candidate {
    Candidate { technology: Technology::Lte, ..candidate }
}

#[test]
fn a_video_call_that_needs_28_8_and_wants_56_takes_the_dearer_56() {
    let video = Call { desired: Needs { kbps: Some(56.0), ..Needs::default() }, ..call("low") };
    let candidates = [candidate("28.8", 90, 1), Candidate { kbps: 56.0, ..candidate("56", 60, 4) }];
    let rules = ["kind='min-cost', limit=5, priority=55"];
    assert_eq!(ask(&rules, video.clone(), &candidates), "handover 56 keeps-policy");
    assert_eq!(ask(&rules, video, &candidates[..1]), "handover 28.8 keeps-policy");
}

#[test]
fn each_rule_is_broken_just_past_its_limit() {
    let rule = "kind='min-cost', limit=5";
    assert!(keeps(rule, "low", candidate("a", 60, 5)) && !keeps(rule, "low", candidate("a", 60, 6)));
    let rule = "kind='spare', technology='lte'";
    assert!(keeps(rule, "low", candidate("a", 60, 1)) && !keeps(rule, "low", lte(candidate("a", 60, 1))));
    let rule = "kind='max-yield', limit=3";
    assert!(keeps(rule, "low", earning("a", 0.3, 0.1)) && !keeps(rule, "low", earning("a", 0.29, 0.1)));
    assert!(keeps(rule, "low", earning("free", 0.0, 0.0)));
    let rule = "kind='reserve', quality=80, classes=['high']";
    assert!(keeps(rule, "low", candidate("a", 79, 1)) && !keeps(rule, "low", candidate("a", 80, 1)));
    assert!(keeps(rule, "HIGH", candidate("a", 80, 1)) && !keeps(rule, "unlisted", candidate("a", 80, 1)));
    assert!(keeps(
        "kind='exceed-expectations'",
        "low",
        Candidate { load: Share(1.0), ..candidate("a", 0, 99) }
    ));
}

#[test]
fn the_highest_rule_prefers_first() {
    let busy = Candidate { load: Share(0.9), ..candidate("fine", 95, 3) };
    let candidates = [candidate("cheap", 60, 1), candidate("idle", 80, 3), earning("rich", 50.0, 2.0), busy];
    for (rule, winner) in [
        ("kind='exceed-expectations', priority=9", "cheap"),
        ("kind='exceed-expectations', priority=11", "idle"),
        ("kind='max-yield', limit=0, priority=11", "rich"),
        ("kind='reserve', quality=99, classes=['low'], priority=11", "fine"),
        ("kind='reserve', quality=99, classes=['high'], priority=11", "cheap"),
    ] {
        let rules = ["kind='min-cost', limit=9, priority=10", rule];
        assert_eq!(
            ask(&rules, call("low"), &candidates),
            format!("handover {winner} keeps-policy"),
            "{rule}"
        );
    }
}

#[test]
fn the_user_prefers_where_the_rules_do_not() {
    let candidates = [
        candidate("cost", 60, 1),
        candidate("service", 90, 3),
        Candidate { security: 3, ..candidate("privacy", 70, 2) },
    ];
    for (preference, id) in
        [(Preference::Cost, "cost"), (Preference::Service, "service"), (Preference::Privacy, "privacy")]
    {
        let call = Call { preferences: vec![preference], ..call("low") };
        assert_eq!(ask(&[], call.clone(), &candidates), format!("handover {id} keeps-policy"));
        assert_eq!(
            ask(&["kind='min-cost', limit=9, priority=1"], call, &candidates),
            "handover cost keeps-policy"
        );
    }
}

#[test]
fn the_closest_breaks_the_lowest_rules_then_the_fewest_then_by_the_least() {
    let rules = [
        "kind='spare', technology='lte', priority=40",
        "kind='reserve', quality=80, classes=['high'], priority=20",
        "kind='min-cost', limit=5, priority=20",
    ];
    let candidates = [
        lte(candidate("high-rule", 60, 1)),
        candidate("two-rules", 80, 6),
        candidate("far", 60, 9),
        candidate("near", 88, 5),
    ];
    for (index, closest) in candidates.iter().enumerate() {
        assert_eq!(
            ask(&rules, call("low"), &candidates[..=index]),
            format!("handover {} outranks-policy", closest.id)
        );
    }
}
