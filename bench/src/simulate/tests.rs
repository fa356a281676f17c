use baton::text::Span;
use baton_engine::{Cargo, Method};
use baton_wire::datagram::Datagram;
use baton_wire::gtpc::{self, Message};
use baton_wire::gtpu;

use super::hardship::Hardship;
use super::*;

fn finds(invariant: u8, method: Method, plant: Plant) -> bool {
    let failures = simulate(0..12, Focus { method: Some(method), with: None }, plant).unwrap().failures;
    failures
        .iter()
        .flat_map(|failure| &failure.violations)
        .any(|found| found.starts_with(&format!("invariant {invariant}")))
}

#[test]
fn no_invariant_breaks_under_faults() {
    let summary = simulate(0..600, Focus::default(), Plant::NONE).unwrap();
    assert_eq!(summary.failures, []);
    assert!(summary.handovers > 600);
}

#[test]
fn seeds_that_have_found_a_fault_find_none() {
    for seed in [767, 2138, 4235, 13945, 25475, 29268, 36946, 38848, 42617, 57099, 58600] {
        let case = Case::plain(seed);
        assert_eq!(play(&case, &mut { Plant::NONE }, false).unwrap().aftermath.violations(&case), [""; 0]);
    }
}

/// A change that means to send something else, or at another time, writes the new digest in that file.
#[test]
fn the_digest_of_every_frame_is_the_pinned_one() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/simulate/digest.txt");
    let digest = |seeds| simulate(seeds, Focus::default(), Plant::NONE).unwrap().digest;
    assert_eq!(digest(0..48), std::fs::read_to_string(path).unwrap().trim(), "see {path}");
    assert_ne!(digest(0..2), digest(1..3));
}

#[test]
fn a_replica_off_by_one_frame_is_caught() {
    let frame: fn(&mut [u8]) = |frame| {
        let Ok((_, range)) = Datagram::parse(frame) else { return };
        let Ok((mut header, payload)) = gtpu::Header::parse(&frame[range.clone()]) else { return };
        if let Some(position) =
            header.extensions.forwarded.as_mut().filter(|found| Cargo::of(found) == Some(Cargo::Positioned))
        {
            position.count += 1;
            header.emit(&mut frame[range], payload.len()).unwrap();
        }
    };
    assert!(finds(2, Method::StateTransfer, Plant { frame, ..Plant::NONE }));
}

/// With clear keys a Forward Relocation Request ends with its last bearer's link (base, end, down, up and
/// frame size), the first fresh input, and short fields on both sides of a long request id. The link's own
/// base replaces that input.
#[test]
fn a_reused_iov_is_caught() {
    let frame: fn(&mut [u8]) = |frame| {
        let Ok((_, range)) = Datagram::parse(frame) else { return };
        if gtpc::Pdu::parse(&frame[range])
            .is_ok_and(|pdu| matches!(pdu.message, Message::ForwardRelocationRequest { .. }))
        {
            let body = frame.len() - 17;
            let ends = (0..body).rev().filter(|&at| frame[at] < 0x80).map(|at| at + 1);
            let is_short = |&end: &usize| end - (0..end - 1).rfind(|&at| frame[at] < 0x80).unwrap() < 5;
            let ends: Vec<_> = ends.skip_while(is_short).skip(1).skip_while(is_short).take(7).collect();
            if ends[0] - ends[1] == ends[5] - ends[6] {
                frame.copy_within(ends[6]..ends[5], ends[1]);
            }
        }
    };
    let config: fn(&mut baton::config::Config) =
        |config| (config.peers[0].secrets, config.peers[0].clear_keys) = (Vec::new(), true);
    assert!(!finds(2, Method::DualEntity, Plant { config, ..Plant::NONE }));
    assert!(finds(2, Method::DualEntity, Plant { config, frame }));
}

#[test]
fn a_missing_timer_is_caught() {
    let config: fn(&mut baton::config::Config) = |config| config.timers.marker = Span::from_secs(1_000_000);
    assert!(finds(5, Method::EndMarker, Plant { config, ..Plant::NONE }));
}

/// A node that hears of deliveries which its radio never reported lets too many numbers go.
#[test]
fn too_many_numbers_in_flight_are_caught() {
    let frame: fn(&mut [u8]) = |frame| {
        let Ok((_, range)) = Datagram::parse(frame) else { return };
        let Ok((mut header, _)) = gtpu::Header::parse(&frame[range.clone()]) else { return };
        if let Some(status) = &mut header.extensions.delivery_status {
            status.highest_delivered = status.highest_delivered.map(|sn| (sn + 1000) % 4096);
            header.emit(&mut frame[range], 0).unwrap();
        }
    };
    let focus = Focus { method: Some(Method::EndMarker), with: Some(Hardship::Flood) };
    let failures = |plant| simulate(0..1, focus, plant).unwrap().failures;
    assert_eq!(failures(Plant::NONE), []);
    assert!(
        failures(Plant { frame, ..Plant::NONE })[0].violations.iter().any(|it| it.starts_with("invariant 4"))
    );
}

/// A restarted node that never hears the answer to its XID Reset.
#[test]
fn a_mobile_that_a_restart_loses_is_caught() {
    let frame: fn(&mut [u8]) = |frame| {
        let llc = Datagram::parse(frame).ok().and_then(|(_, range)| watch::llc_frame(&frame[range]));
        if llc.is_some_and(|(_, llc)| !baton_wire::llc::is_ui(llc)) {
            frame[frame.len() - 1] ^= 1;
        }
    };
    let focus = Focus { method: Some(Method::FrameForwarding), with: Some(Hardship::Restart) };
    let found = simulate(0..8, focus, Plant { frame, ..Plant::NONE }).unwrap().failures;
    assert!(found.iter().flat_map(|it| &it.violations).any(|it| it.ends_with("no handover of it was cut")));
}
