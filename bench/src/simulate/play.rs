//! Plays one case on a virtual clock, until all is quiet.

use std::hash::{BuildHasher, Hasher};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use baton::Notice;
use baton::request::{MobileView, Reply, Request, Status, Ticket};
use baton_engine::Time;
use baton_io::Port;
use baton_wire::Imsi;

use super::case::{Case, START, Stopped};
use super::host::Host;
use super::invariants::{Aftermath, Standing};
use super::meddler::Meddler;
use super::mme;
use super::operator::Operator;
use super::parties::{BUFFERS, Parties};
use super::timeline::{describe, is_keepalive};
use super::watch::Watch;
use crate::emulated::{Setup, Subscription};
use crate::subject::access;
use crate::tap::Sighting;

/// How far the clock moves in a round that did something, and at most in one that did not.
const BUSY_STEP: Duration = Duration::from_micros(5);
const IDLE_STEP: Duration = Duration::from_millis(2);

/// Every wait in every state machine ends well within this.
const LONGEST: Duration = Duration::from_secs(150);

/// The ticket of the simulator's own questions, and that of all other requests.
const QUESTION: Ticket = Ticket(1);
const ORDER: Ticket = Ticket(0);

pub(super) struct Played {
    pub aftermath: Aftermath,
    /// Of every frame and its time.
    pub digest: u64,
    pub timeline: Vec<String>,
}

struct Play<'a> {
    case: &'a Case,
    meddler: &'a mut dyn Meddler,
    now: Time,
    parties: Parties,
    operator: Operator,
    watch: Watch,
    digest: foldhash::quality::FoldHasher<'static>,
    timeline: Option<Vec<String>>,
    /// When a tap was next to release a frame, as of the last round.
    released: Time,
    lost: Vec<Imsi>,
    /// Whether each mobile had been in a handover by the end of an outage.
    had_moved: Vec<bool>,
    answer: Option<Result<Reply>>,
}

pub(super) fn play(case: &Case, meddler: &mut dyn Meddler, keeps_timeline: bool) -> Result<Played> {
    let mut random = fastrand::Rng::with_seed(!case.setup.seed);
    let mut play = Play {
        parties: Parties::new(case, meddler, &mut random)?,
        operator: Operator::new(case, random),
        watch: Watch::new(case)?,
        case,
        meddler,
        now: Time(0),
        digest: foldhash::quality::FixedState::default().build_hasher(),
        timeline: keeps_timeline.then(Vec::new),
        released: Time::NEVER,
        lost: Vec::new(),
        had_moved: Vec::new(),
        answer: None,
    };
    let subscriptions: Vec<_> = Subscription::all(&case.setup).collect();
    let specs: Vec<_> = subscriptions.iter().map(access::mobile_spec).collect();
    play.meddler.attach(&specs);
    for (subscription, view) in subscriptions.iter().zip(play.mobiles(0, Request::Add(specs))?) {
        play.parties.world.attach(subscription, &access::attachment(&view));
    }
    for (ue, subscription) in subscriptions.iter().enumerate() {
        mme::supply(&case.setup, ue, subscription, &mut play.parties.hosts)?;
    }
    play.parties.world.tally().timings = case.is_measured.then(Box::default);
    play.parties.world.start(START);
    play.run()?;
    play.finish()
}

