//! Plays one case with the real nodes on a virtual clock, and checks the invariants at its end.

use std::hash::{BuildHasher, Hasher};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use baton::config::{CellNumber, Config, Limits};
use baton::request::{MobileView, Reply, Request, State, Status, Ticket};
use baton::text::Bytes;
use baton::{Boot, Node, Notice, Secret};
use baton_cipher::{Ciphers, Kernel};
use baton_engine::{Kind, Method, Time};
use baton_io::memory::Fabric;
use baton_io::{Port, Worker};
use baton_wire::Imsi;

use super::START;
use super::draw::Case;
use super::timeline::describe;
use crate::tap::{Sighting, Tap, Wiring};
use crate::traffic::{Arrivals, Contents, Sizes};
use crate::world::{Setup, World};

const MTU: u16 = 1700;
const BUFFERS: usize = 320;

/// How far the clock moves in a round that did something, and at most in one that did not.
const BUSY_STEP: Duration = Duration::from_micros(5);
const IDLE_STEP: Duration = Duration::from_millis(2);

/// Every wait in every state machine ends well within this.
const LONGEST: Duration = Duration::from_secs(90);

/// The ticket of requests whose replies nobody reads.
const UNREAD: Ticket = Ticket(0);

pub(super) struct Played {
    pub handovers: u64,
    pub digest: u64,
    pub violations: Vec<String>,
    pub timeline: Vec<String>,
}

/// A fault that a test plants, to show that the checks find it.
#[derive(Clone, Copy)]
pub(super) struct Plant {
    pub config: fn(&mut Config),
    /// Changes a frame that a node sends.
    pub frame: fn(&mut [u8]),
}

impl Plant {
    pub(super) const NONE: Self = Self { config: |_| {}, frame: |_| {} };
}

type SimPort = Tap<Box<Planted>>;

struct Planted(Box<dyn Port>, fn(&mut [u8]));

impl Port for Planted {
    fn receive(&mut self, into: &mut Vec<baton_engine::Packet>) {
        self.0.receive(into);
    }

    fn send(&mut self, packets: &mut Vec<baton_engine::Packet>) {
        packets.iter_mut().for_each(|packet| self.1(packet));
        self.0.send(packets);
    }

    fn pool(&mut self) -> &mut baton_engine::Pool {
        self.0.pool()
    }

    fn wait(&mut self, _: Duration) {}

    fn counters(&mut self) -> baton_io::PortCounters {
        self.0.counters()
    }
}

struct Play<'a> {
    case: &'a Case,
    now: Time,
    nodes: Vec<Node>,
    workers: Vec<(Worker, SimPort)>,
    world: World,
    world_port: SimPort,
    sightings: Receiver<Sighting>,
    random: fastrand::Rng,
    digest: foldhash::quality::FoldHasher<'static>,
    timeline: Option<Vec<String>>,
    /// What an operator will ask of both nodes, and when.
    orders: Vec<(Time, Request)>,
    moves_seen: u64,
    /// When a tap was next to release a frame, as of the last round.
    released: Time,
    lost: Vec<Imsi>,
}

pub(super) fn play(case: &Case, plant: Plant, keeps_timeline: bool) -> Result<Played> {
    let mut play = Play::new(case, plant, keeps_timeline)?;
    let specs = (0..case.setup.mobiles()).map(|mobile| case.setup.mobile_spec(mobile)).collect();
    let views = play.mobiles(0, Request::Add(specs))?;
    play.world.attach(&views);
    play.world.start(START);
    play.order_moves();
    // Retained packets expire, and a late message may still start something.
    let (timers, mut quiet_since) = (case.setup.timers(), START);
    let quiet_for = timers.discard.0 * 5 / 4;
    let earliest =
        case.impairments.silence.map_or(START, |(_, until)| until).max(START + case.setup.duration);
    while play.now < START + LONGEST && (play.now < earliest || play.now < quiet_since + quiet_for) {
        let was_idle = play.nodes.iter().all(Node::is_idle) && play.world.next_due() == Time::NEVER;
        if play.round(if was_idle { IDLE_STEP * 16 } else { IDLE_STEP }) || !was_idle {
            quiet_since = play.now;
        }
    }
    play.judge()
}

