//! Plays one case on a virtual clock, until all is quiet.

use std::hash::{BuildHasher, Hasher};
use std::time::Duration;

use anyhow::{Result, bail};
use baton::request::{MobileView, Reply, Request, Status, Ticket};
use baton::{Node, Notice};
use baton_engine::Time;
use baton_io::Port;
use baton_wire::Imsi;

use super::draw::{Case, START};
use super::invariants::{Aftermath, Standing};
use super::meddler::{Intercepted, Meddler};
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
const LONGEST: Duration = Duration::from_secs(90);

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
        answer: None,
    };
    let subscriptions: Vec<_> = Subscription::all(&case.setup).collect();
    let specs: Vec<_> = subscriptions.iter().map(access::mobile_spec).collect();
    play.meddler.attach(&specs);
    for (subscription, view) in subscriptions.iter().zip(play.mobiles(0, Request::Add(specs))?) {
        play.parties.world.attach(subscription, &access::attachment(&view));
    }
    play.parties.world.start(START);
    play.run();
    play.finish()
}

impl Play<'_> {
    fn run(&mut self) {
        let Case { setup, impairments, .. } = self.case;
        // Retained packets expire, and a late message may still start something.
        let (quiet_for, mut quiet_since) = (setup.timers().discard.0 * 5 / 4, START);
        let earliest = impairments.silence.map_or(START, |(_, until)| until).max(START + setup.duration);
        while self.now < START + LONGEST && (self.now < earliest || self.now < quiet_since + quiet_for) {
            while let Some((node, request)) = self.meddler.request() {
                self.order(node, request);
            }
            let Parties { nodes, world, .. } = &mut self.parties;
            let was_idle = nodes.iter().all(Node::is_idle) && world.next_due() == Time::NEVER;
            if self.round(if was_idle { IDLE_STEP * 16 } else { IDLE_STEP }) || !was_idle {
                quiet_since = self.now;
            }
        }
    }

    fn note(&mut self, line: impl FnOnce(&Setup) -> String) {
        if let Some(timeline) = &mut self.timeline {
            timeline.push(format!("{:>10.3} ms  {}", self.now.0 as f64 / 1e6, line(&self.case.setup)));
        }
    }

    fn order(&mut self, node: usize, request: Request) {
        self.note(|_| format!("node {node} is asked: {request:?}"));
        self.parties.nodes[node].request(ORDER, request);
    }

    /// Lets every party take a turn, and moves the clock. True if a frame was sent.
    fn round(&mut self, longest_step: Duration) -> bool {
        let now = self.now;
        for request in self.operator.take_due(now) {
            (0..self.parties.nodes.len()).for_each(|node| self.order(node, request.clone()));
        }
        let Parties { nodes, workers, world, world_port, .. } = &mut self.parties;
        world_port.now = now;
        let mut busy = world.turn(now, world_port);
        for node in nodes {
            busy |= node.turn(now);
        }
        let mut released = world_port.next_due();
        for (node, worker, port) in workers {
            port.now = now;
            busy |= worker.turn(now, &mut Intercepted { node: *node, port, meddler: self.meddler });
            released = released.min(port.next_due());
        }
        let sent = self.watch_links();
        self.hear_nodes();
        self.operator.watch(self.case, now, self.parties.world.tally().handovers.attempted);
        let due = self.operator.next_due().min(released).min(self.parties.world.next_due());
        // A delayed frame that was just released has yet to be received.
        busy |= std::mem::replace(&mut self.released, released) <= now;
        self.now = if busy { now + BUSY_STEP } else { due.clamp(now + BUSY_STEP, now + longest_step) };
        sent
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
        for node in 0..self.parties.nodes.len() {
            while let Some(notice) = self.parties.nodes[node].notice() {
                self.note(|_| format!("node {node}: {notice:?}"));
                if let Notice::Lost { imsi, .. } = notice {
                    self.lost.push(imsi);
                }
            }
            while let Some((ticket, reply)) = self.parties.nodes[node].reply() {
                match reply {
                    _ if ticket == QUESTION => self.answer = Some(reply.map_err(Into::into)),
                    Ok(reply) => self.meddler.hear(node, reply),
                    Err(_) => {}
                }
            }
        }
    }

    fn ask(&mut self, node: usize, request: Request) -> Result<Reply> {
        self.parties.nodes[node].request(QUESTION, request);
        for _ in 0..1000 {
            self.round(BUSY_STEP);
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
        for node in 0..self.parties.nodes.len() {
            let mobiles = self.mobiles(node, Request::List { from: 0, limit: usize::MAX })?;
            nodes.push((mobiles, self.status(node)?));
        }
        let Parties { mut workers, mut world, .. } = self.parties;
        let standing = |mobile| {
            let (times, unexcused) = world.referee().unexcused(mobile);
            let first_due = times.into_iter().min();
            let is_lost = self.lost.contains(&Subscription::imsi(mobile));
            Standing { cell: world.site_of(mobile).number, is_lost, unexcused, first_due }
        };
        let aftermath = Aftermath {
            nodes,
            mobiles: (0..self.case.setup.mobiles()).map(standing).collect(),
            leaks_buffers: workers.iter_mut().any(|(.., port)| port.pool().available() != BUFFERS),
            ledgers: workers.iter().map(|(node, worker, _)| (*node, worker.engine().ledger())).collect(),
            tally: world.finish(),
            watch: self.watch,
        };
        let mut timeline = self.timeline.unwrap_or_default();
        let (in_nodes, elsewhere) = (aftermath.node_drops(), &aftermath.tally.drops);
        timeline.push(format!("drops in the nodes: {in_nodes:?}; elsewhere: {elsewhere:?}"));
        Ok(Played { aftermath, digest: self.digest.finish(), timeline })
    }
}
