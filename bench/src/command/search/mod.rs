//! `search`: the highest rate that passes, and the latency at shares of it.

pub(crate) mod bracket;
#[cfg(test)]
mod tests;

use anyhow::{Result, ensure};
use baton::text::{Rate, Span};
use bracket::Bracket;

use super::args::Args;
use super::output::{Folder, Status};
use super::repeat::{Runner, repeated};
use crate::report::{LoadPoint, Record, Report, Search, SearchStep, Standing, Threshold, Validity};
use crate::run::{Trial, perform};
use crate::scenario::{Experiment, FaultKind, is_on};

const TRIAL: Span = Span::from_secs(2);
const LOADS: [u32; 3] = [10, 50, 90];

/// A trial with too few samples is run again this many times as long, up to `LONGEST_TRIAL`.
const LENGTHENING: u32 = 4;
const LONGEST_TRIAL: Span = Span::from_secs(32);

/// Of its handovers, a trial must complete this share unless `--min-completed` names another.
const COMPLETED: f64 = 0.99;

/// A generator that is late at so many rates in a row, each of which it keeps up with, is not the cause.
const LATE_RATES: usize = 3;

pub(crate) fn search(args: Args) -> Result<Status> {
    let experiment = args.keys()?;
    search_with(&experiment, &perform, format!("baton-bench search {}", experiment.flags()).trim_end())
}

/// The whole command, for any subject. `command` repeats it.
pub(crate) fn search_with(experiment: &Experiment, runner: Runner<'_>, command: &str) -> Result<Status> {
    ensure!(!is_on(experiment.capture), "--capture would be the limit of a search; use it with `run`");
    ensure!(
        experiment.min_rate.is_none(),
        "--min-rate is for `run` and `compare`; a search starts at --rate"
    );
    let folder = Folder::open(experiment)?;
    let mut best = highest_rate(experiment, runner, |step| {
        eprintln!("{:>9.3} Gbps  {}", step.gbps, step.reason.as_deref().unwrap_or("passed"));
    })?;
    let search = best.record.search.get_or_insert_default();
    let found = search.gbps > 0.0;
    for percent in LOADS.into_iter().filter(|_| found) {
        let rate = best.experiment.rate.map(|rate| scaled(rate, f64::from(percent) / 100.0));
        let Report { gbps, latency_ns, .. } =
            repeated(&best.experiment.with(|it| it.rate = rate), runner)?.record.report;
        search.latency.push(LoadPoint { percent, gbps, latency_ns });
    }
    best.record.command = command.into();
    folder.publish(&best)
}

/// What a trial says of its rate.
pub(crate) enum Showing {
    Passed,
    Failed(String),
    /// The generator was late, though it kept up on the whole.
    Late(String),
    /// The machine decided it.
    Noisy(String),
    /// A threshold had too few samples.
    Brief(String),
}

/// The run at the highest rate that passed, or if none did, at the last that was tried.
pub(crate) fn highest_rate(
    experiment: &Experiment,
    runner: Runner<'_>,
    mut show: impl FnMut(&SearchStep),
) -> Result<Trial> {
    let may_lengthen = experiment.duration.is_none();
    let mut experiment = experiment.with(|it| it.duration = it.duration.or(Some(TRIAL)));
    let (mut bracket, mut steps, mut best) = (Bracket::default(), Vec::new(), None);
    let (mut first, mut factor, mut late) = (None, 1.0, 0);
    loop {
        let (trial, showing) = attempt(&experiment, runner, may_lengthen)?;
        late = if matches!(showing, Showing::Late(_)) && bracket.passed.is_none() { late + 1 } else { 0 };
        let (reason, is_judged) = match showing {
            Showing::Passed => (None, true),
            Showing::Failed(why) => (Some(why), true),
            Showing::Late(why) if late < LATE_RATES => (Some(why), true),
            Showing::Late(why) | Showing::Noisy(why) => {
                (Some(format!("the machine is too noisy: {why}")), false)
            }
            Showing::Brief(why) => (Some(why), false),
        };
        let (rate, gbps) = *first.get_or_insert((trial.experiment.rate, trial.offered_gbps));
        let (latency, lost, passed) = (trial.record.latency_ns, trial.record.lost, reason.is_none());
        let p99_9_ns = latency.steady.p99_9.max(latency.duplicating.p99_9);
        steps.push(SearchStep { gbps: gbps * factor, lost, p99_9_ns, passed, reason });
        steps.last().into_iter().for_each(&mut show);

        let rate = rate.unwrap_or(Rate::Bits((gbps * 1e9) as u64));
        let next = if is_judged { bracket.next(factor, passed) } else { None };
        experiment = trial.experiment.with(|it| it.rate = next.map(|factor| scaled(rate, factor)));
        let mut kept = best.take().filter(|_| !passed && bracket.passed.is_some()).unwrap_or(trial);
        let Some(next) = next else {
            let search = Search { gbps: gbps * bracket.passed.unwrap_or(0.0), steps, latency: Vec::new() };
            let limit = search.steps.iter().rev().find_map(|step| step.reason.as_deref());
            conclude(&mut kept.record, search.gbps > 0.0, limit.unwrap_or_default(), is_judged);
            kept.record.search = Some(search);
            return Ok(kept);
        };
        (best, factor) = (Some(kept), next);
    }
}

