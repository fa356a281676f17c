//! The policy through its public interface: the file, the procedures, the roster and the command.

mod command;
mod file;
mod procedures;
mod properties;
mod ranking;
mod roster;

use baton::policy::*;
use baton::text::Share;

/// A user request is 50 and a network request 70, between the classes `low` and `high`.
const PRIORITIES: &str =
    "[priority.trigger]\nuser = 50\nnetwork = 70\n[priority.call]\nlow = 20\nequal = 70\nhigh = 90\n";

/// Takes rules as inline tables.
fn policy_text(rules: &[&str]) -> String {
    format!("rule = [{}]\n{PRIORITIES}", rules.iter().map(|rule| format!("{{{rule}}},")).collect::<String>())
}

fn policy(rules: &[&str]) -> Policy {
    Policy::parse("policy", &policy_text(rules)).unwrap()
}

/// A call at quality 50 that needs 28.8 kbps and some security, and has no WLAN.
fn call(class: &str) -> Call {
    Call {
        class: class.into(),
        quality: Some(50.0),
        technologies: vec![Technology::Gsm, Technology::Umts, Technology::Lte].into(),
        minimum: Needs { kbps: Some(28.8), delay_ms: Some(200.0), security: Some(1) },
        desired: Needs::default(),
        preferences: Vec::new(),
    }
}

/// A candidate that meets the call's minimum.
fn candidate(id: &str, quality: u32, cost: u32) -> Candidate {
    Candidate {
        id: id.into(),
        technology: Technology::Umts,
        kbps: 28.8,
        delay_ms: 200.0,
        security: 1,
        quality: quality.into(),
        cost: cost.into(),
        revenue: 0.0,
        load: Share(0.0),
    }
}

/// The decision as "action target reason". Putting it into words checks that every leaf has some.
fn decide(policy: &Policy, trigger: impl Into<Trigger>, call: Call, candidates: &[Candidate]) -> String {
    let case = Case { trigger: trigger.into(), call, candidates: candidates.into() };
    let Explanation { action, target, reason, .. } = policy.decide(&case).explain(policy, &case);
    format!("{} {} {}", action.name(), target.as_deref().unwrap_or("-"), reason.name())
}
