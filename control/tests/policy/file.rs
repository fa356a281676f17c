//! Wrong policies and doubtful ones.

use super::*;

#[test]
fn a_wrong_policy_is_refused_with_its_line_and_cause() {
    for (text, expected) in [
        ("[[rule]]\nkind = 'min-cots'", "line 2: `kind`: unknown value `min-cots`; did you mean `min-cost`?"),
        ("\n[[rule]]\nkind = 'min-cost'\npriority = 1", "line 2: this rule needs `limit`"),
        ("[[rule]]\nkind = 'min-cost'\nlimit = 1", "line 1: this rule needs `priority`"),
        ("[[rule]]\nkind = 'min-cost'\nlimit = -1", "line 3: `limit` must be a number, 0 or more"),
        ("[[rule]]\nkind = 'min-cost'\nlimit = nan", "line 3: `nan` is not a usable number"),
        ("[[rule]]\nkind = 'spare'\ntechnology = 'lte'\nlimit = 1", "line 4: `spare` takes no `limit`"),
        ("[priority.trigger]\nusr = 1", "line 2: unknown key `usr`; did you mean `user`?"),
        ("[priority.call]\nvideo = 1\nVideo = 2", "line 2: class \"video\" is given twice"),
        ("hold = 5", "line 1: `hold`: `5` needs a unit; did you mean `5s` or `5ms`?"),
        ("pace = 0", "line 1: `pace` must be at least 1 request a second"),
        (&"[[rule]]\nkind = 'spare'\n".repeat(65), "line 129: a policy has at most 64 rules"),
    ] {
        assert_eq!(Policy::parse("p", text).unwrap_err().to_string(), format!("p, {expected}"));
    }
}

#[test]
fn rules_that_contradict_each_other_get_one_warning() {
    let spare_all =
        Technology::ALL.map(|technology| format!("kind='spare', technology='{technology}', priority=1"));
    let reserve = "kind='reserve', quality=60, classes=['high'], priority=5";
    for (rules, expected) in [
        (
            &[reserve, "kind='reserve', quality=80, classes=['low'], priority=9"][..],
            "keeps that class below 60",
        ),
        (&[reserve, "kind='exceed-expectations', priority=9"], "wants high quality for all"),
        (&[reserve, "kind='min-cost', limit=1, priority=5"], "prefer different domains"),
        (
            &["kind='min-cost', limit=9, priority=1", "kind='min-cost', limit=5, priority=2"],
            "rule 1 (min-cost) is overruled",
        ),
        (&["kind='reserve', quality=60, classes=['hihg'], priority=5"], "did you mean `high`?"),
        (&spare_all.each_ref().map(String::as_str), "every technology is spared"),
    ] {
        let policy = policy(rules);
        assert!(
            matches!(policy.warnings(), [only] if only.cause.contains(expected)),
            "{:?}",
            policy.warnings()
        );
    }
}

#[test]
fn tiers_of_one_kind_of_rule_get_no_warning() {
    let tiers = policy(&[
        "kind='min-cost', limit=5, priority=1",
        "kind='min-cost', limit=9, priority=2",
        "kind='reserve', quality=60, classes=['equal', 'high'], priority=5",
        "kind='reserve', quality=80, classes=['high'], priority=4",
    ]);
    assert_eq!(tiers.warnings(), []);
}
