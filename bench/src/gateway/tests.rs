//! The report of a baton gateway on a virtual clock, sound and with planted faults.

use std::time::Duration;

use baton::gateway::GatewayConfig;
use baton::text::{Rate, Span};
use baton_engine::Time;
use baton_wire::gtpu::{self, Message};
use baton_wire::pdcp::SnBits;
use baton_wire::{Teid, pfcp};

use super::command::most_handovers;
use super::judge::{Played, judge};
use super::keys::GatewayKeys;
use super::planted::{Plant, header, is, payload, pfcp_type, to_markers, to_packets, to_some};
use super::rig::{Rig, Setup, Way, passing};
use crate::emulated::sessions::Procedure::{self, Buffered, Duplicate, Indirect, Paging, PathSwitch};
use crate::emulated::sessions::Role;
use crate::load::traffic::Directions;
use crate::report::gateway::{EndMarkers, Gateway};
use crate::report::{Record, Report, Ruling};
use crate::run::Trial;
use crate::scenario::Experiment;

const AT_ONCE: Duration = Duration::ZERO;
const MS: Duration = Duration::from_millis(1);
const HANDOVERS: u64 = 16;

fn try_with(setup: &Setup, configure: fn(&mut GatewayConfig), plant: Plant) -> anyhow::Result<Record> {
    Ok(trial(setup, configure, plant)?.record)
}

fn trial(setup: &Setup, configure: fn(&mut GatewayConfig), mut plant: Plant) -> anyhow::Result<Trial> {
    let found = Rig::new(setup, configure)?.play(&mut plant)?.found;
    let played =
        Played { found, samples: Vec::new(), stalls: Default::default(), now: Time(0), is_whole: true };
    let record = Record::from(Report { seconds: 1.0, ..Report::default() });
    judge(&GatewayKeys::default(), record, played, String::new())
}

fn run(procedure: Procedure, plant: Plant) -> Record {
    try_with(&Setup::new(Role::SgwU, procedure), |_| {}, plant).unwrap()
}

fn of(record: &Record) -> &Gateway {
    record.gateway.as_ref().unwrap()
}

/// Lost, repeated, reordered and corrupt, and then each finding.
fn harm(record: &Record) -> ([u64; 4], Vec<(&str, u64)>) {
    let counts = [record.lost, record.duplicates_delivered, record.reordered, record.corrupt];
    let findings: Vec<_> = record.findings().iter().map(|finding| (&finding.id[..], finding.count)).collect();
    assert_eq!(record.verdict() == Ruling::Fail, counts != [0; 4] || !findings.is_empty());
    assert_eq!((record.offered, record.handovers.completed), (record.delivered + record.lost, HANDOVERS));
    (counts, findings)
}

#[track_caller]
fn assert_near(nanos: u64, expected: Duration) {
    assert!(nanos.abs_diff(expected.as_nanos() as u64) <= nanos / 500, "{nanos} ns is not {expected:?}");
}

#[test]
fn a_sound_gateway_passes_every_procedure_in_both_roles() {
    for (role, procedure) in
        [Role::SgwU, Role::Upf].into_iter().flat_map(|role| Procedure::ALL.map(|it| (role, it)))
    {
        let setup = Setup { directions: Directions::Both, ..Setup::new(role, procedure) };
        let record = try_with(&setup, |_| {}, Box::new(passing)).unwrap();
        assert_eq!((harm(&record), record.delivered), (([0; 4], vec![]), 4000), "{role:?} {procedure:?}");
        let expected = if procedure.buffers() { 0 } else { HANDOVERS };
        assert_eq!(
            of(&record).end_markers,
            EndMarkers { expected, received: expected, ..EndMarkers::default() }
        );
        assert_eq!((of(&record).signalling_ns.count, of(&record).switch_ns.count), (HANDOVERS, HANDOVERS));
        // Five packets of each session's downlink fall in each gap.
        assert_eq!(record.duplicates_discarded, if procedure == Duplicate { 5 * HANDOVERS } else { 0 });
        assert_eq!(record.latency_ns.steady.max, 0, "nothing was planted");
        let longest = record.interruption_ns.max;
        assert!(
            if procedure == Duplicate { longest == 0 } else { longest > 16_000_000 },
            "{procedure:?}: {longest}"
        );
    }
}

