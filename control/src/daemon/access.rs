//! An access node as a process: carries calls to the node, and its answers back.

use std::collections::HashMap;
use std::path::Path;
use std::time::{Duration, SystemTime};

use baton_engine::Time;
use baton_io::{Opened, Port, Worker};

use super::drain::Drain;
use super::error::Error;
use super::journal::Journal;
use super::keeper::{self, Keeper};
use super::process::{Hosting, Process};
use super::reload::Loaded;
use super::threads::Control;
use crate::api::http::Answerer;
use crate::api::{Access, Answer, Call, DrainOrder};
use crate::model::config::{Config, NodeConfig};
use crate::model::request::{Refusal, Reply, Request, Ticket};
use crate::node::{Boot, Node};
use crate::store;

/// How long a node that is stopping waits for its handovers, beyond `timers.completion`.
const SETTLING: Duration = Duration::from_secs(20);

/// For the last messages and replies to leave.
const LINGER: Duration = Duration::from_millis(20);

pub(super) fn run(path: &Path, mut whole: NodeConfig) -> Result<(), Box<dyn std::error::Error>> {
    whole.ensure_memory()?;
    let mobiles = std::mem::take(&mut whole.mobiles);
    let config = &whole.clone();
    whole.mobiles = mobiles;
    let (process, opened) = open(config)?;
    let (node, workers, keeper) = keeper::start_with(whole, opened.neighbours, Boot::random()?)?;

    let turns = |mut worker: Worker| move |now, port: &mut dyn Port| worker.poll(now, port);
    let mut loaded = Loaded::new(path, config);
    let drain = config.drain.on_stop.then(|| Call::Drain(DrainOrder::default()));
    Ok(process.run(
        workers.into_iter().map(turns).zip(opened.ports),
        Desk::new(node, keeper),
        async |line| loaded.reload(line).await,
        drain.into_iter().chain([Call::Settle]).collect(),
    )?)
}

fn open(config: &NodeConfig) -> Result<(Process<'_>, Opened), Error> {
    let Config { name, address, workers, io, api, log, .. } = &config.base;
    let mut process =
        Process::start(Hosting { name, address: *address, workers: *workers, io, api, log: *log })?;
    let options = config.added.io.options();
    let (opened, ()) =
        process.open(config.ports(), &[], |ports| Ok((baton_io::open_with(ports, options)?, ())))?;
    Ok((process, opened))
}

/// All of a start that can fail, with nothing saved.
pub(super) fn rehearse(mut config: NodeConfig) -> Result<(), Box<dyn std::error::Error>> {
    config.state_directory.take().map(|directory| store::inspect(&directory)).transpose()?;
    let (_process, opened) = open(&config)?;
    Ok(keeper::start_with(config.clone(), opened.neighbours, Boot::random()?).map(drop)?)
}

/// Who waits for a reply of the node's.
enum Caller {
    Plain(Answerer<Access>),
    Metrics(Answerer<Access>),
}

struct Desk {
    node: Node,
    keeper: Keeper,
    journal: Journal,
    /// The last ticket given, to a caller or to a drain.
    ticket: u64,
    callers: HashMap<Ticket, Caller>,
    draining: bool,
    /// The latest, which may have finished.
    drain: Option<Drain>,
    awaiting_drain: Vec<Answerer<Access>>,
    /// The node stops once it is idle, or at this time.
    settling: Option<(Time, Answerer<Access>)>,
    last_unsettled: Time,
}

fn ask(node: &mut Node, ticket: &mut u64, request: Request) -> Ticket {
    *ticket += 1;
    node.request(Ticket(*ticket), request);
    Ticket(*ticket)
}

impl Control for Desk {
    type Service = Access;

    fn turn(&mut self, now: Time) -> bool {
        let worked = self.node.turn(now) | self.keeper.turn(&mut self.node);
        self.collect(now);
        self.settle(now);
        worked
    }

