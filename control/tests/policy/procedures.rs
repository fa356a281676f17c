//! Each leaf of each procedure.

use baton::policy::TriggerKind::{Maintenance, Network, User};

use super::*;

/// Costs that keep the policy, break a rule of priority 30, and break one of priority 95.
const CHEAP: u32 = 1;
const DEAR: u32 = 6;
const BARRED: u32 = 20;

fn tiers() -> Policy {
    policy(&["kind='min-cost', limit=5, priority=30", "kind='min-cost', limit=10, priority=95"])
}

/// Meets the trigger, but not the call's minimum.
fn slow(id: &str, quality: u32, cost: u32) -> Candidate {
    Candidate { kbps: 9.6, ..candidate(id, quality, cost) }
}

fn insecure() -> Candidate {
    Candidate { security: 0, ..candidate("insecure", 99, CHEAP) }
}

fn unsupported() -> Candidate {
    Candidate { technology: Technology::Wlan, ..candidate("unsupported", 99, CHEAP) }
}

macro_rules! leaves {
    ($($name:ident: $kind:expr, $class:literal, [$($candidate:expr),*] => $expected:literal;)*) => {$(
        #[test]
        fn $name() {
            let candidates = [insecure(), $($candidate,)* unsupported()];
            assert_eq!(decide(&tiers(), $kind, call($class), &candidates), $expected);
        }
    )*};
}

