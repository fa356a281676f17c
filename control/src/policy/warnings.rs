//! Finds rules that work against each other.

use super::rule::{Kind, Rule};
use super::{Policy, Technologies};

/// Each finding, with the index of the later rule in it. The rules are still in the file's order.
pub(super) fn contradictions(policy: &Policy) -> Vec<(usize, String)> {
    let mut found = Vec::new();
    for (index, later) in policy.rules.iter().enumerate() {
        for earlier in &policy.rules[..index] {
            let clash = tie(earlier, later)
                .or_else(|| clash(policy, earlier, later))
                .or_else(|| clash(policy, later, earlier));
            found.extend(clash.map(|cause| (index, cause)));
        }
    }
    let spared = policy.rules.iter().filter_map(|rule| match rule.kind {
        Kind::Spare { technology } => Some((rule.index, technology)),
        _ => None,
    });
    if spared.clone().map(|(_, technology)| technology).collect::<Technologies>() == Technologies::all() {
        let cause = "every technology is spared, so every domain breaks the policy";
        found.extend(spared.map(|(index, _)| (index, cause.into())).next_back());
    }
    found
}

fn named(rule: &Rule) -> String {
    format!("rule {} ({})", rule.index + 1, rule.kind.name())
}

/// Two rules of one priority that rank candidates in different orders.
fn tie(earlier: &Rule, later: &Rule) -> Option<String> {
    let ranks_all = |rule: &Rule| !matches!(rule.kind, Kind::Spare { .. });
    let differ = earlier.kind.name() != later.kind.name() && ranks_all(earlier) && ranks_all(later);
    (differ && earlier.priority == later.priority).then(|| {
        let (earlier, later) = (named(earlier), named(later));
        format!(
            "{earlier} and {later} prefer different domains at one priority, so the first wins; raise one"
        )
    })
}

/// How `a` defeats `b`.
fn clash(policy: &Policy, a: &Rule, b: &Rule) -> Option<String> {
    let covers = match (&a.kind, &b.kind) {
        (Kind::MinCost { limit: strict }, Kind::MinCost { limit: loose }) => strict <= loose,
        (Kind::MaxYield { limit: strict }, Kind::MaxYield { limit: loose }) => strict >= loose,
        (Kind::Reserve { quality: low, classes: allowed }, Kind::Reserve { quality: high, classes })
            if low <= high =>
        {
            if let Some(class) = classes.iter().find(|class| !allowed.contains(class)) {
                let (class, a, b) = (&policy.classes[class.0].name, named(a), named(b));
                return Some(format!(
                    "{b} reserves quality {high} for {class:?}, but {a} keeps that class below {low}"
                ));
            }
            a.kind == b.kind
        }
        (Kind::Reserve { quality, .. }, Kind::ExceedExpectations) if b.priority > a.priority => {
            let (a, b) = (named(a), named(b));
            return Some(format!(
                "{b} wants high quality for all, but {a} keeps other classes below {quality} despite its lower priority"
            ));
        }
        (a, b) => a == b,
    };
    (covers && a.priority >= b.priority).then(|| {
        format!("{} is overruled: {} is at least as strict, at no lower priority", named(b), named(a))
    })
}
