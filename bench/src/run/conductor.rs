//! Starts the load and decides when a run is over. While load is offered it sleeps, unless it has
//! progress to show.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use baton::memory;
use baton::policy::Technology;
use baton::request::Status;
use baton_wire::Imsi;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::emulator::{Running, Standing};
use super::interrupt;
use super::operator::{Operator, dropped_calls};
use super::threads::Crew;
use crate::emulated::Setup;
use crate::report::Roaming;
use crate::subject::access::Nodes;

/// Between looks at a run that is starting or ending, and at one under load.
const GLANCE: Duration = Duration::from_millis(10);
const NAP: Duration = Duration::from_millis(250);

/// The shortest load that is looked at in each of its tenths.
pub(super) const WATCHED: Duration = NAP.saturating_mul(10);

/// A generator that needs this much more than twice the duration is stopped.
const OVERTIME: Duration = Duration::from_secs(10);

pub(super) struct Conductor<'a> {
    pub setup: &'a Setup,
    pub lossless: bool,
    pub crew: &'a Crew,
    pub nodes: &'a mut Nodes,
    pub shards: &'a [Running],
    /// Ends the load early.
    pub cut: &'a AtomicBool,
    pub operator: Option<Operator<'a>>,
}

/// How the nodes stood at the end.
pub(super) struct Ending {
    pub statuses: [Status; 2],
    /// What they still held that they should not.
    pub leak: Option<String>,
    /// The process's memory after each tenth of the load.
    pub resident: Vec<u64>,
    /// What policy did, and the mobiles that it has left if it dropped any.
    pub roaming: Option<(Roaming, Option<HashSet<Imsi>>)>,
}

impl Conductor<'_> {
    /// `bearers` is how many the nodes should have between them.
    pub(super) fn conduct(mut self, bearers: u64) -> Result<Ending> {
        self.meet()?;
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {wide_msg}")?;
        let bar = ProgressBar::new(1000).with_style(style).with_finish(ProgressFinish::AndClear);
        let resident = self.offer(&bar)?;
        Ok(Ending { resident, ..self.settle(&bar, bearers)? })
    }

    fn pause(&self, span: Duration) -> Result<()> {
        sleep(span);
        ensure!(!self.crew.is_broken(), "a thread has stopped");
        interrupt::check()
    }

    fn standing(&self) -> Result<Standing> {
        self.shards.iter().try_fold(Standing::default(), |sum, shard| {
            let next = shard.standing()?;
            Ok(Standing {
                offered: sum.offered + next.offered,
                delivered: sum.delivered + next.delivered,
                moves_ended: sum.moves_ended + next.moves_ended,
                offering: sum.offering | next.offering,
                unsettled: sum.unsettled | next.unsettled,
                waiting: sum.waiting | next.waiting,
            })
        })
    }

    /// Peers greet each other at the start, and a move before that would take an extra round trip.
    fn meet(&mut self) -> Result<()> {
        let (began, patience) = (Instant::now(), self.setup.timers().patience());
        while self.nodes.poll()?.iter().any(|node| node.pending_requests > 0)
            && began.elapsed() < 2 * patience
        {
            self.pause(GLANCE)?;
        }
        Ok(())
    }

    fn show(&self, bar: &ProgressBar, standing: Standing) {
        let (Standing { offered, delivered, moves_ended, .. }, moves) = (standing, self.setup.handovers);
        bar.set_message(format!(
            "{delivered} of {offered} packets delivered, {moves_ended} of {moves} handovers"
        ));
    }

    /// Returns the resident memory after each tenth of the load.
    fn offer(&mut self, bar: &ProgressBar) -> Result<Vec<u64>> {
        let (clock, duration) = (&self.crew.clock, self.setup.duration);
        let start = clock.now() + GLANCE;
        clock.schedule_load(start, duration);
        let nap = if self.operator.is_some() { GLANCE } else { NAP };
        let mut resident = Vec::new();
        loop {
            self.pause((start + duration).since(clock.now()).saturating_add(GLANCE).min(nap))?;
            let elapsed = clock.now().since(start);
            let tenths = (10.0 * elapsed.div_duration_f64(duration)).min(10.0) as usize;
            if tenths > resident.len() {
                memory::resident().into_iter().for_each(|bytes| resident.resize(tenths, bytes));
            }
            if let Some(operator) = &mut self.operator {
                operator.attend(self.nodes, elapsed)?;
            }
            self.cut.store(elapsed > 2 * duration + OVERTIME, Relaxed);
            if elapsed >= duration || !bar.is_hidden() {
                let standing = self.standing()?;
                bar.set_position((1e3 * elapsed.div_duration_f64(duration)).min(1e3) as u64);
                self.show(bar, standing);
                if !standing.offering {
                    return Ok(resident);
                }
            }
        }
    }

    fn settle(&mut self, bar: &ProgressBar, bearers: u64) -> Result<Ending> {
        let timers = self.setup.waits();
        // Longer than any timer of an idle network, and than any at all.
        let (short, long) =
            (3 * (timers.marker.0 + timers.reordering.0), 3 * timers.completion.0 + 2 * timers.patience());
        // Uplink behind a gap waits for about that long once its radio is silent.
        let short =
            if self.setup.technologies.contains(&Technology::Lte) { short + timers.discard.0 } else { short };
        // Counted in glances, so that a stall of the machine is not taken for silence.
        let (mut before, mut quiet) = (Standing::default(), Duration::ZERO);
        loop {
            let (standing, statuses) = (self.standing()?, self.nodes.poll()?);
            self.show(bar, standing);
            let advanced =
                (standing.delivered, standing.moves_ended) != (before.delivered, before.moves_ended);
            (before, quiet) = (standing, if advanced { Duration::ZERO } else { quiet + GLANCE });
            let leak = leak(&statuses, bearers.saturating_sub(dropped_calls(&statuses)));
            let is_lost = quiet > short
                && standing.moves_ended >= self.setup.handovers
                && !(standing.waiting && self.lossless);
            if leak.is_none() && (!standing.unsettled || is_lost) || quiet > long {
                let roaming = self
                    .operator
                    .take()
                    .map(|operator| operator.finish(self.nodes, &statuses))
                    .transpose()?;
                return Ok(Ending { statuses, leak, resident: Vec::new(), roaming });
            }
            self.pause(GLANCE)?;
        }
    }
}

fn leak([a, b]: &[Status; 2], expected: u64) -> Option<String> {
    let (bearers, moves) = (a.bearers + b.bearers, a.moves + b.moves);
    let requests = a.pending_requests + b.pending_requests;
    (bearers != expected || moves + requests > 0).then(|| {
        format!(
            "the nodes ended with {bearers} bearers in place of {expected}, {moves} open moves \
             and {requests} unanswered requests"
        )
    })
}