    fn take(&mut self, now: Time, call: Call, answerer: Answerer<Access>) {
        let answer = match call {
            Call::Node(Request::Draining(false)) | Call::Drain(_) if self.settling.is_some() => {
                Err(Refusal::Conflict("the node is stopping".into()))
            }
            Call::Node(Request::Add(_)) if self.draining => {
                Err(Refusal::Conflict("the node is draining".into()))
            }
            Call::Node(request) => {
                if let Request::Draining(draining) = request {
                    self.draining = draining;
                    self.drain.iter_mut().filter(|_| !draining).for_each(Drain::call_off);
                }
                return self.pass_on(request, Caller::Plain(answerer));
            }
            Call::Metrics => return self.pass_on(Request::Status, Caller::Metrics(answerer)),
            Call::Counters(imsi) => match self.node.count(Ticket(self.ticket + 1), imsi) {
                Ok(()) => {
                    self.ticket += 1;
                    self.callers.insert(Ticket(self.ticket), Caller::Plain(answerer));
                    return;
                }
                Err(refusal) => Err(refusal),
            },
            Call::Trace(call) => self.node.trace(call, SystemTime::now()).map(Answer::Trace),
            Call::Rearrange(config) => self.node.rearrange(*config).map(|changes| {
                changes.iter().for_each(|change| tracing::info!(change, "applied"));
                Answer::Node(Reply::Done)
            }),
            Call::Supply(imsi, supplied) => {
                self.node.supply(imsi, supplied).map(|()| Answer::Node(Reply::Done))
            }
            Call::Notices { from, limit } => Ok(Answer::Notices(self.journal.page(from, limit))),
            Call::Drain(order) => match self.start_drain(now, order) {
                Ok(()) => return self.awaiting_drain.push(answerer),
                Err(refusal) => Err(refusal),
            },
            Call::DrainReport => match &self.drain {
                Some(drain) => Ok(Answer::Drain(drain.report.clone())),
                None => Err(Refusal::NotFound("the node has not been drained".into())),
            },
            Call::Settle => {
                self.draining = true;
                self.node.wind_down();
                self.drain.iter_mut().for_each(Drain::call_off);
                return self.settling = Some((now + self.node.config().completion().0 + SETTLING, answerer));
            }
        };
        answerer.answer(answer);
    }

    fn is_backlogged(&self) -> bool {
        self.node.is_backlogged
    }

    fn is_draining(&self) -> bool {
        self.draining
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        self.keeper.turn(&mut self.node);
    }
}

impl Desk {
    fn new(node: Node, keeper: Keeper) -> Self {
        Self {
            node,
            keeper,
            journal: Journal::new(),
            ticket: 0,
            callers: HashMap::new(),
            draining: false,
            drain: None,
            awaiting_drain: Vec::new(),
            settling: None,
            last_unsettled: Time(0),
        }
    }

    fn pass_on(&mut self, request: Request, caller: Caller) {
        self.callers.insert(ask(&mut self.node, &mut self.ticket, request), caller);
    }

    /// Lets the process stop once the node has had nothing under way for a moment, or is out of time.
    fn settle(&mut self, now: Time) {
        if self.settling.is_some() && !self.node.may_stop() {
            self.last_unsettled = now;
        }
        let is_quiet = now >= self.last_unsettled + LINGER;
        let Some((_, answerer)) = self.settling.take_if(|(end, _)| is_quiet || now >= *end) else { return };
        if !is_quiet {
            tracing::warn!("stopping with handovers or requests to a gateway under way");
        }
        answerer.answer(Ok(Answer::Node(Reply::Done)));
    }

    /// A drain that is under way goes on as it was ordered.
    fn start_drain(&mut self, now: Time, order: DrainOrder) -> Result<(), Refusal> {
        let drain = Drain::new(self.node.config(), order, now)?;
        if self.awaiting_drain.is_empty() {
            tracing::info!("draining");
            self.draining = true;
            ask(&mut self.node, &mut self.ticket, Request::Draining(true));
            self.drain = Some(drain);
        }
        Ok(())
    }

    fn collect(&mut self, now: Time) {
        while let Some(notice) = self.node.notice() {
            self.journal.record(notice);
        }
        while let Some((ticket, counters)) = self.node.counted() {
            if let Some(Caller::Plain(answerer)) = self.callers.remove(&ticket) {
                answerer.answer(Ok(Answer::Counters(counters)));
            }
        }
        while let Some((ticket, reply)) = self.node.reply() {
            match (self.callers.remove(&ticket), &mut self.drain) {
                (Some(Caller::Plain(answerer)), _) => answerer.answer(reply.map(|reply| match reply {
                    Reply::Status(status) => Answer::Status(self.node.complete(*status).into()),
                    reply => Answer::Node(reply),
                })),
                (Some(Caller::Metrics(answerer)), _) => answerer.answer(reply.map(|reply| match reply {
                    Reply::Status(status) => {
                        Answer::Metrics(self.node.complete(*status).into(), self.journal.counts.clone())
                    }
                    reply => Answer::Node(reply),
                })),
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
                .for_each(|answerer| answerer.answer(Ok(Answer::Drain(report.clone()))));
        }
    }
}
