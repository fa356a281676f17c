//! One run: two nodes and the emulator on pinned threads, in real time.

mod capture;
mod conductor;
mod emulator;
pub mod interrupt;
mod judge;
mod nodes;
mod payload;
mod sizing;
mod threads;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use anyhow::{Result, bail};
use baton::config::Config;
use baton::request::{Reply, Request};
use baton_cipher::Ciphers;
use baton_engine::Kind;

use capture::Recorder;
use conductor::Conductor;
use emulator::Shard;
use nodes::Nodes;
use threads::{Crew, Layout};

use crate::lab::{Addresses, Host, Io, Lab};
use crate::report::{Histograms, Machine, Report};
use crate::scenario::{Amounts, List, Radio, Scenario, Value, is_on};
use crate::tap::Wiring;
use crate::traffic::{Arrivals, Contents};
use crate::world::{Load, Setup, World};

/// Mobiles in one request to a node.
const BATCH: usize = 1000;

pub struct Outcome {
    pub report: Report,
    pub histograms: Histograms,
    /// The scenario with the amounts and the back end that were chosen for it.
    pub scenario: Scenario,
    /// The rate that was asked of the generator.
    pub offered_gbps: f64,
}

/// Runs a scenario once. Of the files, it writes only the capture and its keys.
pub fn execute(scenario: &Scenario) -> Result<Outcome> {
    scenario.check()?;
    let (cores, ciphers) = (threads::cores(scenario)?, Ciphers::new(scenario.kernel())?);
    let asked = scenario.io.unwrap_or_default();
    let (contents, traffic) = payload::choose(scenario, sizing::largest_mtu(asked))?;
    let hoped = scenario.amounts(&contents, asked, cores.len());
    let lab = Lab::build(&sizing::plan(
        scenario,
        &scenario.setup(&hoped, Addresses::BENCHMARKING),
        &hoped,
        &contents,
    ))?;

    let amounts = scenario.amounts(&contents, lab.io, cores.len());
    let scenario = scenario.pinned_to(&amounts, lab.io);
    let (setup, layout) =
        (scenario.setup(&amounts, lab.addresses), Layout::new(&cores, scenario.workers(), 1));
    let mut report = Report { traffic, threads: layout.describe(), ..describe(&scenario, &setup) };
    report.notes.extend(
        lab.fallback.iter().map(|why| format!("this ran on UDP, since AF_XDP is not to be had: {why}")),
    );
    report.notes.extend(scenario.outrun_window(&amounts, &contents));

    let (sender, sightings) = mpsc::channel();
    let radios = setup.hosts().into_iter().filter(|host| matches!(host, Host::Radio(_)));
    let wiring = Wiring {
        impairments: scenario.impairments(),
        nodes: setup.nodes,
        radios: radios.map(|radio| setup.addresses.of(radio)).collect(),
        captures: is_on(scenario.capture),
        sightings: sender,
    };
    let mut crew = Crew::new(&layout);
    let recorder = wiring.captures.then(|| Recorder::create(scenario.out(), crew.clock.now())).transpose()?;
    let limits = sizing::limits(&scenario, &setup, &amounts, &contents);
    let config = |node| Config {
        workers: scenario.workers(),
        kernel: scenario.kernel,
        limits,
        ..setup.node_config(node)
    };
    let ([first, second], mut emulator) = (lab.nodes, lab.emulator);
    let mut nodes =
        Nodes::start([(config(0), first), (config(1), second)], &wiring, setup.seed, &layout, &mut crew)?;

    let cut = Arc::new(AtomicBool::new(false));
    let played = (|| {
        let before = nodes.statuses()?;
        let load = load(&scenario, &amounts, &contents, cut.clone());
        let mut world = World::new(setup.clone(), contents.clone(), load, ciphers, emulator.neighbours);
        attach(&mut world, &mut nodes)?;
        let tap = wiring.tap(emulator.ports.remove(0), !setup.seed);
        let shards = vec![Shard { world, tap, sightings, recorder }.spawn(&mut crew, layout.shards[0])?];
        let lossless = scenario.is_lossless();
        let conductor =
            Conductor { setup: &setup, lossless, crew: &crew, nodes: &mut nodes, shards: &shards, cut: &cut };
        let ending = conductor.conduct(before[0].bearers + before[1].bearers + setup.bearers as u64)?;
        anyhow::Ok((before, ending, shards))
    })();
    // A thread's own error says more than that it has stopped.
    let mut histograms = Histograms { stalls: crew.stop()?, ..Histograms::default() };
    let (before, ending, shards) = played?;
    let mut findings = shards.into_iter().map(|shard| shard.findings()).collect::<Result<Vec<_>>>()?;

    let delivered = judge::count_receivers(&mut report, &mut histograms, &findings);
    judge::count_nodes(&mut report, &before, &ending.statuses, delivered);
    judge::judge(&mut report, &histograms, &scenario, ending.leak.is_none());
    report
        .notes
        .extend(cut.load(Relaxed).then(|| "the generator was so far behind that it was stopped".into()));
    report.notes.extend(ending.leak.into_iter().chain(nodes.notes()));
    if let Some(recorder) = findings[0].recorder.take() {
        recorder.finish(&findings[0].tally.keys)?;
    }
    let offered_gbps = amounts.rate.bits_per_second(contents.mean_len()) / 1e9;
    Ok(Outcome { report, histograms, scenario, offered_gbps })
}

