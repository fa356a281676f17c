//! One chosen case for each detail of a GPRS handover, judged by what the mobiles and the gateway got.

use std::time::Duration;

use baton::mobile::Profile;
use baton::text::Rate;
use baton_cipher::{Ciphers, Kernel};
use baton_engine::{DownlinkStatus, Method};
use baton_wire::datagram::Datagram;
use baton_wire::llc::{self, Control, Header, Unnumbered};

use super::case::{Case, Outage, START, Stopped};
use super::invariants::Aftermath;
use super::meddler::{Meddler, Plant};
use super::play::play;
use super::watch::llc_frame;
use crate::emulated::{STANDARD_METHODS, Setup, Slowness, VOICE_DSCP};
use crate::lab::Addresses;
use crate::load::traffic::{Directions, Sizes};

const FLAG: u8 = 0x20;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// One mobile moves once, to the other node, and nothing goes wrong.
fn calm(gprs_method: Method) -> Case {
    let profiles = vec![Profile { gprs_method, ..Profile::default() }];
    let mut setup = Setup { profiles, handovers: 1, ..Setup::new(Addresses::BENCHMARKING) };
    (setup.radio.dual, setup.radio.delay) = (false, ms(10));
    let mut case = Case { setup, ..Case::plain(0) };
    (case.sizes, case.rate, case.directions) = (Sizes::Fixed(300), Rate::Packets(200), Directions::Both);
    (case.impairments, case.cancels, case.ordered_moves) = Default::default();
    case
}

fn strict(method: Method) -> Case {
    let mut case = calm(method);
    (case.setup.strict, case.setup.has_identities, case.setup.slowness) = (true, true, Slowness::REAL);
    case
}

#[track_caller]
fn clean(case: &Case, meddler: &mut dyn Meddler) -> Aftermath {
    let aftermath = play(case, meddler, false).unwrap().aftermath;
    assert_eq!(aftermath.violations(case), [""; 0], "{case:?}");
    aftermath
}

fn dropped(aftermath: &Aftermath, reason: &str) -> u64 {
    aftermath.tally.drops.get(reason).copied().unwrap_or(0)
}

/// Sees each LLC frame that the target node sends.
struct AtTarget<F>(F);

impl<F: FnMut(&mut [u8]) + Send> Meddler for AtTarget<F> {
    fn emit(&mut self, node: usize, frame: &mut [u8]) {
        let is_gb = |(datagram, _): &(Datagram, _)| datagram.destination_port == baton_wire::ns::PORT;
        let gb = Datagram::parse(frame).ok().filter(is_gb).filter(|_| node == 1);
        if let Some((len, end)) =
            gb.and_then(|(_, range)| Some((llc_frame(&frame[range.clone()])?.1.len(), range.end)))
        {
            self.0(&mut frame[end - len..end]);
        }
    }
}

/// The FCS is linear, so it can be mended through the cipher.
fn toggle_flag(frame: &mut [u8]) {
    let (ciphers, len) = (Ciphers::new(Kernel::Scalar).unwrap(), frame.len() - llc::FCS_LEN);
    let mut change = vec![0; len];
    let unchanged = ciphers.fcs(&change);
    change[0] = FLAG;
    let changed = ciphers.fcs(&change);
    change.extend((0..llc::FCS_LEN).map(|at| unchanged[at] ^ changed[at]));
    frame.iter_mut().zip(change).for_each(|(octet, change)| *octet ^= change);
}

#[test]
fn a_standard_mobile_that_listens_to_the_target_and_goes_back_gets_no_repeat() {
    for method in STANDARD_METHODS {
        let mut case = strict(method);
        (case.rate, case.directions, case.setup.faults.no_grant) =
            (Rate::Packets(500), Directions::Down, 1.0);
        let tally = clean(&case, &mut { Plant::NONE }).tally;
        assert_eq!((tally.handovers.cancelled, tally.score.lost), (1, 0));
    }
}