#[test]
fn dropped_repeated_late_and_damaged_packets_are_counted_exactly() {
    let damage = |mut frame: Vec<u8>| {
        *frame.last_mut().unwrap() ^= 1;
        vec![(AT_ONCE, frame)]
    };
    assert_eq!(harm(&run(PathSwitch, to_packets(301, 13, |_| vec![]))), ([13, 0, 0, 0], vec![]));
    assert_eq!(
        harm(&run(PathSwitch, to_packets(301, 11, |it| vec![(AT_ONCE, it); 2]))),
        ([0, 11, 0, 0], vec![])
    );
    assert_eq!(harm(&run(PathSwitch, to_packets(301, 5, damage))), ([5, 0, 0, 5], vec![]));
    // Before the first handover, so that none is overtaken by an End Marker.
    assert_eq!(harm(&run(PathSwitch, to_packets(41, 7, |it| vec![(3 * MS, it)]))), ([0, 0, 7, 0], vec![]));
}

#[test]
fn uplink_is_judged_too_on_a_tunnel_and_on_the_data_network() {
    for role in [Role::SgwU, Role::Upf] {
        let setup = Setup { directions: Directions::Up, ..Setup::new(role, PathSwitch) };
        let is_uplink = |frame: &[u8]| pfcp_type(frame).is_none() && !is(Message::EndMarker)(frame);
        let record = try_with(&setup, |_| {}, to_some(is_uplink, (100, 9), |_| vec![])).unwrap();
        assert_eq!(harm(&record), ([9, 0, 0, 0], vec![]), "{role:?}");
    }
}

#[test]
fn a_missing_end_marker_is_found_and_costs_the_timer() {
    let record = run(PathSwitch, to_markers(4, 3, |_| vec![]));
    assert_eq!(harm(&record), ([0; 4], vec![("end-marker-missing", 3)]));
    let markers = EndMarkers { expected: HANDOVERS, received: 13, missing: 3, ..EndMarkers::default() };
    assert_eq!(of(&record).end_markers, markers);
    assert!((97_000_000..=100_100_000).contains(&record.fresh_wait_ns.max), "{:?}", record.fresh_wait_ns);
}

#[test]
fn an_early_end_marker_is_followed_by_data_which_the_source_no_longer_forwards() {
    // The marker overtakes the two packets that are on their way, at 2 ms apart.
    let (mut late, mut markers) = (to_packets(1, u64::MAX, |it| vec![(4 * MS, it)]), 0);
    let record = run(
        PathSwitch,
        Box::new(move |way, now, frame| {
            if !is(Message::EndMarker)(&frame) {
                return late(way, now, frame);
            }
            markers += 1;
            vec![(if markers <= 5 { MS / 1000 } else { 4 * MS }, frame)]
        }),
    );
    assert_eq!(harm(&record), ([10, 0, 0, 0], vec![("end-marker-followed", 5)]));
    assert_eq!((of(&record).end_markers.followed, record.drops["on_closed_tunnel"]), (5, 10));
}

#[test]
fn an_end_marker_under_another_teid_is_on_the_wrong_tunnel_and_not_missing() {
    // The new tunnel's TEID, and one that names nobody.
    for change in [|teid| teid + 4, |_| 7] as [fn(u32) -> u32; 2] {
        let plant = to_markers(2, 6, move |mut frame| {
            let (at, teid) = (payload(&frame, gtpu::PORT).unwrap(), header(&frame).unwrap().teid);
            gtpu::set_teid(&mut frame[at..], Teid(change(teid.0))).unwrap();
            vec![(AT_ONCE, frame)]
        });
        let record = run(PathSwitch, plant);
        assert_eq!(harm(&record), ([0; 4], vec![("end-marker-wrong-tunnel", 6)]));
        let markers =
            EndMarkers { expected: HANDOVERS, received: 10, wrong_tunnel: 6, ..EndMarkers::default() };
        assert_eq!(of(&record).end_markers, markers);
    }
}

#[test]
fn a_reversed_buffer_is_found() {
    // A buffer's ten packets leave at one moment. Each is held back less than the one before.
    let mut last = (Time::NEVER, 0);
    let record = run(
        Buffered,
        Box::new(move |way, now, frame| {
            if way == Way::ToGateway
                || !is(Message::GPdu)(&frame)
                || header(&frame).unwrap().teid.0 >> 10 != 1
            {
                return passing(way, now, frame);
            }
            last = (now, if last.0 == now { last.1 + 1 } else { 0 });
            vec![(Duration::from_micros(20 - last.1), frame)]
        }),
    );
    // The first session moves twice.
    assert_eq!(harm(&record), ([0, 0, 2 * 9, 0], vec![("buffer-reordered", 2)]));
}

#[test]
fn a_buffer_that_overflows_is_found_with_its_depth() {
    let setup = Setup::new(Role::Upf, Buffered);
    let record = try_with(&setup, |config| config.limits.held_per_session = 6, Box::new(passing)).unwrap();
    assert_eq!(harm(&record), ([4 * HANDOVERS, 0, 0, 0], vec![("buffer-overflow", HANDOVERS)]));
    assert_eq!(of(&record).buffer_depth, Some(6));
    assert!(record.findings()[0].example.ends_with("the buffer held 6 packets, and 4 more were lost"));
}

