//! The command: one run, its repeats, or a search.

use std::time::Duration;

use anyhow::{Result, ensure};
use baton::text::Span;

use super::keys::{GatewayKeys, Sought};
use super::perform::perform;
use crate::command::output::Folder;
use crate::command::repeat::{Runner, repeated};
use crate::command::search::bracket::Bracket;
use crate::command::search::{Showing, conclude, search_with, showing};
use crate::command::{Args, Status};
use crate::emulated::sessions::moving_span;
use crate::load::nanos;
use crate::report::gateway::{HandoverSearch, HandoverStep};
use crate::run::Trial;
use crate::scenario::keys::Written;
use crate::scenario::{Experiment, is_on};

const TRIAL: Span = Span::from_secs(2);

/// A gateway whose median answer takes this long has a queue of requests.
const QUEUED: Duration = Duration::from_millis(10);

pub(crate) fn command(args: Args<GatewayKeys>) -> Result<Status> {
    let keys = args.keys()?;
    keys.fits()?;
    let runner = &|load: &Experiment| perform(&keys.with_load(load));
    let (load, command) = (keys.load(), format!("baton-bench gateway {}", keys.flags()));
    match keys.search {
        None => Folder::open(&load)?.publish(&repeated(&load, runner)?),
        Some(Sought::Rate) => search_with(&load, runner, &command),
        Some(Sought::Handovers) => {
            ensure!(!is_on(load.capture), "--capture would be the limit of a search");
            ensure!(load.handovers != Some(0), "--handovers is where the search starts, so it cannot be 0");
            let folder = Folder::open(&load)?;
            let mut best = most_handovers(&keys, runner)?;
            best.record.command = command;
            folder.publish(&best)
        }
    }
}

/// The run with the most handovers that passed, or if none did, the last that was tried.
fn most_handovers(keys: &GatewayKeys, runner: Runner) -> Result<Trial> {
    let mut load = keys.load().with(|it| it.duration = it.duration.or(Some(TRIAL)));
    let (duration, gap) = (load.duration.unwrap_or(TRIAL).0, keys.radio_model().gap);
    let span = moving_span(duration, gap);
    ensure!(!span.is_zero(), "--duration is too short beside --gap for a rate of handovers");
    let (mut bracket, mut search) = (Bracket::default(), HandoverSearch::default());
    let (mut first, mut factor, mut best) = (None, 1.0, None);
    loop {
        let mut trial = repeated(&load, runner)?;
        if matches!(showing(&trial), Showing::Noisy(_)) {
            trial = repeated(&load, runner)?;
        }
        let is_judged = !matches!(showing(&trial), Showing::Noisy(_) | Showing::Brief(_));
        let handovers = trial.experiment.handovers.unwrap_or(1);
        let (rate, reason) =
            (handovers as f64 / span.as_secs_f64(), shortfall(&trial, duration + keys.patience()));
        eprintln!("{rate:>9.0} handovers a second  {}", reason.as_deref().unwrap_or("passed"));
        let passed = reason.is_none();
        search.rate = if passed { rate } else { search.rate };
        search.steps.push(HandoverStep { rate, passed, reason });
        let (next, first) =
            (bracket.next(factor, passed).filter(|_| is_judged), *first.get_or_insert(handovers));
        load =
            trial.experiment.with(|it| it.handovers = next.map(|next| (first as f64 * next).ceil() as u64));
        let mut kept = best.take().filter(|_| !passed && bracket.passed.is_some()).unwrap_or(trial);
        let Some(next) = next else {
            let limit = search.steps.iter().rev().find_map(|step| step.reason.clone()).unwrap_or_default();
            conclude(&mut kept.record, bracket.passed.is_some(), &limit, is_judged);
            kept.record.gateway.iter_mut().for_each(|gateway| gateway.handover_search = Some(search.clone()));
            return Ok(kept);
        };
        (best, factor) = (Some(kept), next);
    }
}

/// Why a rate of handovers does not pass. All must have ended by `deadline`.
fn shortfall(trial: &Trial, deadline: Duration) -> Option<String> {
    let gateway = trial.record.gateway.as_ref()?;
    match showing(trial) {
        Showing::Failed(why) | Showing::Late(why) | Showing::Noisy(why) | Showing::Brief(why) => Some(why),
        Showing::Passed if gateway.retransmissions > 0 => Some("requests went unanswered".into()),
        Showing::Passed if gateway.signalling_ns.p50 > nanos(QUEUED) => {
            Some(format!("half of the answers took over {}", Span(QUEUED)))
        }
        Showing::Passed => (trial.moving > deadline).then(|| {
            "each session's handovers waited for one another; raise --sessions or lower --gap".into()
        }),
    }
}