#[test]
fn a_link_that_has_carried_2000_packets_loses_only_the_outage_of_a_restart() {
    for mut case in [calm(Method::FrameForwarding), strict(Method::FrameForwarding)] {
        (case.setup.handovers, case.setup.duration) = (0, ms(1500));
        (case.sizes, case.rate, case.directions) = (Sizes::Fixed(40), Rate::Packets(2000), Directions::Down);
        let outage = Outage { what: Stopped::Killed(0), from: START + ms(1000), length: ms(50) };
        case.outage = Some(outage);
        let aftermath = clean(&case, &mut { Plant::NONE });
        let lost = &aftermath.mobiles[0].times;
        assert!(
            lost.iter().all(|&due| outage.from < due + ms(2) && due < outage.until() + ms(5)),
            "{lost:?}"
        );
        assert!(aftermath.tally.score.delivered > 2880);
    }
}

#[test]
fn in_one_handover_voice_loses_its_paused_uplink_and_data_loses_none() {
    let mut case = calm(Method::FrameForwarding);
    case.setup.profiles.push(Profile { dscp: VOICE_DSCP, ..Profile::default() });
    (case.setup.bearers, case.setup.bearers_per_mobile, case.directions) = (2, 2, Directions::Up);
    let aftermath = clean(&case, &mut { Plant::NONE });
    // Each bearer has a packet every 10 ms, and is paused for 80.
    assert_eq!((dropped(&aftermath, "mobile_uplink_paused"), aftermath.tally.score.lost), (8, 8));
}

#[test]
fn only_its_own_usf_stops_a_mobiles_timer() {
    for (no_grant, ends) in [(0.0, (1, 0)), (1.0, (0, 1))] {
        let mut case = calm(Method::FrameForwarding);
        case.setup.faults.no_grant = no_grant;
        let handovers = clean(&case, &mut { Plant::NONE }).tally.handovers;
        assert_eq!((handovers.completed, handovers.cancelled), ends);
    }
}

#[test]
fn without_the_duplicate_flag_a_mobile_cannot_read_the_target() {
    let case = calm(Method::DuplicateFlag);
    clean(&case, &mut { Plant::NONE });
    let mut sent = 0;
    let strip = |frame: &mut [u8]| {
        sent += u64::from(llc::is_ui(frame));
        if frame[0] & FLAG != 0 {
            toggle_flag(frame);
        }
    };
    let aftermath = play(&case, &mut AtTarget(strip), false).unwrap().aftermath;
    assert!(sent > 0 && dropped(&aftermath, "mobile_bad_fcs") == sent);
}

#[test]
fn a_duplicate_flag_after_the_handover_is_reported() {
    let mut plain = 0;
    let flag_one = |frame: &mut [u8]| {
        plain += u32::from(llc::is_ui(frame) && frame[0] & FLAG == 0);
        if plain == 5 && llc::is_ui(frame) {
            toggle_flag(frame);
        }
    };
    let aftermath = play(&calm(Method::DuplicateFlag), &mut AtTarget(flag_one), false).unwrap().aftermath;
    assert_eq!((dropped(&aftermath, "mobile_stray_flag"), aftermath.node_drops()["frame_rejected"]), (1, 1));
}

#[test]
fn a_transferred_link_needs_no_new_sabm() {
    for transfers_links in [false, true] {
        let (mut case, mut established) = (calm(Method::Acknowledged), false);
        (case.setup.transfers_links, case.setup.profiles[0].frame_size) = (transfers_links, 140);
        let watch = |frame: &mut [u8]| {
            let control = Header::parse(frame).unwrap().0.control;
            established |= matches!(control, Control::U { function: Unnumbered::Sabm | Unnumbered::Ua, .. });
        };
        let tally = clean(&case, &mut AtTarget(watch)).tally;
        assert_eq!((tally.handovers.completed, tally.score.lost, established), (1, 0, !transfers_links));
    }
}

#[test]
fn with_retention_off_only_a_bss_that_returns_whole_frames_loses_nothing() {
    for downlink_status in [DownlinkStatus::BssFrames, DownlinkStatus::BssHeaders] {
        let mut case = calm(Method::SequenceTracking);
        case.setup.profiles[0] =
            Profile { downlink_status, delay_budget_ms: 0, frame_size: 140, ..case.setup.profiles[0] };
        case.setup.radio.delay = ms(50);
        let tally = play(&case, &mut { Plant::NONE }, false).unwrap().aftermath.tally;
        assert_eq!(tally.handovers.completed, 1);
        assert_eq!(tally.score.lost == 0, downlink_status == DownlinkStatus::BssFrames);
    }
}
