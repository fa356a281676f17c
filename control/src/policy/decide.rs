//! The three decision procedures. They do not allocate: a set of candidates is a predicate.

use std::cmp::Ordering;

use arrayvec::ArrayVec;

use super::decision::{Party, Step};
use super::ranking::Ranking;
use super::{Candidate, Case, Decision, Policy, Reason, TriggerKind};

impl Policy {
    /// Runs the procedure of the case's trigger.
    pub fn decide(&self, case: &Case) -> Decision {
        let mut procedure = Procedure { weights: Weights::new(self, case), steps: ArrayVec::new() };
        let suitable = procedure.weights.count(|candidate| case.suits(candidate));
        procedure.steps.push(Step::Suitable(suitable));
        let (reason, target) = match case.trigger.kind {
            TriggerKind::User => procedure.user_request(suitable),
            TriggerKind::Maintenance => procedure.call_maintenance(suitable),
            TriggerKind::Network => procedure.network_request(suitable),
        };
        Decision { reason, target, steps: procedure.steps }
    }
}

impl Case {
    pub(super) fn meets_trigger(&self, candidate: &Candidate) -> bool {
        self.call.can_use(candidate) && self.trigger.technologies.contains(candidate.technology)
    }

    /// Whether the candidate meets both the trigger and the call's minimum.
    pub(super) fn suits(&self, candidate: &Candidate) -> bool {
        self.meets_trigger(candidate) && self.call.minimum.misses(candidate) == 0
    }

    pub(super) fn quality(&self) -> f64 {
        self.call.quality.unwrap_or(0.0)
    }
}

/// A case under a policy.
#[derive(Clone, Copy)]
pub(super) struct Weights<'a> {
    pub case: &'a Case,
    pub ranking: Ranking<'a>,
}

impl<'a> Weights<'a> {
    pub(super) fn new(policy: &'a Policy, case: &'a Case) -> Self {
        Self { case, ranking: Ranking::new(policy, &case.call) }
    }

    pub(super) fn priority(self, party: Party) -> u32 {
        let (trigger, policy) = (self.case.trigger, self.ranking.policy);
        match (party, trigger.kind) {
            (Party::Request, TriggerKind::User) => trigger.priority.unwrap_or(policy.user),
            (Party::Request, TriggerKind::Network) => trigger.priority.unwrap_or(policy.network),
            _ => self.ranking.call_priority(),
        }
    }

    pub(super) fn request_outranks_call(self) -> bool {
        self.priority(Party::Request) > self.priority(Party::Call)
    }

    fn allows(self, candidate: &Candidate, party: Party) -> bool {
        self.ranking.allows(candidate, self.priority(party))
    }

    fn members(self, set: impl Fn(&Candidate) -> bool) -> impl Iterator<Item = (usize, &'a Candidate)> {
        self.case.candidates.iter().enumerate().filter(move |(_, candidate)| set(candidate))
    }

    fn count(self, set: impl Fn(&Candidate) -> bool) -> usize {
        self.members(set).count()
    }

    pub(super) fn first(
        self,
        set: impl Fn(&Candidate) -> bool,
        order: impl Fn(Ranking<'a>, &Candidate, &Candidate) -> Ordering,
    ) -> Option<usize> {
        self.members(set).min_by(|(_, a), (_, b)| order(self.ranking, a, b)).map(|(index, _)| index)
    }
}

/// Where a procedure ends, with the target of a handover.
type Leaf = (Reason, Option<usize>);

const FORBIDDEN: Leaf = (Reason::PolicyForbids, None);

struct Procedure<'a> {
    weights: Weights<'a>,
    steps: ArrayVec<Step, 4>,
}

impl Procedure<'_> {
    fn user_request(&mut self, suitable: usize) -> Leaf {
        let case = self.weights.case;
        match suitable {
            0 => (Reason::NoCandidate, None),
            _ => self.choose(|candidate| case.suits(candidate), Party::Request).unwrap_or(FORBIDDEN),
        }
    }

    fn call_maintenance(&mut self, suitable: usize) -> Leaf {
        let case = self.weights.case;
        match self.choose(|candidate| case.suits(candidate), Party::Call) {
            Some(leaf) => leaf,
            None if suitable <= 1 => self.fallback(),
            None => FORBIDDEN,
        }
    }

    fn network_request(&mut self, suitable: usize) -> Leaf {
        let Weights { case, .. } = self.weights;
        let no_worse = |candidate: &Candidate| case.suits(candidate) && candidate.quality >= case.quality();
        let count = self.weights.count(no_worse);
        if suitable > 0 {
            self.steps.push(Step::NoWorse(count));
        }
        if count > 0 {
            return match self.choose(no_worse, Party::Request) {
                Some(leaf) => leaf,
                None if count == 1 && suitable > 1 => self.walk(),
                None => FORBIDDEN,
            };
        }
        self.steps.push(Step::RequestAgainstCall);
        let highest = |set: fn(&Case, &Candidate) -> bool| {
            self.weights.first(|candidate| set(case, candidate), Ranking::highest_quality)
        };
        match suitable {
            _ if !self.weights.request_outranks_call() => (Reason::CallOutranks, None),
            0 => match highest(Case::meets_trigger) {
                None => (Reason::NowhereToGo, None),
                target => (Reason::BelowMinimum, target),
            },
            1 => (Reason::LowerQuality, highest(Case::suits)),
            _ => self.walk(),
        }
    }

    /// The best of `set` that keeps the policy, or else the closest if `party` outranks the policy.
    fn choose(&mut self, set: impl Fn(&Candidate) -> bool, party: Party) -> Option<Leaf> {
        let weights = self.weights;
        if let Some(best) =
            weights.first(|candidate| set(candidate) && weights.ranking.keeps(candidate), Ranking::best)
        {
            return Some((Reason::KeepsPolicy, Some(best)));
        }
        // The closest breaks the lowest priority, so if it is not outranked, none is.
        let closest = weights.first(set, Ranking::closest)?;
        self.steps.push(Step::Closest(closest, party));
        weights
            .allows(&weights.case.candidates[closest], party)
            .then_some((Reason::OutranksPolicy, Some(closest)))
    }

    fn fallback(&mut self) -> Leaf {
        self.steps.push(Step::Fallback);
        let (weights, case) = (self.weights, self.weights.case);
        let better = |candidate: &Candidate| {
            case.call.can_use(candidate)
                && candidate.quality > case.quality()
                && weights.allows(candidate, Party::Call)
        };
        match weights.first(better, Ranking::highest_quality) {
            None => (Reason::NothingBetter, None),
            target => (Reason::Fallback, target),
        }
    }

    fn walk(&mut self) -> Leaf {
        self.steps.push(Step::Walk);
        let weights = self.weights;
        let allowed = |candidate: &Candidate| {
            weights.case.suits(candidate) && weights.allows(candidate, Party::Request)
        };
        match weights.first(allowed, Ranking::highest_quality) {
            None if weights.request_outranks_call() => (Reason::NothingAllowed, None),
            None => (Reason::CallOutranks, None),
            target => (Reason::Walk, target),
        }
    }
}
