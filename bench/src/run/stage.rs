//! Puts the nodes and the emulator on their threads, lets the run play, and takes them off again.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::Result;
use baton::config::{Config, NodeConfig};
use baton::request::Status;
use baton::timings::Timings;
use baton_cipher::Ciphers;
use baton_io::Opened;

use super::capture::Recorder;
use super::conductor::{Conductor, Ending};
use super::emulator::{Findings, Running, Shard};
use super::narrow::Narrow;
use super::network::{FarEnd, Network};
use super::operator::Operator;
use super::probe::{self, Slice, Slicer};
use super::threads::{Crew, Layout};
use super::{interrupt, shards, sizing};
use crate::emulated::{Keys, Load, Setup, Subscription, World};
use crate::lab::Host;
use crate::load::traffic::{Arrivals, Class, Contents};
use crate::load::{Histogram, Slices};
use crate::scenario::roaming::Plan;
use crate::scenario::{Amounts, Experiment, is_on};
use crate::subject::access::{Local, Nodes, Party, Place, added_keys};
use crate::tap::{Sighting, Wiring};

/// Mobiles in one request to a node.
const BATCH: usize = 1000;

pub(super) struct Stage<'a> {
    pub scenario: &'a Experiment,
    /// All shards together.
    pub setup: &'a Setup,
    pub amounts: &'a Amounts,
    pub contents: &'a Contents,
    pub layout: &'a Layout,
    pub plan: Option<&'a Plan>,
    pub classes: &'a [Class],
    /// Whether any packet is promised.
    pub lossless: bool,
    /// To be timed one by one.
    pub slices: Option<&'a Slices>,
}

pub(super) struct Played {
    pub before: [Status; 2],
    pub ending: Ending,
    /// By shard.
    pub findings: Vec<Findings>,
    pub stalls: Histogram,
    /// Before the load, and after it.
    pub timings: [[Timings; 2]; 2],
    pub slices: Vec<Slice>,
    pub notes: Vec<String>,
}

