//! The control thread: turns the node, and carries calls to it and its answers back.

use std::collections::HashMap;
use std::sync::mpsc::Receiver;

use baton_engine::Time;

use super::drain::Drain;
use super::journal::Journal;
use super::keeper::Keeper;
use super::vitals::{Vitals, nap};
use crate::api::{Answer, Answerer, Call, DrainOrder};
use crate::config::Config;
use crate::node::Node;
use crate::request::{Refusal, Request, Ticket};

pub(super) struct Control<'a> {
    node: Node,
    config: &'a Config,
    vitals: &'a Vitals,
    journal: Journal,
    /// The last ticket given, to a caller or to a drain.
    ticket: u64,
    callers: HashMap<Ticket, Answerer>,
    /// The latest, which may have finished.
    drain: Option<Drain>,
    awaiting_drain: Vec<Answerer>,
}

fn answer(answerer: Answerer, answer: Result<Answer, Refusal>) {
    let _the_caller_may_have_left = answerer.send(answer);
}

fn ask(node: &mut Node, ticket: &mut u64, request: Request) -> Ticket {
    *ticket += 1;
    node.request(Ticket(*ticket), request);
    Ticket(*ticket)
}

impl<'a> Control<'a> {
    pub(super) fn new(node: Node, config: &'a Config, vitals: &'a Vitals) -> Self {
        Self {
            node,
            config,
            vitals,
            journal: Journal::new(),
            ticket: 0,
            callers: HashMap::new(),
            drain: None,
            awaiting_drain: Vec::new(),
        }
    }

    pub(super) fn run(mut self, inbox: &Receiver<(Call, Answerer)>, mut keeper: Keeper) {
        let (_stops_the_others, mut last_work, mut call) = (self.vitals.stop_when_dropped(), Time(0), None);
        while let Some(now) = self.vitals.beat(self.config.workers) {
            // The turn comes first, so that the timers which a call sets start from the present.
            let worked = self.node.turn(now) | keeper.turn(&mut self.node) | call.is_some();
            if let Some((call, answerer)) = call {
                self.take(now, call, answerer);
            }
            self.collect(now);
            last_work = if worked { now } else { last_work };
            call = if worked {
                inbox.try_recv().ok()
            } else {
                inbox.recv_timeout(nap(now.since(last_work))).ok()
            };
        }
        keeper.turn(&mut self.node);
    }

    fn take(&mut self, now: Time, call: Call, answerer: Answerer) {
        let answered = match call {
            Call::Node(Request::Add(_)) if self.vitals.is_draining() => {
                Err(Refusal::Conflict("the node is draining".into()))
            }
            Call::Node(request) => {
                if let Request::Draining(draining) = request {
                    self.vitals.set_draining(draining);
                    self.drain.iter_mut().filter(|_| !draining).for_each(Drain::call_off);
                }
                self.callers.insert(ask(&mut self.node, &mut self.ticket, request), answerer);
                return;
            }
            Call::Notices { from, limit } => Ok(Answer::Notices(self.journal.page(from, limit))),
            Call::NoticeCounts => Ok(Answer::NoticeCounts(self.journal.counts.clone())),
            Call::Drain(order) => match self.start_drain(now, order) {
                Ok(()) => return self.awaiting_drain.push(answerer),
                Err(refusal) => Err(refusal),
            },
            Call::DrainReport => match &self.drain {
                Some(drain) => Ok(Answer::Drain(drain.report.clone())),
                None => Err(Refusal::NotFound("the node has not been drained".into())),
            },
        };
        answer(answerer, answered);
    }

    /// A drain that is under way goes on as it was ordered.
    fn start_drain(&mut self, now: Time, order: DrainOrder) -> Result<(), Refusal> {
        let drain = Drain::new(self.config, order, now)?;
        if self.awaiting_drain.is_empty() {
            tracing::info!("draining");
            self.vitals.set_draining(true);
            ask(&mut self.node, &mut self.ticket, Request::Draining(true));
            self.drain = Some(drain);
        }
        Ok(())
    }

    fn collect(&mut self, now: Time) {
        while let Some(notice) = self.node.notice() {
            self.journal.record(notice);
        }
        while let Some((ticket, reply)) = self.node.reply() {
            match (self.callers.remove(&ticket), &mut self.drain) {
                (Some(answerer), _) => answer(answerer, reply.map(Answer::Node)),
                (None, Some(drain)) => drain.hear(ticket, reply),
                (None, None) => {}
            }
        }
        let Some(drain) = self.drain.as_mut().filter(|_| !self.awaiting_drain.is_empty()) else { return };
        drain.step(now, |request| ask(&mut self.node, &mut self.ticket, request));
        let report = &drain.report;
        if report.finished {
            tracing::info!(moved = report.moved, lost = report.lost, left = report.left, "drain finished");
            report.causes.iter().for_each(|(cause, mobiles)| tracing::warn!(mobiles, cause, "not drained"));
            self.awaiting_drain
                .drain(..)
                .for_each(|answerer| answer(answerer, Ok(Answer::Drain(report.clone()))));
        }
    }
}
