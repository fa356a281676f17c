//! Each family of methods, and each option, reaches the nodes and the emulator.

use baton_bench::report::Verdict;

use crate::runner::{Bench, SMALL, has_note, lossless};

#[test]
fn duplication_loses_nothing_in_segments_across_the_wraps() {
    let report = lossless("--direction both --size imix --frame-size 500 --near-wrap --cipher gea4");
    assert!(report.duplicates_discarded > 0 && report.cipher == "gea4");
    let mix = "frame-forwarding,frame-forwarding-direct,state-transfer,xid-reset,dual-entity,duplicate-flag";
    assert_eq!(
        lossless(&format!("--method {mix} --direction both --unprotected --synchronised")).method,
        mix
    );
}

#[test]
fn retention_loses_nothing_with_a_single_radio() {
    for method in ["sequence-tracking --downlink-status bss-count --uplink-status local", "acknowledged"] {
        assert!(lossless(&format!("--method {method} --radio single --direction both")).peak_held_bytes > 0);
    }
}

#[test]
fn lte_loses_nothing_however_it_is_routed() {
    let mix = "offset-at-prepare,ue-report,offset-at-status,end-marker,last-sequence,source-numbered";
    let flags = format!("--method {mix} --radio single --direction both --near-wrap");
    assert!(lossless(&flags).fresh_wait_ns.count > 0);
    lossless(&format!(
        "{flags} --indirect --status-relay --gateway-change --sn-bits 18 --uplink-method resume-marker"
    ));
}

#[test]
fn a_gateway_that_does_not_number_gets_end_marker_and_a_note() {
    let report = lossless("--method offset-at-prepare --no-gtp-sequence --no-end-markers --handovers 24");
    assert!(has_note(&report, "used end-marker"));
}

#[test]
fn bridge_moves_among_four_technologies_and_any_cells() {
    let report =
        lossless("--method bridge --scope any --direction both --bearers-per-mobile 2 --handovers 24");
    assert_eq!(report.cipher, "gea3,eea2");
}

#[test]
fn modelled_delays_are_in_the_latency() {
    let report = lossless("--radio-delay 6ms --backhaul-delay 4ms --storm 12 --keep-tlli --handovers 24");
    assert!(report.latency_ns.steady.p50 >= 10_000_000 && report.node_latency_ns.steady.p50 >= 4_000_000);
}

#[test]
fn refused_and_ungranted_moves_are_cancelled_with_no_loss() {
    let faults = "--fault no-grant=30% --fault target-refuses=20%,control-loss=5% --fault ping-pong=20%";
    let report = lossless(&format!("--method sequence-tracking --radio single {faults}"));
    assert!(report.handovers.cancelled > 0 && report.drops.contains_key("fault_control_loss"));
}

#[test]
fn a_baseline_shows_its_loss_and_exits_0_unless_a_threshold_forbids_it() {
    let (bench, run) =
        (Bench::new(), format!("run --io memory {SMALL} --radio single --method no-forwarding"));
    bench.expect(0, &run);
    let report = bench.report();
    assert!(
        report.lost > 0
            && report.delivered + report.lost == report.offered
            && report.verdict() != Verdict::Pass
    );
    assert!(bench.expect(1, &format!("{run} --max-loss 0")).contains("max-loss is 0%"));
}

#[test]
fn an_outrun_window_is_named_with_the_bearers_it_needs_and_its_loss_exits_1() {
    let bench = Bench::new();
    let load = "--bearers 1 --handovers 1 --size 64 --rate 10kpps --duration 1s --gap 500ms --radio single";
    bench.expect(1, &format!("run --io memory --method end-marker {load}"));
    let report = bench.report();
    assert!(report.lost > report.excused && !report.promise.kept);
    assert!(
        has_note(&report, "2047 packets") && has_note(&report, "at least 3 bearers"),
        "{:?}",
        report.notes
    );
}

#[test]
fn uplink_that_a_mobile_discards_during_a_move_is_counted() {
    let bench = Bench::new();
    bench.expect(0, &format!("run --io memory {SMALL} --direction up --discard-uplink"));
    let report = bench.report();
    assert!(report.lost > 0 && !report.promise.lossless);
    assert_eq!(report.drops["mobile_uplink_paused"], report.lost);
}

#[test]
fn voice_may_lose_its_paused_uplink_beside_a_transferred_link_that_may_not() {
    let bench = Bench::new();
    let mix = "--method frame-forwarding,acknowledged --bearers-per-mobile 2 --voice-bearers 1";
    bench.expect(0, &format!("run --io memory {SMALL} --direction both {mix} --transfer-acknowledged-links"));
    let report = bench.report();
    assert!(report.lost > 0 && report.promise.lossless);
    assert_eq!(report.drops["mobile_uplink_paused"], report.lost);
}

#[test]
fn standard_equipment_loses_nothing_by_any_method_that_needs_no_more() {
    let mix = "frame-forwarding,frame-forwarding-direct,state-transfer,xid-reset";
    let report = lossless(&format!("--strict --method {mix} --direction both --size imix --frame-size 500"));
    assert!(report.handovers.completed > 0 && report.handovers.cancelled == 0, "{:?}", report.notes);
    assert_eq!(report.radio, "single");
}

#[test]
fn an_lte_ue_moves_all_its_eleven_bearers() {
    let flags = "--method end-marker --direction both --bearers 22 --bearers-per-mobile 11 --handovers 4";
    assert!(lossless(&format!("{flags} --indirect")).handovers.completed > 0);
}

#[test]
fn a_window_that_is_outrun_with_no_handover_is_named_too() {
    let (bench, load) = (Bench::new(), "--bearers 1 --handovers 0 --size 64 --rate 10kpps --duration 400ms");
    bench.expect(1, &format!("run --io memory --method end-marker --radio-delay 300ms {load}"));
    assert!(has_note(&bench.report(), "a bearer outruns a protocol window: the 2047 PDCP SNs"));
}
