use std::time::Duration;

use baton::text::{Rate, Share, Span};

use super::highest_rate;
use crate::report::{Handovers, Histograms, Promise, Record, Report, Ruling, Validity};
use crate::run::Trial;
use crate::scenario::Experiment;

/// Searches from 1 Gbps, in runs that lose nothing and are otherwise as `behave` leaves them.
fn search(keys: fn(&mut Experiment), behave: fn(&mut Report)) -> (Ruling, f64, usize) {
    let runner = |experiment: &Experiment| {
        let Some(Rate::Bits(bits)) = experiment.rate else { unreachable!() };
        let (gbps, seconds) = (bits as f64 / 1e9, experiment.duration.unwrap().0.as_secs_f64());
        let mut histograms = Histograms::default();
        histograms.latency.steady.record_n(20_000, (1000.0 * seconds) as u64);
        let mut record = Record::from(Report {
            gbps,
            seconds,
            promise: Promise { lossless: true, kept: true },
            handovers: Handovers { attempted: 200, completed: 200, ..Handovers::default() },
            ..Report::default()
        });
        histograms.fill(&mut record);
        behave(&mut record);
        experiment.judge(&mut record, &histograms);
        let (tagged, experiment) = (Vec::new(), experiment.clone());
        Ok(Trial { record, histograms, tagged, experiment, offered_gbps: gbps, moving: Duration::ZERO })
    };
    let experiment = Experiment::default().with(|it| it.rate = Some(Rate::Bits(1_000_000_000))).with(keys);
    let record = highest_rate(&experiment, &runner, |_| {}).unwrap().record;
    let search = record.search.as_ref().unwrap();
    (record.verdict(), search.gbps, search.steps.len())
}

fn loses_above_8(report: &mut Report) {
    report.lost = u64::from(report.gbps > 8.0);
}

fn limited_by(side: &str) -> Validity {
    Validity { valid: false, invalid_reason: Some("of a reason".into()), limit: Some(side.into()) }
}

#[test]
fn a_rate_at_which_handovers_are_cancelled_does_not_pass() {
    let cancels_above_3 = |report: &mut Report| {
        loses_above_8(report);
        if report.gbps > 3.0 {
            (report.handovers.completed, report.handovers.cancelled) = (0, 200);
        }
    };
    assert!(matches!(search(|_| {}, cancels_above_3), (Ruling::Pass, 3.0, _)));
    assert!(matches!(
        search(|it| it.min_completed = Some(Share(0.0)), cancels_above_3),
        (Ruling::Pass, 8.0, _)
    ));
    assert_eq!(search(|_| {}, |report| report.handovers.completed = 0), (Ruling::Fail, 0.0, 9));
}

#[test]
fn a_noisy_machine_stops_the_search_and_a_slow_generator_does_not() {
    assert_eq!(
        search(|_| {}, |it| it.validity = limited_by(Validity::MACHINE)),
        (Ruling::Inconclusive, 0.0, 1)
    );
    assert_eq!(
        search(|_| {}, |it| it.validity = limited_by(Validity::EMULATOR)),
        (Ruling::Inconclusive, 0.0, 3)
    );
    let slow = |report: &mut Report| {
        if report.gbps > 1.0 / 32.0 {
            (report.gbps, report.validity) = (1.0 / 32.0, limited_by(Validity::EMULATOR));
        }
    };
    assert!(matches!(search(|_| {}, slow), (Ruling::Pass, 0.03125, _)));
}

#[test]
fn a_trial_is_lengthened_until_its_threshold_can_be_judged_unless_its_length_was_given() {
    assert!(matches!(
        search(|it| it.max_p99_9 = Some(Span::from_secs(1)), loses_above_8),
        (Ruling::Pass, 8.0, _)
    ));
    let brief = |it: &mut Experiment| {
        (it.max_p99_9, it.duration) = (Some(Span::from_secs(1)), Some(Span::from_secs(2)))
    };
    assert_eq!(search(brief, loses_above_8), (Ruling::Inconclusive, 0.0, 1));
}
