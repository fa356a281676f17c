//! LTE cases that no seed draws.

use std::time::Duration;

use baton::mobile::Profile;
use baton::policy::Technology;
use baton::text::Rate;
use baton_engine::Method;
use baton_wire::datagram::Datagram;
use baton_wire::gtpc;
use baton_wire::pdcp::SnBits;

use super::case::Case;
use super::invariants::Aftermath;
use super::meddler::Plant;
use super::play::play;
use crate::emulated::{Epc, RadioModel, Scope, Setup};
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

/// The lines of a lossless case's timeline that have these words.
fn lines(case: &Case, words: &str) -> Vec<String> {
    lossless(case);
    let timeline = play(case, &mut { Plant::NONE }, true).unwrap().timeline;
    timeline
        .iter()
        .filter(|line| line.contains(words))
        .map(|line| line.split("ms  ").last().unwrap().into())
        .collect()
}

fn with_epc(lte_method: Method, handovers: u64, epc: Epc) -> Case {
    let mut case = one_ue(Profile { lte_method, ..Profile::default() }, handovers, ms(800), ms(2));
    (case.setup.epc, case.setup.status_relay, case.setup.gateway_change) =
        (epc, epc.has_two_mmes, epc.creates_sessions);
    case
}

#[test]
fn a_suspended_gateways_marker_is_passed_on_before_the_path_is_switched() {
    let case = with_epc(Method::LastSequence, 1, Epc { marks_early: true, ..Epc::default() });
    let all = lines(&case, "");
    let place = |words: &str| all.iter().position(|line| line.contains(words)).unwrap();
    assert!(place("Gateway(0) > Node(0)  EndMarker") < place("ForwardRelocationRequest"));
    assert!(place("Node(0) > Node(1)  EndMarker") < place("PathSwitchRequest"));
    assert_eq!(lossless(&case).node_drops().get("stray_marker"), None);
}

#[test]
fn two_fresh_packets_that_a_gateway_swaps_reach_the_ue_in_order() {
    for method in [Method::EndMarker, Method::OffsetAtStatus, Method::LastSequence] {
        let case = with_epc(method, 1, Epc { swaps_fresh: true, ..Epc::default() });
        let sn =
            |line: &String| line.split(" SN ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
        let fresh: Vec<u16> = lines(&case, "Gateway(0) > Node(1)  GPdu").iter().map(sn).collect();
        assert_eq!(fresh[0], fresh[1] + 1);
    }
}

#[test]
fn status_passes_the_sources_mme_and_then_the_targets() {
    let hops = lines(
        &with_epc(Method::EndMarker, 1, Epc { has_two_mmes: true, ..Epc::default() }),
        "ForwardContext #",
    );
    let hops: Vec<_> = hops.iter().filter_map(|line| line.split("  ").next()).collect();
    assert_eq!(hops, ["Node(0) > Relay(1)", "Relay(1) > Relay(0)", "Relay(0) > Node(1)"]);
}

#[test]
fn a_session_is_created_at_a_gateway_that_never_knew_it_and_deleted_at_the_old() {
    let mut case = with_epc(Method::EndMarker, 2, Epc { creates_sessions: true, ..Epc::default() });
    case.directions = Directions::Both;
    let is_about_it = |line: &String| line.contains("CreateSession") || line.contains("DeleteRequest");
    let requests = lines(&case, "> Gateway").into_iter().filter(is_about_it);
    assert_eq!(
        requests.map(|line| line.split(" #").next().unwrap().to_owned()).collect::<Vec<_>>(),
        [
            "Node(1) > Gateway(1)  CreateSessionRequest",
            "Node(1) > Gateway(0)  DeleteRequest",
            "Node(0) > Gateway(0)  CreateSessionRequest",
            "Node(0) > Gateway(1)  DeleteRequest"
        ]
    );
}

#[test]
fn a_targets_key_comes_from_the_next_hop_key_and_from_nothing_that_the_source_holds() {
    let case = with_epc(Method::EndMarker, 3, Epc { next_hop: Some(2), ..Epc::default() });
    lossless(&case);
    // With the count taken out of the command's way, the UE derives the key that the source can.
    let frame: fn(&mut [u8]) = |frame| {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return };
        let is_admission =
            |pdu: gtpc::Pdu| matches!(pdu.message, gtpc::Message::ForwardRelocationResponse { .. });
        if datagram.destination_port == gtpc::PORT && gtpc::Pdu::parse(&frame[range]).is_ok_and(is_admission)
        {
            // Its tag, and its value as a list of one.
            frame.windows(4).rposition(|it| it == [9, 2, 1, 2]).into_iter().for_each(|at| frame[at] = 99);
        }
    };
    let config: fn(&mut baton::config::Config) =
        |config| (config.peers[0].secrets, config.peers[0].clear_keys) = (Vec::new(), true);
    let score = play(&case, &mut Plant { config, frame }, false).unwrap().aftermath.tally.score;
    assert!(score.corrupt > score.offered / 2, "{} of {}", score.corrupt, score.offered);
}