impl<'a> Play<'a> {
    fn new(case: &'a Case, plant: Plant, keeps_timeline: bool) -> Result<Self> {
        let setup = &case.setup;
        let emulated: Vec<_> = setup.hosts().into_iter().map(|host| setup.addresses.of(host)).collect();
        let fabric = Fabric::new(MTU).depth(1024).buffers(BUFFERS);
        let mut parties = fabric
            .host(&setup.nodes[..1], case.workers)
            .host(&setup.nodes[1..], case.workers)
            .host(&emulated, 1)
            .open()?;
        let (sender, sightings) = mpsc::channel();
        let radios = setup.sites().iter().map(|site| setup.addresses.of(site.radio)).collect();
        let wiring = Wiring {
            impairments: case.impairments,
            nodes: setup.nodes,
            radios,
            captures: true,
            sightings: sender,
        };
        let mut random = fastrand::Rng::with_seed(!setup.seed);

        let mut emulator = parties.pop().context("the fabric has no emulator")?;
        let world_port =
            wiring.tap(Box::new(Planted(emulator.ports.remove(0), Plant::NONE.frame)), random.u64(..));
        let (mut nodes, mut workers) = (Vec::new(), Vec::new());
        for (index, party) in parties.into_iter().enumerate() {
            let mut config = setup.node_config(index);
            config.workers = case.workers;
            config.limits = Limits {
                bearers: 48,
                chosen_teids: 0,
                hosts: 32,
                held: Bytes(
                    ((setup.bearers * case.workers + 1) as u64)
                        << if case.sizes == Sizes::Imix { 20 } else { 19 },
                ),
                fragments: 1,
                queue: 128,
                ..config.limits
            };
            (plant.config)(&mut config);
            let entropy = Secret::new(&random.u128(..).to_be_bytes()).map_err(|cause| anyhow!(cause))?;
            let (node, own) = Node::new(config, party.neighbours, &Boot { entropy, recovery: random.u8(..) })
                .map_err(|cause| anyhow!(cause))?;
            let ports = party
                .ports
                .into_iter()
                .map(|port| wiring.tap(Box::new(Planted(port, plant.frame)), random.u64(..)));
            workers.extend(own.into_iter().zip(ports));
            nodes.push(node);
        }
        let contents = Contents::generated(case.sizes, setup.seed);
        let load = Arrivals::new(
            contents.clone(),
            case.rate,
            case.directions,
            setup.bearers,
            setup.duration,
            setup.seed,
        );
        let world = World::new(
            setup.clone(),
            contents,
            Box::new(load),
            Ciphers::new(Kernel::best())?,
            emulator.neighbours,
        );
        Ok(Self {
            case,
            now: Time(0),
            nodes,
            workers,
            world,
            world_port,
            sightings,
            random,
            digest: foldhash::quality::FixedState::default().build_hasher(),
            timeline: keeps_timeline.then(Vec::new),
            orders: Vec::new(),
            moves_seen: 0,
            released: Time::NEVER,
            lost: Vec::new(),
        })
    }

    fn note(&mut self, line: impl FnOnce(&Setup) -> String) {
        if let Some(timeline) = &mut self.timeline {
            timeline.push(format!("{:>10.3} ms  {}", self.now.0 as f64 / 1e6, line(&self.case.setup)));
        }
    }

    fn order_moves(&mut self) {
        let setup = &self.case.setup;
        for _ in 0..self.case.ordered_moves {
            let (imsi, cell) = (
                Setup::imsi(self.random.usize(..setup.mobiles())),
                CellNumber(2 + self.random.u16(..setup.sites().len() as u16)),
            );
            self.orders
                .push((START + setup.duration.mul_f64(self.random.f64()), Request::Handover { imsi, cell }));
        }
    }

