//! LTE cases that no seed draws.

use std::time::Duration;

use baton::mobile::Profile;
use baton::policy::Technology;
use baton::text::Rate;
use baton_engine::Method;
use baton_wire::pdcp::SnBits;

use super::case::Case;
use super::invariants::Aftermath;
use super::meddler::Plant;
use super::play::play;
use crate::emulated::{RadioModel, Scope, Setup};
use crate::lab::Addresses;
use crate::load::traffic::{Directions, Sizes};
use crate::tap::Impairments;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// One UE with one radio, and no fault.
fn one_ue(profile: Profile, handovers: u64, duration: Duration, backhaul_delay: Duration) -> Case {
    Case {
        setup: Setup {
            profiles: vec![profile],
            technologies: vec![Technology::Lte],
            scope: Scope::BetweenNodes,
            radio: RadioModel { dual: false, ..RadioModel::default() },
            handovers,
            duration,
            backhaul_delay,
            ..Setup::new(Addresses::BENCHMARKING)
        },
        impairments: Impairments { backhaul_delay, ..Impairments::default() },
        sizes: Sizes::Fixed(64),
        rate: Rate::Packets(500),
        directions: Directions::Down,
        workers: 1,
        cancels: 0.0,
        ordered_moves: 0,
        ..Case::plain(1)
    }
}

#[track_caller]
fn lossless(case: &Case) -> Aftermath {
    let aftermath = play(case, &mut { Plant::NONE }, false).unwrap().aftermath;
    assert_eq!(
        aftermath.violations(case),
        [""; 0],
        "{:?} {:?}",
        aftermath.node_drops(),
        aftermath.tally.drops
    );
    let (score, handovers) = (&aftermath.tally.score, &aftermath.tally.handovers);
    assert_eq!((score.delivered, handovers.completed), (score.offered, case.setup.handovers));
    aftermath
}

fn gigabit(lte_method: Method, directions: Directions, handovers: u64) -> Case {
    let profile = Profile { lte_method, sn_bits: SnBits::Eighteen, ..Profile::default() };
    Case {
        sizes: Sizes::Imix,
        rate: Rate::Bits(1_000_000_000),
        directions,
        has_default_limits: true,
        ..one_ue(profile, handovers, ms(100 + 250 * handovers), ms(20))
    }
}

#[test]
fn one_bearer_with_18_bit_numbers_carries_a_gigabit_through_its_handovers() {
    let aftermath = lossless(&gigabit(Method::EndMarker, Directions::Down, 3));
    assert!(aftermath.tally.score.delivered > 250_000);
}

/// Fresh packets are then thousands of numbers ahead of those that are still being forwarded.
#[test]
fn so_does_one_whose_fresh_packets_do_not_wait() {
    lossless(&gigabit(Method::OffsetAtPrepare, Directions::Down, 1));
}

#[test]
fn and_one_that_carries_it_uplink() {
    lossless(&gigabit(Method::EndMarker, Directions::Up, 1));
}

#[test]
#[ignore = "takes a minute"]
fn every_lossless_method_carries_a_gigabit() {
    use Method::*;
    for method in [OffsetAtPrepare, UeReport, OffsetAtStatus, EndMarker, LastSequence, SourceNumbered] {
        println!("{method}");
        lossless(&gigabit(method, Directions::Down, 2));
    }
}

#[test]
fn uplink_that_a_ue_sends_again_from_700_ms_away_is_waited_for() {
    let mut case = Case { directions: Directions::Up, ..one_ue(Profile::default(), 2, ms(4000), ms(0)) };
    (case.setup.radio.delay, case.setup.radio.grant) = (ms(350), None);
    lossless(&case);
}

#[test]
fn with_a_tenth_of_the_markers_lost_no_fresh_packet_waits_for_the_timer() {
    let mut case = Case { is_measured: true, ..one_ue(Profile::default(), 40, ms(1000), ms(1)) };
    (case.setup.bearers, case.rate, case.impairments.marker.loss) = (20, Rate::Packets(2000), 0.1);
    let tally = lossless(&case).tally;
    let waits = &tally.timings.as_ref().unwrap().histograms.fresh_wait;
    assert!(tally.drops["fault_marker_loss"] > 5 && waits.quantile(1.0) > 0);
    assert!(waits.quantile(0.99) < 20_000_000, "{} ns", waits.quantile(0.99));
}
