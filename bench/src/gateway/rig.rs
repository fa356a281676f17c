//! The tester and a baton gateway on one thread and a virtual clock, with a wire that can be meddled with.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Result, ensure};
use baton::gateway::GatewayConfig;
use baton::gateway::views::Status;
use baton::text::{Rate, Span};
use baton_engine::{BURST, Packet, Pool, Time};
use baton_io::{IpNet, Port};
use baton_wire::pdcp::SnBits;
use baton_wire::pfcp;

use super::network::{EMULATED, hosts_of};
use super::tester::{Found, Tester};
use crate::emulated::sessions::{Link, Parties, Plan, Procedure, Role};
use crate::lab::{self, Addresses, Host, Io, Layer, Pair};
use crate::load::traffic::{Arrivals, Contents, Directions, Sizes};
use crate::subject::gateway::{Client, Own, Patience, Pfcp};

const NETWORK: &str = "internet";
const EPOCH: Duration = Duration::from_secs(1_700_000_000);

/// Enough tries that no share of loss in a simulation uses them up.
const PATIENCE: Patience = Patience { wait: Duration::from_millis(20), tries: 60 };

/// No run takes this much longer than its load.
const OVERTIME: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup {
    pub plan: Plan,
    pub rate: Rate,
    pub sizes: Sizes,
    pub directions: Directions,
    pub workers: usize,
}

impl Setup {
    /// Eight sessions that each move twice in a second, with 500 packets a second each.
    pub(crate) fn new(role: Role, procedure: Procedure) -> Self {
        let addresses = Addresses::BENCHMARKING;
        let plan = Plan {
            role,
            procedure,
            hosts: hosts_of(addresses),
            n6: addresses.of(Host::Node(0)),
            first_ue: Ipv4Addr::new(10, 45, 0, 2),
            sessions: 8,
            handovers: 16,
            duration: Duration::from_secs(1),
            gap: Duration::from_millis(20),
            patience: Duration::from_millis(100),
            sn_bits: SnBits::Twelve,
            seed: 1,
        };
        Self {
            plan,
            rate: Rate::Packets(4000),
            sizes: Sizes::Fixed(100),
            directions: Directions::Down,
            workers: 1,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Way {
    ToGateway,
    FromGateway,
}

/// The frames that travel in place of one that was sent, and how long each takes.
pub(crate) type Fates = Vec<(Duration, Vec<u8>)>;
pub(crate) type Meddler<'a> = &'a mut (dyn FnMut(Way, Time, Vec<u8>) -> Fates + Send);

/// The meddler that does nothing.
pub(crate) fn passing(_: Way, _: Time, frame: Vec<u8>) -> Fates {
    vec![(Duration::ZERO, frame)]
}

/// The frames on their way to and from one port, by when they arrive and then as sent.
#[derive(Default)]
struct Wire {
    ways: [BTreeMap<(Time, u64), Vec<u8>>; 2],
    count: u64,
}

/// The wire, for one turn of a worker.
struct Meddled<'a> {
    wire: &'a mut Wire,
    meddler: Meddler<'a>,
    now: Time,
}

impl Meddled<'_> {
    /// Puts `frames` on the wire, and in their place up to `most` of those that have arrived.
    fn exchange(&mut self, pool: &mut Pool, way: Way, frames: &mut Vec<Packet>, most: usize) {
        let queue = &mut self.wire.ways[way as usize];
        for frame in frames.drain(..) {
            for (delay, bytes) in (self.meddler)(way, self.now, frame.to_vec()) {
                self.wire.count += 1;
                queue.insert((self.now + delay, self.wire.count), bytes);
            }
            pool.give(frame);
        }
        while frames.len() < most
            && pool.available() > 0
            && let Some(first) = queue.first_entry().filter(|first| first.key().0 <= self.now)
        {
            frames.extend(pool.copy(&first.remove()));
        }
    }
}

impl Layer for Meddled<'_> {
    fn receive(&mut self, port: &mut dyn Port, into: &mut Vec<Packet>) {
        let mut frames = Vec::new();
        port.receive(&mut frames);
        self.exchange(port.pool(), Way::ToGateway, &mut frames, BURST);
        into.append(&mut frames);
    }