    /// Sometimes cancels a move that has just begun: at any point, or just as it completes.
    fn order_cancels(&mut self) {
        let (setup, attempted) = (&self.case.setup, self.world.tally().handovers.attempted);
        if std::mem::replace(&mut self.moves_seen, attempted) < attempted
            && self.random.f64() < self.case.cancels
        {
            let arrival = setup.radio.gap
                + setup.radio.access(Kind::Gprs)
                + setup.radio.delay
                + 2 * setup.backhaul_delay;
            let near =
                arrival.saturating_sub(setup.backhaul_delay) + Duration::from_micros(self.random.u64(..200));
            let at =
                self.now + if self.random.bool() { near } else { arrival.mul_f64(1.2 * self.random.f64()) };
            self.orders.extend((0..setup.mobiles()).map(|mobile| (at, Request::Cancel(Setup::imsi(mobile)))));
        }
    }

    /// Lets every party take a turn, and moves the clock. True if a frame was sent.
    fn round(&mut self, longest_step: Duration) -> bool {
        let now = self.now;
        for (_, request) in self.orders.extract_if(.., |(at, _)| *at <= now).collect::<Vec<_>>() {
            self.note(|_| format!("the operator asks: {request:?}"));
            self.nodes.iter_mut().for_each(|node| node.request(UNREAD, request.clone()));
        }
        self.world_port.now = now;
        let mut busy = self.world.turn(now, &mut self.world_port);
        for node in &mut self.nodes {
            busy |= node.turn(now);
        }
        for (worker, port) in &mut self.workers {
            port.now = now;
            busy |= worker.turn(now, port);
        }
        let sent = self.observe();
        self.order_cancels();
        let taps = self.workers.iter().map(|(_, port)| port).chain([&self.world_port]).map(Tap::next_due);
        let released = taps.min().unwrap_or(Time::NEVER);
        let due = self.orders.iter().map(|(at, _)| *at).fold(released.min(self.world.next_due()), Time::min);
        // A delayed frame that was just released has yet to be received.
        let just_released = std::mem::replace(&mut self.released, released) <= now;
        self.now = if busy || just_released {
            now + BUSY_STEP
        } else {
            due.clamp(now + BUSY_STEP, now + longest_step)
        };
        sent
    }

    fn observe(&mut self) -> bool {
        let mut sent = false;
        while let Ok(sighting) = self.sightings.try_recv() {
            match sighting {
                Sighting::Sent(at, frame) => {
                    sent |=
                        self.now < START + self.case.setup.duration || !super::timeline::is_keepalive(&frame);
                    self.digest.write_u64(at.0);
                    self.digest.write(&frame);
                    self.note(|setup| describe(setup, &frame));
                }
                Sighting::Destroyed(fault, frame) => {
                    self.world.strike(&frame);
                    *self.world.tally().drops.entry(fault).or_default() += 1;
                    self.note(|setup| format!("{fault}: {}", describe(setup, &frame)));
                }
            }
        }
        for index in 0..self.nodes.len() {
            while let Some(notice) = self.nodes[index].notice() {
                self.note(|_| format!("node {index}: {notice:?}"));
                if let Notice::Lost { imsi, .. } = notice {
                    self.lost.push(imsi);
                }
            }
        }
        sent
    }

    fn ask(&mut self, node: usize, request: Request) -> Result<Reply> {
        self.nodes[node].request(Ticket(1), request);
        for _ in 0..1000 {
            self.round(BUSY_STEP);
            while let Some((ticket, reply)) = self.nodes[node].reply() {
                if ticket != UNREAD {
                    return Ok(reply?);
                }
            }
        }
        Err(anyhow!("node {node} does not answer"))
    }

    fn mobiles(&mut self, node: usize, request: Request) -> Result<Vec<MobileView>> {
        match self.ask(node, request)? {
            Reply::Mobiles { mobiles, .. } => Ok(mobiles),
            other => Err(anyhow!("node {node} answered {other:?}")),
        }
    }

    fn status(&mut self, node: usize) -> Result<Status> {
        match self.ask(node, Request::Status)? {
            Reply::Status(status) => Ok(*status),
            other => Err(anyhow!("node {node} answered {other:?}")),
        }
    }

