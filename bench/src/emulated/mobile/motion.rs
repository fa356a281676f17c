//! How far a move has come, and how it is counted at its end.

use baton::Secret;
use baton::config::CellNumber;
use baton::radio::Command;
use baton_engine::{Attempt, Number, Time};

use super::Mobile;
use crate::emulated::env::Env;
use crate::emulated::tally::nanos;
use crate::report::{Event, Phase};

pub(super) const SOURCE: &str = "source node";
pub(super) const TARGET: &str = "target node";
pub(super) const SOURCE_RADIO: &str = "source radio";
pub(super) const TARGET_RADIO: &str = "target radio";
pub(super) const MOBILE: &str = "mobile";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The source radio asks for the move, or the network prepares one of its own.
    Asking,
    /// The command is crossing the air.
    Commanding,
    Gap,
    /// The mobile is on the target cell, and waits for its uplink grant.
    Access,
    Returning,
    /// It has its grant, and the gateway has yet to switch.
    Landed,
}

pub(crate) struct Motion {
    pub(super) attempt: Attempt,
    pub(super) target: CellNumber,
    pub(super) stage: Stage,
    pub(super) began: Time,
    pub(super) command: Option<Box<Command>>,
    /// The key for the target cell, if it is a new one.
    pub(super) key: Option<Secret>,
    pub(super) commanded: Time,
    /// Where each flow's uplink resumes. `None` waits for a PDCP status report.
    pub(super) resume: Vec<Option<Number>>,
    unswitched: usize,
    pub(super) trace: Vec<(Time, &'static str, &'static str, &'static str)>,
}

impl Motion {
    pub(super) fn has_landed(&self) -> bool {
        self.stage == Stage::Landed
    }
}

impl Mobile {
    /// Whether the mobile has left its serving cell and is in no other.
    pub(super) fn is_away(&self) -> bool {
        self.motion.as_ref().is_some_and(|motion| (Stage::Gap..Stage::Landed).contains(&motion.stage))
    }

    pub(super) fn trace(&mut self, env: &Env, from: &'static str, to: &'static str, label: &'static str) {
        self.motion.iter_mut().for_each(|motion| motion.trace.push((env.now, from, to, label)));
    }

    /// The move, if it is this attempt and in this stage.
    pub(super) fn at(&mut self, attempt: Attempt, stage: Stage) -> Option<&mut Motion> {
        self.motion.as_deref_mut().filter(|motion| (motion.attempt, motion.stage) == (attempt, stage))
    }

    pub(super) fn begin(&mut self, env: &mut Env, attempt: Attempt, target: CellNumber) {
        self.record_interruption(env);
        (self.attempt, self.phase) = (attempt, Phase::Duplicating);
        env.tally.handovers.attempted += 1;
        self.motion = Some(Box::new(Motion {
            attempt,
            target,
            stage: Stage::Asking,
            began: env.now,
            command: None,
            key: None,
            commanded: env.now,
            resume: Vec::new(),
            unswitched: self.flows.len(),
            trace: Vec::new(),
        }));
    }

    /// The gateway has switched one flow's path.
    pub(crate) fn switched(&mut self, env: &mut Env) {
        let Some(motion) = self.motion.as_deref_mut().filter(|motion| motion.has_landed()) else { return };
        motion.unswitched -= 1;
        if motion.unswitched == 0 {
            self.trace(env, TARGET, "gateway", "path switch");
            self.unsuspend(env);
            self.end(env, Stage::Landed);
        }
    }

    /// Counts the move: completed if it ended `Landed`, cancelled if `Returning`, and else failed.
    pub(super) fn end(&mut self, env: &mut Env, how: Stage) {
        self.phase = Phase::After;
        let Some(motion) = self.motion.take() else { return };
        let handovers = &mut env.tally.handovers;
        *match how {
            Stage::Landed => &mut handovers.completed,
            Stage::Returning => &mut handovers.cancelled,
            _ => &mut handovers.failed,
        } += 1;
        let slowest = &mut env.tally.slowest_handover;
        let event = |&(at, from, to, label): &(Time, &str, &str, &str)| Event {
            t_ns: nanos(at.since(motion.began)),
            from: from.into(),
            to: to.into(),
            label: label.into(),
        };
        if motion.trace.last().is_some_and(|last| {
            slowest.last().is_none_or(|slowest| slowest.t_ns < nanos(last.0.since(motion.began)))
        }) {
            *slowest = motion.trace.iter().map(event).collect();
        }
        (0..self.flows.len()).for_each(|place| self.start_negotiating(env, place));
        env.ended.push((self.index, how == Stage::Landed));
    }

    /// Counts a move that is still under way as failed.
    pub(crate) fn give_up(&mut self, env: &mut Env) {
        if self.motion.is_some() {
            self.end(env, Stage::Asking);
        }
    }
}
