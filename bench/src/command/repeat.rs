//! `run`, and its `--repeat`.

use anyhow::Result;

use super::args::Args;
use super::output::{Folder, Status};
use crate::report::{Ruling, Spread};
use crate::run::{Trial, perform};
use crate::scenario::Experiment;

/// Runs an experiment once, against whatever is under test.
pub(crate) type Runner<'a> = &'a dyn Fn(&Experiment) -> Result<Trial>;

pub(crate) fn run(args: Args) -> Result<Status> {
    let experiment = args.keys()?;
    Folder::open(&experiment)?.publish(&repeated(&experiment, &perform)?)
}

/// Runs it `repeat` times. Returns the first run that failed, or else the first that was inconclusive, or
/// else the one with the median tail.
pub(crate) fn repeated(experiment: &Experiment, runner: Runner<'_>) -> Result<Trial> {
    let runs = 0..experiment.repeat.unwrap_or(1).max(1);
    let mut trials = runs.map(|_| runner(experiment)).collect::<Result<Vec<_>>>()?;
    let reports: Vec<_> = trials.iter().map(|trial| trial.record.report.clone()).collect();
    let first = |verdict| trials.iter().position(|trial| trial.record.verdict() == verdict);
    let worst = first(Ruling::Fail).or(first(Ruling::Inconclusive));
    if worst.is_none() {
        let tail =
            |trial: &Trial| trial.record.tail_ratio.unwrap_or(trial.record.latency_ns.steady.p99_9 as f64);
        trials.sort_by(|a, b| tail(a).total_cmp(&tail(b)));
    }
    let mut chosen = trials.swap_remove(worst.unwrap_or(reports.len() / 2));
    chosen.record.spread = (reports.len() > 1).then(|| Spread::of(&reports));
    Ok(chosen)
}
