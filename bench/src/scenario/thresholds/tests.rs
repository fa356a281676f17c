use clap::{Args, FromArgMatches};

use crate::report::{Handovers, Histograms, Promise, Record, Report, Ruling};
use crate::scenario::Experiment;

const US: u64 = 1000;
const MS: u64 = 1000 * US;

/// A second of packets that took 20 µs, of which `duplicating` met a handover.
fn quiet(duplicating: u64) -> Histograms {
    let mut histograms = Histograms::default();
    histograms.latency.steady.record_n(20 * US, 100_000);
    histograms.latency.duplicating.record_n(20 * US, duplicating);
    histograms.generator_lag.record_n(US, 100_000);
    histograms
}

/// The same, with one packet in a hundred taking 34 ms.
fn slow() -> Histograms {
    let mut histograms = quiet(20_000);
    histograms.latency.steady.record_n(34 * MS, 1000);
    histograms
}

fn judged_after(flags: &str, histograms: &Histograms, change: fn(&mut Report)) -> Record {
    let command = Experiment::augment_args(clap::Command::new("run").no_binary_name(true));
    let experiment =
        Experiment::from_arg_matches(&command.get_matches_from(flags.split_whitespace())).unwrap();
    let mut record = Record::from(Report {
        seconds: 1.0,
        promise: Promise { lossless: true, kept: true },
        ..Report::default()
    });
    histograms.fill(&mut record);
    change(&mut record);
    experiment.judge(&mut record, histograms);
    record
}

fn verdict(flags: &str, histograms: &Histograms) -> Ruling {
    judged_after(flags, histograms, |_| {}).verdict()
}

#[test]
fn a_percentile_decides_once_ten_samples_lie_beyond_it() {
    for (flags, needed) in
        [("--max-p99 1ms", 1000), ("--max-p99-9 1ms", 10_000), ("--max-tail-ratio 2", 10_000)]
    {
        assert_eq!(verdict(flags, &quiet(needed - 1)), Ruling::Inconclusive, "{flags}");
        assert_eq!(verdict(flags, &quiet(needed)), Ruling::Pass, "{flags}");
    }
}

#[test]
fn a_phase_with_enough_samples_misses_a_bound_whatever_the_others_have() {
    assert_eq!(verdict("--max-p99-9 10us", &quiet(1)), Ruling::Fail);
}

#[test]
fn a_bound_with_no_samples_at_all_is_missed() {
    assert_eq!(verdict("--max-p99 1s", &Histograms::default()), Ruling::Fail);
    for flags in ["--max-tail-ratio 2", "--max-interruption 1s", "--min-completed 0%"] {
        assert_eq!(verdict(flags, &quiet(0)), Ruling::Fail, "{flags}");
    }
}

#[test]
fn a_tail_is_the_nodes_unless_lag_or_stalls_explain_it() {
    let (mut lagging, mut stalled, mut once) = (slow(), slow(), slow());
    lagging.generator_lag.record_n(22 * MS, 1000);
    stalled.stalls.record(40 * MS);
    once.stalls.record(3 * MS);
    for histograms in [slow(), once] {
        assert_eq!(
            (verdict("", &histograms), verdict("--max-p99-9 1ms", &histograms)),
            (Ruling::Pass, Ruling::Fail)
        );
    }
    for noisy in [lagging, stalled] {
        assert_eq!(verdict("", &noisy), Ruling::Invalid);
        assert_eq!(verdict("--max-tail-ratio 1", &noisy), Ruling::Inconclusive);
        assert!(!judged_after("--max-p99-9 1ms", &noisy, |_| {}).validity.valid);
        assert_eq!(verdict("--max-p99-9 1ms", &noisy), Ruling::Inconclusive);
        // Noise only adds to a latency.
        assert_eq!(verdict("--max-p99-9 50ms", &noisy), Ruling::Pass);
    }
}

#[test]
fn invalid_timings_judge_no_time_and_every_count() {
    let verdict = |flags| {
        let change = |report: &mut Report| {
            (report.validity.valid, report.offered, report.delivered, report.lost) = (false, 100, 99, 1);
            report.mpps = 99e-6;
        };
        judged_after(&format!("--rate 1kpps {flags}"), &quiet(20_000), change).verdict()
    };
    for flags in ["--max-p99 1s", "--max-p99 1ns", "--max-tail-ratio 9", "--min-rate 900pps"] {
        assert_eq!(verdict(flags), Ruling::Inconclusive, "{flags}");
    }
    for flags in ["--max-p99 1s --max-loss 0", "--min-rate 2kpps"] {
        assert_eq!(verdict(flags), Ruling::Fail, "{flags}");
    }
}

#[test]
fn cancelled_handovers_count_against_min_completed() {
    let verdict = |flags| {
        let change = |report: &mut Report| {
            report.handovers = Handovers { attempted: 200, completed: 180, cancelled: 20, failed: 0 };
        };
        judged_after(flags, &quiet(0), change).verdict()
    };
    assert_eq!(
        (verdict("--min-completed 90%"), verdict("--min-completed 91%")),
        (Ruling::Pass, Ruling::Fail)
    );
}
