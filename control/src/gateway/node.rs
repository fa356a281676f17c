//! The gateway's control thread: how it is made, and its turn.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use baton_engine::Time;
use baton_engine::rules::{self, Directory, Event, Rules};
use baton_io::{Exits, GatewayTotals, GatewayWorker, IpNet, Neighbours};
use baton_wire::datagram::Datagram;
use baton_wire::pfcp::{self, UpFeatures};

use super::awaited::Awaited;
use super::config::GatewayConfig;
use super::session::{Sessions, Site};
use super::usage::Calendar;
use super::views::{Answer, Counts};
use super::workers::Workers;
use crate::model::config::Fault;
use crate::model::request::{Refusal, Ticket};
use crate::pfcp::{Endpoint, Input, Notice, Patience, Settings};
use crate::trace;

/// The most datagrams, and the most events, that one turn takes from a worker.
const BATCH: usize = 64;
/// Enough for a TEID of the control plane's, two UE addresses, and a far end in each direction.
const KEYS_PER_SESSION: usize = 5;

/// What differs from one start of a gateway to the next.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    /// For SEIDs, TEIDs, sequence numbers and hashes.
    pub seed: u64,
    /// From 1970 to `Time(0)`. Its whole seconds are the Recovery Time Stamp.
    pub epoch: Duration,
}

/// A gateway's control plane. Time is an argument, and all I/O goes through its workers.
pub struct Gateway {
    pub(super) config: GatewayConfig,
    pub(super) calendar: Calendar,
    pub(super) endpoint: Endpoint,
    pub(super) sessions: Sessions,
    pub(super) workers: Workers,
    pub(super) awaited: Awaited,
    pub(super) counts: Counts,
    /// Who wants a status: those that the present count serves, and those that came later.
    pub(super) census: ([Vec<Ticket>; 2], Vec<GatewayTotals>),
    pub(super) residence: baton_io::Residence,
    pub(super) ticket: u64,
    pub(super) replies: VecDeque<(Ticket, Result<Answer, Refusal>)>,
    /// Kept for their memory.
    pub(super) compiled: Rules,
    frame: Vec<u8>,
    backlog: usize,
}

impl Gateway {
    /// Makes the node and its workers, which the caller gives ports and runs.
    pub fn new(
        config: GatewayConfig,
        neighbours: Neighbours,
        exits: Exits,
        start: Start,
    ) -> Result<(Self, Vec<GatewayWorker>), Fault> {
        config.check()?;
        let (limits, address, workers) = (config.limits, config.pfcp_address(), config.workers);
        let (calendar, mut random) = (Calendar { epoch: start.epoch }, fastrand::Rng::with_seed(start.seed));
        let directory = Arc::new(Directory::new(limits.sessions * KEYS_PER_SESSION + 1024, random.u64(..)));
        let networks = config.networks.iter().map(|it| (it.name.clone(), it.prefixes.clone())).collect();
        let site = Site { addresses: config.tunnel_addresses(), networks };
        let engine = |worker| {
            rules::Gateway::new(rules::Settings {
                worker,
                workers,
                sessions: limits.sessions.div_ceil(workers),
                paths: Workers::paths(limits.hosts),
                store_bytes: limits.held.0 as usize / workers,
                buffered_per_session: limits.held_per_session,
                fragments: limits.fragments,
                addresses: site.addresses.iter().copied().chain(config.pfcp.address).collect(),
                pfcp_port: pfcp::PORT,
                networks: exits.networks(),
                directory: directory.clone(),
            })
        };
        let (running, handles) = baton_io::gateway_workers((0..workers).map(engine).collect(), limits.queue);
        let settings = Settings {
            address,
            recovery: calendar.stamp(Time(0)),
            features: UpFeatures::FTUP | UpFeatures::EMPU | UpFeatures::UDBC | UpFeatures::MNOP,
            control_planes: config.pfcp.control_planes.clone(),
            heartbeat: config.pfcp.heartbeat.0,
            patience: Patience {
                retransmit: config.pfcp.retransmit.0,
                tries: config.pfcp.tries,
                backlog: limits.reports,
            },
            replies: (limits.responses, config.pfcp.remember.0),
        };
        let mut node = Self {
            sessions: Sessions::new(site, directory, limits.sessions, random.u32(..)),
            endpoint: Endpoint::new(settings, random),
            workers: Workers::new(handles, neighbours, exits, address, limits.hosts),
            config,
            calendar,
            awaited: Awaited::default(),
            counts: Counts::default(),
            census: Default::default(),
            residence: Default::default(),
            ticket: 0,
            replies: VecDeque::new(),
            compiled: Rules::default(),
            frame: Vec::new(),
            backlog: 0,
        };
        node.workers.refresh(Time(0));
        Ok((node, running))
    }