    fn judge(mut self) -> Result<Played> {
        let (case, mut violations) = (self.case, Vec::new());
        let mut require = |holds: bool, invariant: u8, what: &dyn std::fmt::Display| {
            violations.extend((!holds).then(|| format!("invariant {invariant}: {what}")));
        };
        let (mut homes, mut node_drops) = (Vec::new(), std::collections::BTreeMap::new());
        for node in 0..self.nodes.len() {
            let (mobiles, status) =
                (self.mobiles(node, Request::List { from: 0, limit: usize::MAX })?, self.status(node)?);
            let bearers: usize = mobiles.iter().map(|mobile| mobile.bearers.len()).sum();
            let is_clean = mobiles.iter().all(|mobile| mobile.state == State::Serving)
                && status.bearers == bearers as u64;
            require(
                is_clean && status.moves == 0,
                5,
                &format_args!("node {node} still holds part of a move"),
            );
            require(
                status.held_bytes == 0,
                5,
                &format_args!("node {node} still holds {} octets", status.held_bytes),
            );
            homes.extend(mobiles.iter().map(|mobile| (mobile.imsi, mobile.cell)));
            status
                .drops
                .into_iter()
                .filter(|(_, count)| *count > 0)
                .for_each(|(name, count)| *node_drops.entry(name).or_insert(0) += count);
        }
        let silent = case.impairments.silence.is_some();
        for mobile in 0..case.setup.mobiles() {
            let (imsi, cell) = (Setup::imsi(mobile), self.world.site_of(mobile).number);
            let served: Vec<_> =
                homes.iter().filter(|(other, _)| *other == imsi).map(|(_, cell)| *cell).collect();
            let was_lost = self.lost.contains(&imsi);
            require(
                served == [cell] || served.is_empty() && was_lost,
                5,
                &format_args!("mobile {mobile} is in cell {cell}, and served in {served:?}"),
            );
            require(
                silent || !was_lost,
                5,
                &format_args!("mobile {mobile} was reported lost, with no peer silent"),
            );
            let (unexcused, first) = self.world.unexcused(mobile);
            let in_silence = case
                .impairments
                .silence
                .zip(first)
                .is_some_and(|((from, _), first)| first + case.setup.timers().completion.0 >= from);
            let first = first.map_or(0.0, |first| first.0 as f64 / 1e6);
            require(
                unexcused == 0 || in_silence || !case.is_lossless(),
                1,
                &format_args!("mobile {mobile} lost {unexcused} packets, the first due at {first:.3} ms"),
            );
        }
        for (_, port) in &mut self.workers {
            require(port.pool().available() == BUFFERS, 6, &"a worker leaked a buffer");
        }
        let mut tally = self.world.finish();
        for (count, harm) in [
            (tally.duplicates_delivered, "repeated"),
            (tally.reordered, "reordered"),
            (tally.corrupt, "corrupt"),
        ] {
            require(count == 0, 1, &format_args!("{count} packets were {harm}"));
        }
        require(
            tally.keystreams_reused == 0,
            2,
            &format_args!("{} keystreams ciphered two plaintexts", tally.keystreams_reused),
        );
        let rejected =
            tally.drops.get("mobile_bad_fcs").unwrap_or(&0) + node_drops.get("bad_fcs").unwrap_or(&0);
        let may_reject = silent || case.methods().any(|method| method == Method::NaiveDuplication);
        require(rejected == 0 || may_reject, 3, &format_args!("{rejected} frames did not fit their link"));
        require(
            !node_drops.contains_key("bearer_full") || silent,
            4,
            &"a bearer had half of its numbers in flight",
        );
        require(
            tally.handovers.failed == 0 || silent,
            5,
            &format_args!("{} moves never ended", tally.handovers.failed),
        );
        let named = tally.drops.values().chain(node_drops.values()).sum::<u64>() + tally.duplicates_discarded;
        require(
            tally.lost <= named || silent,
            6,
            &format_args!("{} packets were lost, and only {named} drops named", tally.lost),
        );
        let mut timeline = self.timeline.unwrap_or_default();
        timeline.push(format!(
            "drops in the nodes: {node_drops:?}; elsewhere: {:?}",
            std::mem::take(&mut tally.drops)
        ));
        Ok(Played {
            handovers: tally.handovers.attempted,
            digest: self.digest.finish(),
            violations,
            timeline,
        })
    }
}
