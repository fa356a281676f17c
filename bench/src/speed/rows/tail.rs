//! `tail` and `tail-forwarded`: p99.9 during duplication over p99.9 when steady, in whole runs of
//! `frame-forwarding` on memory ports at half the lossless rate.

use std::sync::OnceLock;

use anyhow::{Result, ensure};
use baton::text::{Rate, Span};

use crate::command::highest_rate;
use crate::lab::Io;
use crate::report::Report;
use crate::run::{execute, perform};
use crate::scenario::{List, Scenario};
use crate::speed::reading::Reading;
use crate::speed::setup::{Setup, Unable};

const RUNS: usize = 5;

pub(super) fn duplicating(setup: &Setup) -> Result<Vec<Reading>> {
    read(setup, "tail", |report| report.latency_ns.duplicating.p99_9, 1.25)
}

pub(super) fn forwarded(setup: &Setup) -> Result<Vec<Reading>> {
    read(setup, "tail-forwarded", |report| report.path_latency_ns.target.p99_9, 2.5)
}

/// Two nodes on memory ports, with every core that the process had.
pub(super) fn on_all_cores(setup: &Setup) -> Scenario {
    let cores = Some(List(setup.cores.iter().map(|core| core.id).collect()));
    Scenario { io: Some(Io::Memory), kernel: setup.chosen, cores, ..Scenario::default() }
}

/// From the run with the median ratio.
fn read(setup: &Setup, name: &'static str, tail: fn(&Report) -> u64, target: f64) -> Result<Vec<Reading>> {
    // Both rows read the same runs.
    static REPORTS: OnceLock<Vec<Report>> = OnceLock::new();
    if REPORTS.get().is_none() {
        _ = REPORTS.set(runs(setup)?);
    }
    let reports = REPORTS.get().into_iter().flatten();
    let mut pairs: Vec<_> = reports.map(|report| [tail(report), report.latency_ns.steady.p99_9]).collect();
    pairs.sort_by(|a, b| (a[0] * b[1]).cmp(&(b[0] * a[1])));
    Ok(vec![Reading::of_tail(name, setup.kernel(), pairs[RUNS / 2], target)])
}

fn runs(setup: &Setup) -> Result<Vec<Report>> {
    let scenario = Scenario {
        bearers: Some(10_000),
        handovers: Some(1000),
        duration: Some(Span::from_millis(500)),
        ..on_all_cores(setup)
    };
    let found = highest_rate(&scenario.clone().into(), &perform, |_| {})?.record;
    let gbps = found.search.as_ref().map_or(0.0, |search| search.gbps);
    ensure!(gbps > 0.0, Unable(format!("no rate passed: {}", found.missed_thresholds.join("; "))));
    eprintln!("the tails are taken at half of {gbps:.2} Gbps");
    let rate = Some(Rate::Bits((gbps / 2.0 * 1e9) as u64));
    let half = Scenario { rate, handovers: Some(2000), duration: Some(Span::from_secs(1)), ..scenario };
    let run = |_| {
        let report = execute(&half)?.report;
        ensure!(report.promise.kept, "a run at half the lossless rate failed:\n{report}");
        Ok(report)
    };
    (0..RUNS).map(run).collect()
}