leaves! {
    a_user_request_with_no_candidate_is_rejected:
        User, "low", [slow("a", 60, CHEAP)] => "reject - no-candidate";
    a_user_request_takes_what_keeps_the_policy:
        User, "low", [candidate("a", 90, DEAR), candidate("b", 10, CHEAP)] => "handover b keeps-policy";
    a_user_request_that_outranks_the_policy_takes_the_closest:
        User, "low", [candidate("a", 90, DEAR + 1), candidate("b", 10, DEAR)] => "handover b outranks-policy";
    a_user_request_yields_to_a_higher_rule:
        User, "high", [candidate("a", 90, BARRED)] => "reject - policy-forbids";

    maintenance_with_no_candidate_falls_back_to_the_highest_quality_allowed:
        Maintenance, "low", [slow("a", 90, DEAR), slow("b", 70, CHEAP), slow("c", 60, 0)] => "handover b fallback";
    a_fallback_breaks_a_rule_that_the_call_outranks:
        Maintenance, "high", [slow("a", 90, DEAR), slow("b", 70, CHEAP)] => "handover a fallback";
    a_fallback_with_nothing_better_is_rejected:
        Maintenance, "low", [slow("a", 50, CHEAP)] => "reject - nothing-better";
    maintenance_takes_its_one_candidate:
        Maintenance, "low", [candidate("a", 40, CHEAP), slow("b", 90, CHEAP)] => "handover a keeps-policy";
    maintenance_takes_its_one_candidate_when_the_call_outranks_the_policy:
        Maintenance, "high", [candidate("a", 60, DEAR)] => "handover a outranks-policy";
    maintenance_falls_back_from_its_one_forbidden_candidate:
        Maintenance, "low", [candidate("a", 90, DEAR), slow("b", 60, CHEAP)] => "handover b fallback";
    maintenance_with_one_forbidden_candidate_and_no_fallback_is_rejected:
        Maintenance, "low", [candidate("a", 90, DEAR)] => "reject - nothing-better";
    maintenance_takes_the_best_of_several:
        Maintenance, "low", [candidate("a", 90, 2), candidate("b", 60, CHEAP)] => "handover b keeps-policy";
    maintenance_takes_the_closest_of_several_when_the_call_outranks_the_policy:
        Maintenance, "high", [candidate("a", 90, BARRED), candidate("b", 60, DEAR)] => "handover b outranks-policy";
    maintenance_does_not_fall_back_from_several:
        Maintenance, "low", [candidate("a", 90, DEAR), candidate("b", 60, DEAR), slow("c", 70, CHEAP)]
        => "reject - policy-forbids";

    the_network_cannot_force_a_call_of_equal_priority_below_its_minimum:
        Network, "equal", [slow("a", 60, CHEAP)] => "reject - call-outranks";
    the_network_forces_a_lesser_call_below_its_minimum:
        Network, "low", [slow("a", 30, CHEAP), slow("b", 40, BARRED)] => "handover b below-minimum";
    the_network_drops_a_lesser_call_with_nowhere_to_go:
        Network, "low", [] => "drop - nowhere-to-go";
    the_network_forces_a_lesser_call_to_its_one_worse_candidate:
        Network, "low", [candidate("a", 49, BARRED), slow("b", 90, CHEAP)] => "handover a lower-quality";
    a_greater_call_refuses_its_one_worse_candidate:
        Network, "high", [candidate("a", 49, CHEAP)] => "reject - call-outranks";
    the_network_takes_one_candidate_of_equal_quality:
        Network, "high", [candidate("a", 50, CHEAP)] => "handover a keeps-policy";
    the_network_takes_one_candidate_when_it_outranks_the_policy:
        Network, "high", [candidate("a", 60, DEAR)] => "handover a outranks-policy";
    the_network_is_refused_one_forbidden_candidate:
        Network, "low", [candidate("a", 60, BARRED)] => "reject - policy-forbids";
    the_network_walks_a_lesser_call_through_worse_candidates:
        Network, "low", [candidate("a", 45, BARRED), candidate("b", 40, DEAR), candidate("c", 30, CHEAP)]
        => "handover b walk";
    a_walk_through_worse_candidates_that_finds_nothing_drops_the_call:
        Network, "low", [candidate("a", 45, BARRED), candidate("b", 40, BARRED)] => "drop - nothing-allowed";
    a_greater_call_refuses_several_worse_candidates:
        Network, "high", [candidate("a", 45, CHEAP), candidate("b", 40, CHEAP)] => "reject - call-outranks";
    the_network_takes_the_one_candidate_that_is_no_worse:
        Network, "high", [candidate("a", 60, 4), candidate("b", 40, CHEAP)] => "handover a keeps-policy";
    the_network_outranks_the_policy_for_the_one_that_is_no_worse:
        Network, "high", [candidate("a", 60, DEAR), candidate("b", 40, CHEAP)] => "handover a outranks-policy";
    the_network_walks_when_the_one_that_is_no_worse_is_forbidden:
        Network, "high", [candidate("a", 60, BARRED), candidate("b", 40, CHEAP)] => "handover b walk";
    that_walk_drops_a_lesser_call_when_it_finds_nothing:
        Network, "low", [candidate("a", 60, BARRED), candidate("b", 40, BARRED)] => "drop - nothing-allowed";
    that_walk_leaves_a_greater_call_when_it_finds_nothing:
        Network, "high", [candidate("a", 60, BARRED), candidate("b", 40, BARRED)] => "reject - call-outranks";
    the_network_takes_the_best_of_several_that_are_no_worse:
        Network, "low", [candidate("a", 60, 2), candidate("b", 70, 3), candidate("c", 40, CHEAP)]
        => "handover a keeps-policy";
    the_network_takes_the_closest_of_several_that_are_no_worse:
        Network, "low", [candidate("a", 60, DEAR), candidate("b", 70, BARRED), candidate("c", 40, CHEAP)]
        => "handover a outranks-policy";
    the_network_does_not_walk_from_several_that_are_no_worse:
        Network, "low", [candidate("a", 60, BARRED), candidate("b", 70, BARRED), candidate("c", 40, CHEAP)]
        => "reject - policy-forbids";

    a_tie_goes_to_the_policy:
        Trigger { priority: Some(30), ..User.into() }, "low", [candidate("a", 60, DEAR)] => "reject - policy-forbids";
    a_candidate_must_meet_the_trigger:
        Trigger { technologies: vec![Technology::Lte].into(), ..Network.into() }, "low", [candidate("a", 60, CHEAP)]
        => "drop - nowhere-to-go";
    a_fallback_looks_beyond_the_trigger:
        Trigger { technologies: vec![Technology::Lte].into(), ..Maintenance.into() }, "low", [candidate("a", 60, CHEAP)]
        => "handover a fallback";
}