/// The part of the report that is known before the run.
fn describe(scenario: &Scenario, setup: &Setup) -> Report {
    let ciphers = scenario.ciphers();
    let notes = [
        (cfg!(debug_assertions), "this is a debug build, so its figures are low"),
        (setup.log_keys, "writing the capture adds to the latency"),
        (
            setup.technologies.len() > 1 && scenario.methods().len() > 1,
            "mobiles move among all the technologies, and between two of them by bridge",
        ),
    ];
    Report {
        method: List(scenario.methods()).show(),
        uplink_method: scenario.has(Kind::Lte).then(|| setup.profiles[0].uplink_method.show()),
        io: scenario.io.unwrap_or(Io::Auto).show(),
        cipher: if ciphers.is_empty() { "none".into() } else { List(ciphers).show() },
        direction: scenario.direction.unwrap_or_default().show(),
        radio: scenario.radio.unwrap_or(Radio::Dual).show(),
        bearers: setup.bearers as u64,
        seed: setup.seed,
        seconds: setup.duration.as_secs_f64().max(1e-9),
        notes: notes.into_iter().filter(|&(holds, _)| holds).map(|(_, note)| note.into()).collect(),
        command: format!("baton-bench run {}", scenario.flags()),
        settings: scenario.settings(),
        machine: Machine::collect(),
        ..Report::default()
    }
}

fn load(scenario: &Scenario, amounts: &Amounts, contents: &Contents, cut: Arc<AtomicBool>) -> Load {
    let (directions, pattern) =
        (scenario.direction.unwrap_or_default(), scenario.arrivals.unwrap_or_default());
    // One pass ends with its last packet, whenever that is.
    let duration = if amounts.one_pass.is_some() { std::time::Duration::MAX } else { amounts.duration };
    let arrivals =
        Arrivals::new(contents.clone(), amounts.rate, directions, amounts.bearers, duration, scenario.seed());
    let packets = arrivals.in_pattern(pattern).take(amounts.one_pass.unwrap_or(usize::MAX));
    Box::new(packets.take_while(move |_| !cut.load(Relaxed)))
}

/// Gives every mobile to the first node.
fn attach(world: &mut World, nodes: &mut Nodes) -> Result<()> {
    let mobiles = world.setup().mobiles();
    for first in (0..mobiles).step_by(BATCH) {
        interrupt::check()?;
        let specs = (first..mobiles.min(first + BATCH)).map(|mobile| world.setup().mobile_spec(mobile));
        match nodes.request(0, Request::Add(specs.collect()))? {
            Reply::Mobiles { mobiles, .. } => world.attach(&mobiles),
            _ => bail!("the first node did not say how it took the mobiles"),
        }
    }
    Ok(())
}