    fn send(&mut self, port: &mut dyn Port, packets: &mut Vec<Packet>) {
        self.exchange(port.pool(), Way::FromGateway, packets, usize::MAX);
        port.send(packets);
    }
}

pub(crate) struct Rig {
    pub tester: Tester,
    pub gateway: Own,
}

/// What is left when a rig has been played.
pub(crate) struct Aftermath {
    pub found: Found,
    pub status: Box<Status>,
    /// Buffers that the gateway did not give back to its ports.
    pub missing_buffers: usize,
}

impl Rig {
    pub(crate) fn new(setup: &Setup, configure: impl FnOnce(&mut GatewayConfig)) -> Result<Self> {
        let Setup { plan, rate, sizes, directions, workers } = *setup;
        let ues = (plan.role == Role::Upf).then(|| IpNet::new_assert(plan.first_ue.into(), 8).trunc());
        let lab = lab::Plan {
            depth: 1024,
            spare_buffers: 512,
            ..lab::Plan::new(Io::Memory, workers, 1700, &EMULATED)
        };
        let Pair { gateway, mut emulator, .. } = Pair::build(&lab, &[], ues)?;
        let sessions = plan.sessions as usize;
        let mut config = Own::config(plan.n6, plan.hosts.control, sessions, ues.map(|ues| (NETWORK, ues)));
        (config.pfcp.retransmit, config.pfcp.tries) = (Span(PATIENCE.wait), PATIENCE.tries);
        // Making large tables would take longer than most runs.
        (config.limits.hosts, config.limits.fragments, config.limits.held.0) = (16, 1, 8 << 20);
        configure(&mut config);

        let contents = Contents::generated(sizes, plan.seed);
        let load = Arrivals::new(contents.clone(), rate, directions, sessions, plan.duration, plan.seed);
        let link = Link::new(emulator.ports.remove(0), emulator.neighbours);
        let dialect = Box::new(Pfcp::new(plan, NETWORK, plan.n6, 1));
        let client =
            Client::new(dialect, plan.hosts.control, SocketAddr::new(plan.n6, pfcp::PORT), PATIENCE, 0);
        let tester = Tester::new(Parties::new(plan, contents, Box::new(load), link), client, Time(0));
        Ok(Self { tester, gateway: Own::start(config, gateway, EPOCH)? })
    }

    /// Plays it to the end. No party takes any time, so a packet's latency is what the meddler gives it.
    pub(crate) fn play(self, meddler: Meddler) -> Result<Aftermath> {
        let Self { mut tester, mut gateway } = self;
        let free = |gateway: &mut Own| {
            gateway.workers.iter_mut().map(|(_, port)| port.pool().available()).sum::<usize>()
        };
        let (buffers, end) = (free(&mut gateway), Time(0) + tester.parties.plan().duration + OVERTIME);
        let mut wires: Vec<Wire> = gateway.workers.iter().map(|_| Wire::default()).collect();
        let (mut now, mut idle) = (Time(0), 0);
        while !tester.is_done() {
            let mut worked = tester.turn(now) | gateway.node.turn(now);
            for ((worker, port), wire) in gateway.workers.iter_mut().zip(&mut wires) {
                worked |= worker.turn(now, &mut Meddled { wire, meddler, now }.around(&mut **port));
            }
            // What a wire has passed on in one round, its receiver takes in the next.
            idle = if worked { 0 } else { idle + 1 };
            if idle == 2 {
                let arrivals = wires.iter().flat_map(|wire| &wire.ways).filter_map(BTreeMap::first_key_value);
                let next = arrivals
                    .map(|(key, _)| key.0)
                    .fold(gateway.node.next_due().min(tester.next_due()), Time::min);
                (now, idle) = (next.max(Time(now.0 + 1)), 0);
                ensure!(now < end, "the run was not over {} after its load", Span(OVERTIME));
            }
        }
        let status = gateway.status(now)?;
        Ok(Aftermath {
            found: tester.finish()?,
            status,
            missing_buffers: buffers.saturating_sub(free(&mut gateway)),
        })
    }
}
