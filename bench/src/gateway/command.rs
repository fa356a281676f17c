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
use crate::run::{Trial, interrupt};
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
pub(super) fn most_handovers(keys: &GatewayKeys, runner: Runner) -> Result<Trial> {
    let mut load = keys.load().with(|it| it.duration = it.duration.or(Some(TRIAL)));
    let (duration, gap) = (load.duration.unwrap_or(TRIAL).0, keys.radio_model().gap);
    let span = moving_span(duration, gap);
    ensure!(!span.is_zero(), "--duration is too short beside --gap for a rate of handovers");
    let (mut bracket, mut search) = (Bracket::default(), HandoverSearch::default());
    let (mut first, mut factor, mut best, mut limit) = (None, 1.0, None, String::new());
    let mut deadline = duration + keys.patience();
    let (mut best, is_judged) = loop {
        let trial = match (attempt(&load, runner), best.take_if(|_| bracket.passed.is_some())) {
            // What has passed stands, even if more was too much for the gateway.
            (Err(error), Some(best)) if interrupt::check().is_ok() => {
                limit = format!("{error:#}");
                break (best, false);
            }
            (trial, passed) => {
                best = passed;
                trial?
            }
        };
        let is_judged = !matches!(showing(&trial), Showing::Noisy(_) | Showing::Brief(_));
        let handovers = trial.experiment.handovers.unwrap_or(1);
        let rate = handovers as f64 / span.as_secs_f64();
        let reason = shortfall(&trial, deadline);
        eprintln!("{rate:>9.0} handovers a second  {}", reason.as_deref().unwrap_or("passed"));
        let passed = reason.is_none();
        if passed && bracket.passed.is_none() {
            // A higher rate that ends over 5% later than this one was offered, but not kept up with.
            deadline = deadline.min(trial.moving + span.div_f64(handovers.max(1) as f64) + span / 20);
        }
        (search.rate, limit) = (if passed { rate } else { search.rate }, reason.clone().unwrap_or(limit));
        search.steps.push(HandoverStep { rate, passed, reason });
        let (next, first) = (bracket.next(factor, passed), *first.get_or_insert(handovers) as f64);
        load = trial.experiment.with(|it| it.handovers = next.map(|next| (first * next).ceil() as u64));
        let kept = best.take().filter(|_| !passed).unwrap_or(trial);
        match next.filter(|_| is_judged) {
            Some(next) => (best, factor) = (Some(kept), next),
            None => break (kept, is_judged),
        }
    };
    conclude(&mut best.record, bracket.passed.is_some(), &limit, is_judged);
    best.record.gateway.iter_mut().for_each(|gateway| gateway.handover_search = Some(search.clone()));
    Ok(best)
}

/// A trial that the machine decided gets a second try.
fn attempt(load: &Experiment, runner: Runner) -> Result<Trial> {
    let trial = repeated(load, runner)?;
    if matches!(showing(&trial), Showing::Noisy(_)) { repeated(load, runner) } else { Ok(trial) }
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