/// Says how a search ended: whether any rate passed, why the last that did not failed, and whether the last
/// trial could be judged.
pub(crate) fn conclude(record: &mut Record, any_passed: bool, limit: &str, is_judged: bool) {
    if any_passed {
        let how = if is_judged { "ended where" } else { "stopped early, so a higher rate may pass:" };
        record.notes.push(format!("the search {how} {limit}"));
        // The figure of a search is its rate, which noise in the tail does not put in doubt.
        record.validity.valid = true;
        let doubt = record.validity.invalid_reason.take();
        record.notes.extend(doubt);
    } else {
        let standing = if is_judged { Standing::Missed } else { Standing::Inconclusive };
        let detail = format!("no rate passed, and at the last {limit}");
        record.missed_thresholds.extend(is_judged.then(|| detail.clone()));
        record.thresholds.push(Threshold { key: "search".into(), standing, detail });
    }
}

/// A trial that the machine decided gets a second try, and one with too few samples a longer one.
fn attempt(experiment: &Experiment, runner: Runner<'_>, may_lengthen: bool) -> Result<(Trial, Showing)> {
    let (mut experiment, mut was_noisy) = (experiment.clone(), false);
    loop {
        let trial = repeated(&experiment, runner)?;
        let longer = experiment.duration.map(|span| Span(span.0 * LENGTHENING));
        match showing(&trial) {
            Showing::Noisy(_) if !was_noisy => was_noisy = true,
            Showing::Brief(_) if may_lengthen && longer <= Some(LONGEST_TRIAL) => {
                let handovers = trial.experiment.handovers.map(|count| count * u64::from(LENGTHENING));
                experiment = trial.experiment.with(|it| (it.duration, it.handovers) = (longer, handovers));
            }
            showing => return Ok((trial, showing)),
        }
    }
}

/// A baseline too must keep to the loss that is allowed.
pub(crate) fn showing(Trial { record, experiment, offered_gbps, .. }: &Trial) -> Showing {
    let (lost, limit) = (record.lost_in_breach(), record.validity.limit.as_deref());
    let invalid = || record.validity.invalid_reason.clone().unwrap_or_default();
    let (missed, open) = (record.missed_thresholds.first(), record.details(Standing::Inconclusive).next());
    let (completed, attempted) = (record.handovers.completed, record.handovers.attempted);
    let is_cancelling =
        record.completed_share().is_some_and(|share| share == 0.0 || share < least_completed(experiment));
    match () {
        () if limit == Some(Validity::MACHINE) => Showing::Noisy(invalid()),
        () if lost > 0 && experiment.max_loss.is_none() => {
            Showing::Failed(format!("{lost} packets were lost"))
        }
        () if let Some(missed) = missed => Showing::Failed(missed.clone()),
        () if record.breaks_promise() => Showing::Failed("the promise was broken".into()),
        () if is_cancelling && experiment.min_completed.is_none() => {
            Showing::Failed(format!("only {completed} of {attempted} handovers completed"))
        }
        () if limit == Some(Validity::EMULATOR) && record.gbps > 0.9 * offered_gbps => {
            Showing::Late(invalid())
        }
        () if limit == Some(Validity::EMULATOR) => Showing::Failed(invalid()),
        // Deep queues let a short trial pass at a rate that the nodes cannot keep up.
        () if let Some(side) = limit.filter(|_| experiment.max_loss.is_none()) => {
            Showing::Failed(format!("{side} fell behind"))
        }
        () if open.is_some() && !record.validity.valid => Showing::Noisy(invalid()),
        () => open.map_or(Showing::Passed, |open| Showing::Brief(open.into())),
    }
}

/// Injected faults cancel handovers by chance, so with any, half of those that they spare is enough.
fn least_completed(experiment: &Experiment) -> f64 {
    let kinds = [FaultKind::TargetRefuses, FaultKind::NoGrant, FaultKind::ControlLoss];
    match kinds.map(|kind| 1.0 - experiment.share_of(kind)).iter().product() {
        1.0 => COMPLETED,
        spared => spared / 2.0,
    }
}

fn scaled(rate: Rate, factor: f64) -> Rate {
    let scale = |count: u64| ((count as f64 * factor) as u64).max(1);
    match rate {
        Rate::Bits(bits) => Rate::Bits(scale(bits)),
        Rate::Packets(packets) => Rate::Packets(scale(packets)),
    }
}