impl Stage<'_> {
    pub(super) fn play(&self, mut network: Network) -> Result<Played> {
        network.find_nodes()?;
        let Self { setup, layout, plan, .. } = *self;
        let (parts, (wiring, sightings)) = (shards::split(setup, layout.shards.len()), self.wiring());
        let (mut crew, cut) = (Crew::new(layout), Arc::new(AtomicBool::new(false)));
        let ((sliced, slices), clock) = (mpsc::channel(), crew.clock.clone());
        let slicer = || self.slices.map(|plan| Slicer::new(plan.clone(), clock.clone(), sliced.clone()));
        let mut nodes = Nodes::new(match network.far_end {
            FarEnd::Running(remote) => Place::Remote(remote),
            FarEnd::Ports(ports) => {
                Place::Local(self.start_nodes(*ports, &parts, &wiring, &slicer, &mut crew)?)
            }
        });
        let played = (|| {
            let (before, timed_before) = (nodes.poll()?, nodes.timings()?);
            let worlds = self.worlds(parts, &network.emulator, &mut nodes, &cut)?;
            let shards = self.spawn(worlds, network.emulator, &wiring, sightings, &slicer, &mut crew)?;
            let (lossless, nodes) = (self.lossless, &mut nodes);
            let operator = plan.map(|plan| Operator::new(plan, setup.duration));
            let conductor =
                Conductor { operator, setup, lossless, crew: &crew, nodes, shards: &shards, cut: &cut };
            let ending = conductor.conduct(before[0].bearers + before[1].bearers + setup.bearers as u64)?;
            anyhow::Ok((before, ending, shards, [timed_before, nodes.timings()?]))
        })();
        let stalls = crew.stop();
        let notes = nodes.release();
        // A thread's own error says more than that it has stopped.
        let (stalls, (before, ending, shards, timings), mut notes) = (stalls?, played?, notes?);
        notes.extend(cut.load(Relaxed).then(|| "the generator was so far behind that it was stopped".into()));

        let mut findings = shards.into_iter().map(Running::findings).collect::<Result<Vec<_>>>()?;
        if let Some(recorder) = findings[0].recorder.take() {
            let mut keys = Keys::default();
            findings.iter_mut().for_each(|shard| keys.append(&mut shard.tally.keys));
            recorder.finish(&keys, &shards::split(setup, layout.shards.len()))?;
        }
        Ok(Played {
            before,
            ending,
            findings,
            stalls,
            timings,
            slices: Slicer::merge(slices.try_iter()),
            notes,
        })
    }

    /// Parties that have the same core share a thread.
    fn start_nodes(
        &self,
        ports: [Opened; 2],
        parts: &[Setup],
        wiring: &Wiring,
        slicer: &dyn Fn() -> Option<Slicer>,
        crew: &mut Crew,
    ) -> Result<Local> {
        let Self { scenario, setup, amounts, contents, layout, plan, .. } = *self;
        let configs =
            sizing::node_configs(scenario, setup, parts, amounts, contents).map(|config| match plan {
                Some(plan) => {
                    Config { policy: Some(plan.policy.clone()), domains: plan.domains.clone(), ..config }
                }
                None => config,
            });
        let (mut local, mut seeds) = (Local::default(), fastrand::Rng::with_seed(setup.seed));
        let mut by_core = BTreeMap::<usize, Vec<Party>>::new();
        for (node, (config, opened)) in configs.into_iter().zip(ports).enumerate() {
            let mut config = NodeConfig::from(config);
            config.added = added_keys(parts);
            let (workers, control) = local.add(config, opened, wiring, &mut seeds)?;
            let workers =
                workers.into_iter().map(|(worker, tap)| probe::party(worker, tap, scenario.plant, slicer()));
            for (&core, party) in
                layout.workers[node].iter().zip(workers).chain([(&layout.controls[node], control)])
            {
                by_core.entry(core).or_default().push(party);
            }
        }
        for (core, mut parties) in by_core {
            crew.spawn("nodes", core, move |poller| {
                poller.poll(|now| parties.iter_mut().fold(false, |worked, turn| turn(now) | worked));
                Ok(())
            })?;
        }
        Ok(local)
    }

    fn wiring(&self) -> (Wiring, Receiver<Sighting>) {
        let radios: Vec<_> =
            self.setup.hosts().into_iter().filter(|host| matches!(host, Host::Radio(_))).collect();
        let (sender, sightings) = mpsc::channel();
        let wiring = Wiring {
            impairments: self.scenario.impairments(),
            nodes: self.setup.nodes.clone(),
            radios: self.setup.addresses.of_all(&radios, self.layout.shards.len()),
            captures: is_on(self.scenario.capture),
            sightings: sender,
        };
        (wiring, sightings)
    }

    /// Each with its mobiles attached to the first node.
    fn worlds(
        &self,
        parts: Vec<Setup>,
        emulator: &Opened,
        nodes: &mut Nodes,
        cut: &Arc<AtomicBool>,
    ) -> Result<Vec<World>> {
        let world = |(shard, setup): (usize, Setup)| {
            let (load, ciphers) = (self.load(shard, cut.clone()), Ciphers::new(self.scenario.kernel())?);
            let neighbours = emulator.neighbours.snapshot();
            let mut world = World::new(setup, self.contents.clone(), load, ciphers, neighbours);
            attach(&mut world, nodes).map(|()| world)
        };
        parts.into_iter().enumerate().map(world).collect()
    }

    /// Every shard draws the whole load and keeps its own part, so the traffic is the same with any number.
    fn load(&self, shard: usize, cut: Arc<AtomicBool>) -> Load {
        let Amounts { rate, bearers, duration, one_pass, .. } = *self.amounts;
        // One pass ends with its last packet, whenever that is.
        let duration = if one_pass.is_some() { Duration::MAX } else { duration };
        let directions = self.scenario.direction.unwrap_or_default();
        let packets: Load = match self.classes {
            [] => Box::new(
                Arrivals::new(self.contents.clone(), rate, directions, bearers, duration, self.setup.seed)
                    .in_pattern(self.scenario.arrivals.unwrap_or_default()),
            ),
            classes => Box::new(Class::arrivals(classes, directions, duration, self.setup.seed)),
        };
        let packets = packets.take(one_pass.unwrap_or(usize::MAX)).take_while(move |_| !cut.load(Relaxed));
        match (self.layout.shards.len(), self.setup.bearers_per_mobile) {
            (1, _) => Box::new(packets),
            (count, per_mobile) => {
                Box::new(packets.filter_map(move |due| shards::own_share(due, shard, count, per_mobile)))
            }
        }
    }

    fn spawn(
        &self,
        worlds: Vec<World>,
        emulator: Opened,
        wiring: &Wiring,
        sightings: Receiver<Sighting>,
        slicer: &dyn Fn() -> Option<Slicer>,
        crew: &mut Crew,
    ) -> Result<Vec<Running>> {
        let mut recorder =
            wiring.captures.then(|| Recorder::create(self.scenario.out(), crew.clock.now())).transpose()?;
        let (mut others, passed_on): (Vec<_>, Vec<_>) = worlds[1..].iter().map(|_| mpsc::channel()).unzip();
        let ports = shards::sort(emulator.ports, self.setup.addresses);
        let parts = worlds.into_iter().zip(ports).zip([sightings].into_iter().chain(passed_on));
        let spawn = |(((world, port), sightings), &core): (((World, _), _), _)| {
            let (tap, others) = (wiring.tap(port, !world.setup().seed), std::mem::take(&mut others));
            Shard {
                world,
                tap,
                sightings,
                others,
                recorder: recorder.take(),
                slicer: slicer(),
                narrow: self.scenario.mtu.map(Narrow::new),
            }
            .spawn(crew, core)
        };
        parts.zip(&self.layout.shards).map(spawn).collect()
    }
}

/// Gives the first node each of the world's mobiles.
pub(crate) fn attach(world: &mut World, nodes: &mut Nodes) -> Result<()> {
    let setup = world.setup().clone();
    let mut subscriptions = Subscription::all(&setup).peekable();
    while subscriptions.peek().is_some() {
        interrupt::check()?;
        let batch: Vec<_> = subscriptions.by_ref().take(BATCH).collect();
        for (subscription, attachment) in batch.iter().zip(nodes.establish(&batch)?) {
            world.attach(subscription, &attachment);
        }
    }
    Ok(())
}
