//! What holds for every policy, call and set of candidates.

use fastrand::Rng;

use super::*;

/// Values come from small ranges, so that ties and boundaries are common.
fn random(rng: &mut Rng) -> (Policy, Case, bool) {
    let rules: Vec<String> = (0..rng.usize(..5))
        .map(|_| {
            let kind = match rng.u8(..5) {
                0 => format!("kind='min-cost', limit={}", rng.u8(..4)),
                1 => format!("kind='spare', technology='{}'", Technology::ALL[rng.usize(..4)]),
                2 => "kind='exceed-expectations'".into(),
                3 => format!("kind='max-yield', limit={}", rng.u8(..3)),
                _ => format!("kind='reserve', quality={}, classes=['high']", rng.u8(48..53)),
            };
            format!("{kind}, priority={}", rng.u8(..11) * 10)
        })
        .collect();
    let technologies = |rng: &mut Rng| Technology::ALL.into_iter().filter(|_| rng.u8(..4) > 0).collect();
    let kind = [TriggerKind::User, TriggerKind::Maintenance, TriggerKind::Network][rng.usize(..3)];
    let class = ["low", "equal", "high"][rng.usize(..3)];
    let call = Call {
        technologies: technologies(rng),
        desired: Needs { kbps: rng.bool().then_some(56.0), ..Needs::default() },
        preferences: [Preference::Privacy, Preference::Cost].into_iter().filter(|_| rng.bool()).collect(),
        ..call(class)
    };
    let candidates = (0..rng.usize(..9))
        .map(|index| Candidate {
            technology: Technology::ALL[rng.usize(..4)],
            kbps: [9.6, 28.8, 56.0][rng.usize(..3)],
            security: rng.u32(..4),
            revenue: rng.u8(..4).into(),
            load: Share(f64::from(rng.u8(..3)) / 2.0),
            ..candidate(&index.to_string(), rng.u32(48..53), rng.u32(..5))
        })
        .collect();
    let trigger = Trigger { technologies: technologies(rng), ..kind.into() };
    let may_drop = kind == TriggerKind::Network && class == "low";
    (
        policy(&rules.iter().map(String::as_str).collect::<Vec<_>>()),
        Case { trigger, call, candidates },
        may_drop,
    )
}

/// Also checks that the cases reach every leaf, without which a property proves little.
fn for_all(mut check: impl FnMut(&Policy, &Case, &Decision, bool)) {
    let mut unseen = Reason::ALL.to_vec();
    for seed in 0..5000 {
        let (policy, case, may_drop) = random(&mut Rng::with_seed(seed));
        let decision = policy.decide(&case);
        unseen.retain(|&reason| reason != decision.reason);
        check(&policy, &case, &decision, may_drop);
    }
    assert_eq!(unseen, [Reason::HoldTime, Reason::AlreadyMoving]);
}

#[test]
fn no_call_lands_on_an_unsupported_or_insecure_domain() {
    for_all(|_, case, decision, _| {
        assert_eq!(decision.target.is_some(), decision.outcome() == Outcome::Handover);
        if let Some(target) = decision.target.map(|index| &case.candidates[index]) {
            assert!(case.call.technologies.contains(target.technology) && target.security >= 1, "{case:?}");
        }
    });
}

#[test]
fn no_call_is_dropped_unless_the_request_outranks_it() {
    for_all(|_, case, decision, may_drop| {
        assert!(may_drop || decision.outcome() != Outcome::Drop, "{case:?}")
    });
}

#[test]
fn the_order_of_candidates_does_not_matter() {
    let mut rng = Rng::with_seed(1);
    for_all(|policy, case, decision, _| {
        let mut shuffled = case.clone();
        rng.shuffle(&mut shuffled.candidates);
        let (first, second) =
            (decision.explain(policy, case), policy.decide(&shuffled).explain(policy, &shuffled));
        assert_eq!((first.reason, first.target), (second.reason, second.target), "{case:?}");
    });
}