#[test]
fn a_known_delay_is_measured_in_the_packets_and_in_the_signalling() {
    let record =
        run(PathSwitch, to_some(|it| header(it).is_some(), (1, u64::MAX), |it| vec![(7 * MS / 10, it)]));
    assert_eq!(harm(&record), ([0; 4], vec![]));
    [record.latency_ns.steady.p50, record.latency_ns.after.max, of(&record).end_marker_ns.p50]
        .into_iter()
        .for_each(|found| assert_near(found, 7 * MS / 10));
    assert_eq!(of(&record).signalling_ns.max, 0);

    let slow = |way, now, frame: Vec<u8>| match (way, pfcp_type(&frame)) {
        (Way::ToGateway, Some(52)) => vec![(9 * MS, frame)],
        _ => passing(way, now, frame),
    };
    let record = run(PathSwitch, Box::new(slow));
    assert_near(of(&record).signalling_ns.p50, 9 * MS);
    let switch = of(&record).switch_ns;
    assert!(
        switch.p50 >= 9_000_000 && switch.max <= 11_100_000,
        "a session has a packet every 2 ms: {switch:?}"
    );
    assert_eq!(record.latency_ns.steady.max, 0);
}

/// Rewrites the type of the first extension header, to one that receivers skip.
fn hide_extension(mut frame: Vec<u8>) -> Vec<(Duration, Vec<u8>)> {
    let at = payload(&frame, gtpu::PORT).unwrap();
    frame[at + 11] = 0x20;
    vec![(AT_ONCE, frame)]
}

#[test]
fn what_a_forwarding_tunnel_loses_is_named() {
    let has_number = |frame: &[u8]| header(frame).is_some_and(|it| it.extensions.pdcp_number.is_some());
    let mut setup = Setup::new(Role::SgwU, Indirect);
    setup.plan.sn_bits = SnBits::Eighteen;
    let record = try_with(&setup, |_| {}, to_some(has_number, (7, 4), hide_extension)).unwrap();
    assert_eq!(harm(&record), ([0; 4], vec![("pdcp-number-lost", 4)]));
    let record = run(Indirect, to_some(has_number, (25, 3), |_| vec![]));
    assert_eq!(harm(&record), ([3, 0, 0, 0], vec![("forwarded-dropped", 3)]));
    // Every second marker is the one that the source has sent on.
    assert_eq!(
        harm(&run(Indirect, to_markers(2, 1, |_| vec![]))),
        ([0; 4], vec![("end-marker-not-relayed", 1)])
    );
}

#[test]
fn a_lost_qfi_is_found() {
    let record =
        try_with(&Setup::new(Role::Upf, PathSwitch), |_| {}, to_packets(99, 8, hide_extension)).unwrap();
    assert_eq!(harm(&record), ([0; 4], vec![("qfi-lost", 8)]));
}

/// Clears flags in the Apply Action of each request to the gateway, or sets FORW in their place.
fn overlooking(flags: u8) -> Plant {
    Box::new(move |way, now, mut frame| {
        let action =
            frame.windows(4).position(|ie| ie == [0, 44, 0, 2]).filter(|_| pfcp_type(&frame) == Some(52));
        if let Some(at) = action {
            frame[at + 4] = Some(frame[at + 4] & !flags).filter(|&left| left != 0).unwrap_or(2);
        }
        passing(way, now, frame)
    })
}

#[test]
fn a_gateway_that_agrees_and_does_not_buffer_report_or_duplicate_is_found_out() {
    let [buff, nocp, dupl] = [4, 8, 16];
    assert_eq!(harm(&run(Buffered, overlooking(buff))), ([0; 4], vec![("not-buffered", HANDOVERS)]));
    assert_eq!(harm(&run(Paging, overlooking(nocp))), ([0; 4], vec![("data-report-missing", HANDOVERS)]));
    assert_eq!(harm(&run(Duplicate, overlooking(dupl))), ([0; 4], vec![("copy-missing", HANDOVERS)]));
}

#[test]
fn a_second_data_report_is_a_finding_and_a_retransmitted_one_is_not() {
    let twice = |new_number: u8| {
        to_some(
            |it| pfcp_type(it) == Some(56),
            (5, 3),
            move |frame| {
                let (mut again, at) = (frame.clone(), payload(&frame, pfcp::PORT).unwrap());
                again[at + 12] ^= new_number;
                vec![(AT_ONCE, frame), (MS, again)]
            },
        )
    };
    assert_eq!(harm(&run(Paging, twice(0))), ([0; 4], vec![]));
    assert_eq!(harm(&run(Paging, twice(0x40))), ([0; 4], vec![("data-report-repeated", 3)]));
}