impl Play<'_> {
    fn run(&mut self) -> Result<()> {
        let Case { setup, impairments, outage, .. } = self.case;
        // Retained packets expire, and a late message may still start something.
        let (quiet_for, mut quiet_since) = (setup.timers().discard.0 * 5 / 4, START);
        let ends = [impairments.silence.map(|(_, until)| until), outage.map(|outage| outage.until())];
        let earliest = ends.into_iter().flatten().fold(START + setup.duration, Time::max);
        while self.now < START + LONGEST
            && (self.now < earliest.max(quiet_since + quiet_for) || self.holds_packets())
        {
            while let Some((node, request)) = self.meddler.request() {
                self.order(node, request);
            }
            let Parties { hosts, world, .. } = &mut self.parties;
            let was_idle = hosts.iter_mut().filter_map(Host::node).all(|node| node.is_idle())
                && world.next_due() == Time::NEVER;
            if self.round(if was_idle { IDLE_STEP * 16 } else { IDLE_STEP })? || !was_idle {
                quiet_since = self.now;
            }
        }
        Ok(())
    }

    /// A segment waits longer for the rest of its N-PDU than anything else does.
    fn holds_packets(&self) -> bool {
        self.parties.hosts.iter().any(Host::holds_packets)
    }

    fn note(&mut self, line: impl FnOnce(&Setup) -> String) {
        if let Some(timeline) = &mut self.timeline {
            timeline.push(format!("{:>10.3} ms  {}", self.now.0 as f64 / 1e6, line(&self.case.setup)));
        }
    }

    fn order(&mut self, node: usize, request: Request) {
        self.note(|_| format!("node {node} is asked: {request:?}"));
        self.parties.hosts[node].node().into_iter().for_each(|node| node.request(ORDER, request.clone()));
    }

    /// Lets every party take a turn, and moves the clock. True if a frame was sent.
    fn round(&mut self, longest_step: Duration) -> Result<bool> {
        let now = self.now;
        for request in self.operator.take_due(now) {
            (0..self.parties.hosts.len()).for_each(|node| self.order(node, request.clone()));
        }
        let (Parties { hosts, world, world_port, .. }, stopped) =
            (&mut self.parties, self.case.stopped_at(now));
        let (mut busy, mut released, mut due) = (false, Time::NEVER, Time::NEVER);
        if stopped != Some(Stopped::Emulator) {
            world_port.now = now;
            busy |= world.turn(now, world_port);
            (released, due) = (world_port.next_due(), due.min(world.next_due()));
        }
        if stopped.is_some() {
            self.had_moved =
                (0..self.case.setup.mobiles()).map(|mobile| world.referee().has_moved(mobile)).collect();
        }
        for host in hosts.iter_mut() {
            busy |= host.turn_control(now, stopped)?;
        }
        for host in hosts {
            let (worked, next) = host.turn_workers(now, stopped, self.meddler);
            (busy, released) = (busy | worked, released.min(next));
        }
        let sent = self.watch_links();
        self.hear_nodes();
        self.operator.watch(self.case, now, self.parties.world.tally().handovers.attempted);
        let edges = self.case.outage.iter().flat_map(|outage| [outage.from, outage.until()]);
        let due =
            edges.filter(|&edge| edge > now).fold(due.min(self.operator.next_due()).min(released), Time::min);
        // A delayed frame that was just released has yet to be received.
        busy |= std::mem::replace(&mut self.released, released) <= now;
        self.now = if busy { now + BUSY_STEP } else { due.clamp(now + BUSY_STEP, now + longest_step) };
        Ok(sent)
    }

    fn watch_links(&mut self) -> bool {
        let mut sent = false;
        while let Ok(sighting) = self.parties.sightings.try_recv() {
            match sighting {
                Sighting::Sent(at, frame) => {
                    sent |= self.now < START + self.case.setup.duration || !is_keepalive(&frame);
                    self.digest.write_u64(at.0);
                    self.digest.write(&frame);
                    self.watch.see(&frame);
                    self.note(|setup| describe(setup, &frame));
                }
                Sighting::Relocation(frame) => self.parties.world.referee().overhear(&frame),
                Sighting::Destroyed(fault, frame) => {
                    self.parties.world.referee().strike(&frame);
                    *self.parties.world.tally().drops.entry(fault).or_default() += 1;
                    self.note(|setup| format!("{fault}: {}", describe(setup, &frame)));
                }
            }
        }
        sent
    }

    fn hear_nodes(&mut self) {
        for node in 0..self.parties.hosts.len() {
            while let Some(notice) = self.parties.hosts[node].node().and_then(|node| node.notice()) {
                self.note(|_| format!("node {node}: {notice:?}"));
                if let Notice::Lost { imsi, .. } = notice {
                    self.lost.push(imsi);
                }
            }
            while let Some((ticket, reply)) = self.parties.hosts[node].node().and_then(|node| node.reply()) {
                match reply {
                    _ if ticket == QUESTION => self.answer = Some(reply.map_err(Into::into)),
                    Ok(reply) => self.meddler.hear(node, reply),
                    Err(_) => {}
                }
            }
        }
    }

    fn ask(&mut self, node: usize, request: Request) -> Result<Reply> {
        self.parties.hosts[node].node().context("a node is down")?.request(QUESTION, request);
        for _ in 0..1000 {
            self.round(BUSY_STEP)?;
            if let Some(answer) = self.answer.take() {
                return answer;
            }
        }
        bail!("node {node} does not answer")
    }

    fn mobiles(&mut self, node: usize, request: Request) -> Result<Vec<MobileView>> {
        match self.ask(node, request)? {
            Reply::Mobiles { mobiles, .. } => Ok(mobiles),
            other => bail!("node {node} answered {other:?}"),
        }
    }

    fn status(&mut self, node: usize) -> Result<Status> {
        match self.ask(node, Request::Status)? {
            Reply::Status(status) => Ok(*status),
            other => bail!("node {node} answered {other:?}"),
        }
    }

    fn finish(mut self) -> Result<Played> {
        let mut nodes = Vec::new();
        for node in 0..self.parties.hosts.len() {
            let mobiles = self.mobiles(node, Request::List { from: 0, limit: usize::MAX })?;
            nodes.push((mobiles, self.status(node)?));
        }
        let Parties { mut hosts, mut world, .. } = self.parties;
        let standing = |mobile| {
            let (times, unexcused) = world.referee().unexcused(mobile);
            let had_moved = self.had_moved.get(mobile) == Some(&true);
            let is_lost = self.lost.contains(&Subscription::imsi(mobile));
            Standing { cell: world.site_of(mobile).number, is_lost, had_moved, unexcused, times }
        };
        let aftermath = Aftermath {
            nodes,
            mobiles: (0..self.case.setup.mobiles()).map(standing).collect(),
            leaks_buffers: hosts.iter_mut().any(|host| {
                let free: usize = host.ports.iter_mut().map(|port| port.pool().available()).sum();
                free != host.ports.len() * BUFFERS
            }),
            ledgers: hosts.iter().map(Host::ledgers).collect(),
            tally: world.finish(),
            watch: self.watch,
        };
        let mut timeline = self.timeline.unwrap_or_default();
        let (in_nodes, elsewhere) = (aftermath.node_drops(), &aftermath.tally.drops);
        timeline.push(format!("drops in the nodes: {in_nodes:?}; elsewhere: {elsewhere:?}"));
        Ok(Played { aftermath, digest: self.digest.finish(), timeline })
    }
}
