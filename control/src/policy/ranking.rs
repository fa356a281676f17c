//! Orders candidates. Every order ends on the id, so the order they were given in never matters.

use std::cmp::Ordering;

use super::rule::{ClassId, Rule};
use super::{Call, Candidate, Policy, Preference};

/// The policy as it applies to one call. In each order, the better candidate is the lesser.
#[derive(Clone, Copy)]
pub(super) struct Ranking<'a> {
    pub policy: &'a Policy,
    pub call: &'a Call,
    pub class: Option<ClassId>,
}

/// How far a candidate is from the policy.
#[derive(PartialEq, PartialOrd)]
struct Distance {
    priority: Option<u32>,
    rules: usize,
    excess: f64,
}

/// What sets one candidate above another.
#[derive(Clone, Copy)]
pub(super) enum Ground<'a> {
    Desired,
    Rule(&'a Rule),
    User,
    Quality,
    Load,
    Name,
}

/// Puts the higher first. Unlike `total_cmp`, it has 0 equal -0.
fn higher(a: f64, b: f64) -> Ordering {
    b.partial_cmp(&a).unwrap_or(Ordering::Equal)
}

impl<'a> Ranking<'a> {
    pub(super) fn new(policy: &'a Policy, call: &'a Call) -> Self {
        Self { policy, call, class: policy.class(&call.class) }
    }

    pub(super) fn call_priority(self) -> u32 {
        self.policy.priority(self.class)
    }

    /// The rules that a candidate breaks, highest priority first, each with its excess.
    pub(super) fn broken(self, candidate: &Candidate) -> impl Iterator<Item = (&'a Rule, f64)> {
        self.policy
            .rules
            .iter()
            .filter_map(move |rule| Some((rule, rule.kind.excess(candidate, self.class)?)))
    }

    pub(super) fn keeps(self, candidate: &Candidate) -> bool {
        self.broken(candidate).next().is_none()
    }

    /// Whether the candidate keeps the policy, or `priority` is above every rule that it breaks.
    pub(super) fn allows(self, candidate: &Candidate, priority: u32) -> bool {
        self.broken(candidate).next().is_none_or(|(rule, _)| priority > rule.priority)
    }

    pub(super) fn best(self, a: &Candidate, b: &Candidate) -> Ordering {
        self.compare(a, b).0
    }

    pub(super) fn closest(self, a: &Candidate, b: &Candidate) -> Ordering {
        self.distance(a)
            .partial_cmp(&self.distance(b))
            .unwrap_or(Ordering::Equal)
            .then_with(|| self.best(a, b))
    }

    pub(super) fn highest_quality(self, a: &Candidate, b: &Candidate) -> Ordering {
        higher(a.quality, b.quality).then_with(|| self.closest(a, b))
    }

    /// The order by the user's standing preferences alone.
    pub(super) fn preferred(self, a: &Candidate, b: &Candidate) -> Ordering {
        let order = |preference: &Preference| match preference {
            Preference::Cost => higher(-a.cost, -b.cost),
            Preference::Service => higher(a.quality, b.quality),
            Preference::Privacy => b.security.cmp(&a.security),
        };
        self.call.preferences.iter().map(order).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Which is the better, and on what ground.
    pub(super) fn compare(self, a: &Candidate, b: &Candidate) -> (Ordering, Ground<'a>) {
        let decisive = |order: Ordering, ground| order.is_ne().then_some((order, ground));
        let by_rule = |rule: &'a Rule| {
            decisive(
                higher(rule.kind.merit(a, self.class), rule.kind.merit(b, self.class)),
                Ground::Rule(rule),
            )
        };
        decisive(self.call.desired.misses(a).cmp(&self.call.desired.misses(b)), Ground::Desired)
            .or_else(|| self.policy.rules.iter().find_map(by_rule))
            .or_else(|| decisive(self.preferred(a, b), Ground::User))
            .or_else(|| decisive(higher(a.quality, b.quality), Ground::Quality))
            .or_else(|| decisive(higher(-a.load.0, -b.load.0), Ground::Load))
            .unwrap_or_else(|| (a.id.cmp(&b.id), Ground::Name))
    }

    fn distance(self, candidate: &Candidate) -> Distance {
        self.broken(candidate).fold(
            Distance { priority: None, rules: 0, excess: 0.0 },
            |sum, (rule, excess)| Distance {
                priority: sum.priority.max(Some(rule.priority)),
                rules: sum.rules + 1,
                excess: sum.excess + excess,
            },
        )
    }
}