    /// Does a bounded amount of whatever is due. False if there was nothing.
    pub fn turn(&mut self, now: Time) -> bool {
        self.endpoint.tick(now);
        self.workers.refresh(now);
        let (mut work, mut frame) = (self.backlog, std::mem::take(&mut self.frame));
        work += self.workers.trace.poll(now, &self.sessions, &mut self.workers.handles);
        for worker in 0..self.workers.handles.len() {
            // Events are always taken, so that a worker never waits for this thread.
            for _ in 0..4 * BATCH {
                let Some(event) = self.workers.handles[worker].event() else { break };
                self.take_event(event);
                work += 1;
            }
            for _ in 0..if self.is_backlogged() { 0 } else { BATCH } {
                if !self.workers.handles[worker].incoming(&mut frame) {
                    break;
                }
                self.take_frame(&frame);
                work += 1;
            }
        }
        self.frame = frame;
        self.workers.send(&mut self.endpoint);
        work += usize::from(self.count());
        self.backlog = self.workers.flush();
        work > 0
    }

    /// When `turn` next has something to do of its own accord.
    pub fn next_due(&self) -> Time {
        self.endpoint.next_due()
    }

    /// Whether the workers have yet to take what they were given. New requests then wait.
    pub(crate) fn is_backlogged(&self) -> bool {
        self.backlog > 0
    }

    pub(crate) fn trace(&mut self, call: trace::Call, clock: SystemTime) -> Result<trace::Told, Refusal> {
        self.workers.trace.take((call, clock), &self.config.name, &mut self.workers.handles)
    }

    /// Answers these from now on, and nobody else.
    pub(crate) fn set_control_planes(&mut self, prefixes: Vec<IpNet>) -> Result<(), Refusal> {
        let mut config = self.config.clone();
        config.pfcp.control_planes.clone_from(&prefixes);
        config
            .check()
            .map_err(|fault| Refusal::Invalid(format!("with the keys in force, {}", fault.cause)))?;
        self.endpoint.allow(prefixes);
        self.config = config;
        Ok(())
    }

    pub(crate) fn notice(&mut self) -> Option<Notice> {
        self.endpoint.notices.pop_front()
    }

    fn take_frame(&mut self, frame: &[u8]) {
        let Ok((datagram, payload)) = Datagram::parse(frame) else { return };
        let mut messages = &frame[payload];
        if datagram.destination_port != pfcp::PORT {
            return self.take_gtp(messages);
        } else if datagram.destination != self.config.pfcp_address() {
            self.endpoint.counters.discarded += 1;
            return self.workers.trace.heard(&self.sessions, frame, Some("pfcp_discarded"));
        }
        while !messages.is_empty() {
            let before = self.endpoint.counters.drops();
            match self.endpoint.receive(datagram.source_socket(), &mut messages) {
                Some(Input::Request(exchange, message)) => self.serve(exchange, &message),
                Some(Input::Response(seid, response)) => self.heed(seid, &response),
                Some(Input::Ended(association)) => self.end_all(association),
                None => {}
            }
            let risen = self.endpoint.counters.drops().into_iter().find(|drop| !before.contains(drop));
            self.workers.trace.heard(&self.sessions, frame, risen.map(|(reason, _)| reason));
            // Now, so that a response is not held behind the commands of later requests.
            self.workers.send(&mut self.endpoint);
        }
    }

    fn take_event(&mut self, event: Event) {
        match event {
            Event::Done { id, token, retired } => self.finish(id, token, &retired),
            Event::Usage(id, usage) => self.report_usage(id, &usage),
            Event::DownlinkData(id, first) => self.report_data(id, first),
            Event::Unresolved(network, host) => self.workers.resolve(network, host),
        }
    }
}
