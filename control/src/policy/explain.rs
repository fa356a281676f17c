//! A decision in an operator's words.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::decide::Weights;
use super::decision::{Party, Step};
use super::ranking::{Ground, Ranking};
use super::rule::{Kind, Rule};
use super::{Candidate, Case, Decision, Needs, Outcome, Policy, Reason, TriggerKind};

/// A decision, and the steps that led to it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Explanation {
    /// What is to be done.
    pub action: Outcome,
    /// The id of the domain, for a handover.
    pub target: Option<String>,
    /// Where the procedure ended.
    pub reason: Reason,
    /// A sentence for each, and last the conclusion.
    pub steps: Vec<String>,
}

impl Decision {
    /// Takes the policy and the case that the decision came from.
    pub fn explain(&self, policy: &Policy, case: &Case) -> Explanation {
        let weights = Weights::new(policy, case);
        let target = self.target.map(|index| &case.candidates[index]);
        let mut steps = vec![opening(weights)];
        if weights.ranking.class.is_none() {
            steps.push(format!("The {}", policy.unlisted(&case.call.class)));
        }
        steps.extend(
            case.candidates
                .iter()
                .map(|candidate| format!("{} {}.", candidate.id, assess(weights, candidate))),
        );
        steps.extend(self.steps.iter().map(|&step| fork(weights, step)));
        if self.reason == Reason::KeepsPolicy {
            steps.extend(target.and_then(|best| runner_up(weights, best)));
        }
        let words = self.reason.words();
        steps.push(match (target, self.outcome()) {
            (Some(target), _) => format!("Hand over to {}: {words}.", target.id),
            (None, Outcome::Drop) => format!("Drop the call: {words}."),
            (None, _) => format!("Reject: {words}."),
        });
        Explanation {
            action: self.outcome(),
            target: target.map(|target| target.id.clone()),
            reason: self.reason,
            steps,
        }
    }
}

fn opening(weights: Weights<'_>) -> String {
    let (case, priority) = (weights.case, weights.priority(Party::Request));
    let trigger = match case.trigger.kind {
        TriggerKind::User => format!("User request (priority {priority})"),
        TriggerKind::Network => format!("Network request (priority {priority})"),
        TriggerKind::Maintenance => "Call maintenance".into(),
    };
    let quality = case.call.quality.map(|quality| format!(" at quality {quality}")).unwrap_or_default();
    format!(
        "{trigger} for a call of class {} (priority {}){quality}.",
        case.call.class,
        weights.priority(Party::Call)
    )
}

/// Everything that counts for or against one candidate.
fn assess(Weights { case, ranking }: Weights<'_>, candidate: &Candidate) -> String {
    let (call, technology) = (&case.call, candidate.technology);
    if !call.technologies.contains(technology) {
        return format!("is ruled out: the terminal does not support {technology}");
    }
    if !call.can_use(candidate) {
        let needed = call.minimum.security.unwrap_or(0);
        return format!("is ruled out: its security is {}, and the call needs {needed}", candidate.security);
    }
    let mut findings = Vec::new();
    if !case.meets_trigger(candidate) {
        findings.push(format!("is {technology}, which the trigger does not ask for"));
    }
    findings.extend(shortfalls("minimum", &call.minimum, candidate));
    findings.extend(shortfalls("desired", &call.desired, candidate));
    findings.extend(ranking.broken(candidate).map(|(rule, _)| breach(rule, candidate)));
    if ranking.keeps(candidate) {
        findings.push("keeps the policy".into());
    }
    format!("(quality {}) {}", candidate.quality, findings.join("; "))
}

fn shortfalls(level: &str, needs: &Needs, candidate: &Candidate) -> impl Iterator<Item = String> {
    let words = [
        needs.kbps.map(|kbps| format!("gives {} kbps, below the {level} {kbps}", candidate.kbps)),
        needs.delay_ms.map(|delay| format!("takes {} ms, above the {level} {delay}", candidate.delay_ms)),
        needs
            .security
            .map(|security| format!("has security {}, below the {level} {security}", candidate.security)),
    ];
    words.into_iter().zip(needs.missed_by(candidate)).filter_map(|(words, missed)| words.filter(|_| missed))
}

fn named(rule: &Rule) -> String {
    format!("{} (priority {})", rule.kind.name(), rule.priority)
}

fn breach(rule: &Rule, Candidate { cost, revenue, .. }: &Candidate) -> String {
    let how = match &rule.kind {
        Kind::MinCost { limit } => format!("it costs {cost} and the limit is {limit}"),
        Kind::Spare { technology } => format!("it uses {technology}"),
        Kind::MaxYield { limit } => {
            format!("it earns {revenue} for a cost of {cost}, less than {limit} a unit")
        }
        Kind::Reserve { quality, .. } => format!("quality {quality} and above is for other classes"),
        Kind::ExceedExpectations => "it is busy".into(),
    };
    format!("breaks {}, as {how}", named(rule))
}

fn fork(weights: Weights<'_>, step: Step) -> String {
    let outranks = |it_does| if it_does { "outranks" } else { "does not outrank" };
    let so_many = |count, one, many| match count {
        0 => format!("No {one}"),
        1 => format!("One {one}"),
        _ => format!("{count} {many}"),
    };
    match step {
        Step::Suitable(count) => {
            format!(
                "{} the trigger and the call's minimum.",
                so_many(count, "candidate meets", "candidates meet")
            )
        }
        Step::NoWorse(count) => {
            format!(
                "{} the quality.",
                so_many(count, "such candidate keeps or raises", "of them keep or raise")
            )
        }
        Step::Closest(index, party) => {
            let (closest, priority) = (&weights.case.candidates[index], weights.priority(party));
            let rule =
                weights.ranking.broken(closest).next().map(|(rule, _)| named(rule)).unwrap_or_default();
            format!(
                "None of them keeps the policy. The closest is {}, where the {} (priority {priority}) {} {rule}.",
                closest.id,
                if party == Party::Call { "call" } else { "request" },
                outranks(weights.ranking.allows(closest, priority)),
            )
        }
        Step::Fallback => {
            "Fall back on any candidate of better quality than the call has, highest first.".into()
        }
        Step::Walk => "Go through all that meet the trigger and the minimum, highest quality first.".into(),
        Step::RequestAgainstCall => {
            format!("The request {} the call.", outranks(weights.request_outranks_call()))
        }
    }
}

/// Why the best candidate beat the next best.
fn runner_up(weights: Weights<'_>, best: &Candidate) -> Option<String> {
    let Weights { case, ranking } = weights;
    let floor = if case.trigger.kind == TriggerKind::Network { case.quality() } else { 0.0 };
    let rivals = |rival: &Candidate| {
        rival.id != best.id && case.suits(rival) && rival.quality >= floor && ranking.keeps(rival)
    };
    let rival = &case.candidates[weights.first(rivals, Ranking::best)?];
    let ground = match ranking.compare(best, rival).1 {
        Ground::Desired => "it meets more of what the call desires".into(),
        Ground::Rule(rule) => format!("{} prefers it", named(rule)),
        Ground::User => "the user prefers it".into(),
        Ground::Quality => "its quality is higher".into(),
        Ground::Load => "its load is lower".into(),
        Ground::Name => "they are equal, and its name comes first".into(),
    };
    Some(format!("{} beats {}: {ground}.", best.id, rival.id))
}