#[test]
fn a_gateway_that_refuses_or_dies_ends_the_run_with_the_cause() {
    let setup = Setup::new(Role::SgwU, PathSwitch);
    let error =
        try_with(&setup, |config| config.limits.sessions = 5, Box::new(passing)).unwrap_err().to_string();
    assert!(
        error.contains("PFCP cause 75, no resources available, when asked to establish session 6"),
        "{error}"
    );
    assert!(!error.contains("could not be deleted"), "{error}");

    let dying = |way, now, frame| if now > Time(500_000_000) { vec![] } else { passing(way, now, frame) };
    let error = try_with(&setup, |_| {}, Box::new(dying)).unwrap_err().to_string();
    assert!(error.contains("did not answer the PFCP request to switch the path of session"), "{error}");
    assert!(error.ends_with("8 sessions could not be deleted"), "{error}");
}

#[test]
fn a_gateway_that_advertises_nothing_is_given_its_tunnels_and_asked_for_no_marker() {
    let plant = to_some(
        |it| pfcp_type(it) == Some(6),
        (1, 1),
        |mut frame| {
            let at = frame.windows(4).position(|ie| ie == [0, 43, 0, 4]).unwrap();
            frame[at + 4..at + 8].fill(0);
            vec![(AT_ONCE, frame)]
        },
    );
    let record = run(Indirect, plant);
    assert_eq!((harm(&record), of(&record).end_markers), (([0; 4], vec![]), EndMarkers::default()));
    assert!(record.notes[0].contains("EMPU"), "{:?}", record.notes);
}

#[test]
fn a_search_reports_no_rate_of_handovers_that_was_only_offered() {
    // Four sessions with a gap of 20 ms make 200 handovers a second at most, whatever is asked of them.
    let runner = |load: &Experiment| {
        let mut setup = Setup { rate: Rate::Packets(200), ..Setup::new(Role::SgwU, PathSwitch) };
        (setup.plan.sessions, setup.plan.handovers) = (4, load.handovers.unwrap());
        Ok(Trial { experiment: load.clone(), ..trial(&setup, |_| {}, Box::new(passing))? })
    };
    let mut keys = GatewayKeys::default();
    (keys.handovers, keys.duration, keys.gap) = (Some(80), Some(Span::from_secs(1)), Some(Span(20 * MS)));
    let record = most_handovers(&keys, &runner).unwrap().record;
    let search = of(&record).handover_search.as_ref().unwrap();
    assert!((180.0..215.0).contains(&search.rate), "{search:?}");
}

#[test]
fn a_search_finds_how_many_handovers_a_gateway_can_take() {
    let runner = |load: &Experiment| {
        let mut setup = Setup { rate: Rate::Packets(200), ..Setup::new(Role::SgwU, PathSwitch) };
        (setup.plan.sessions, setup.plan.handovers) = (20, load.handovers.unwrap());
        // It takes 10 ms over each switch, and none over a retransmission.
        let (mut free, mut seen) = (Time(0), std::collections::HashSet::new());
        let slow = move |way, now: Time, frame: Vec<u8>| {
            if pfcp_type(&frame) != Some(52) {
                return passing(way, now, frame);
            }
            if !seen.insert(frame.clone()) {
                return Vec::new();
            }
            let wait = free.since(now);
            free = now + wait + 10 * MS;
            vec![(wait, frame)]
        };
        Ok(Trial { experiment: load.clone(), ..trial(&setup, |_| {}, Box::new(slow))? })
    };
    let mut keys = GatewayKeys::default();
    (keys.handovers, keys.duration, keys.gap) = (Some(30), Some(Span::from_secs(1)), Some(Span(20 * MS)));
    let record = most_handovers(&keys, &runner).unwrap().record;
    let search = of(&record).handover_search.as_ref().unwrap();
    assert!((95.0..105.0).contains(&search.rate) && record.verdict() == Ruling::Pass, "{search:?}");

    // A gateway that the search has overwhelmed does not take the result with it.
    let dying =
        |load: &Experiment| if load.handovers > Some(60) { anyhow::bail!("it died") } else { runner(load) };
    let record = most_handovers(&keys, &dying).unwrap().record;
    assert_eq!(of(&record).handover_search.as_ref().unwrap().rate, 75.0);
    assert!(record.notes[0].ends_with("a higher rate may pass: it died"), "{:?}", record.notes);
}
