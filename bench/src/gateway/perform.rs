//! One run against a gateway, in real time.

use std::sync::LazyLock;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use baton::gateway::GatewayConfig;
use baton_engine::Time;
use baton_wire::pdcp::SnBits;
use baton_wire::pfcp;

use super::judge::{Played, judge};
use super::keys::GatewayKeys;
use super::local::{self, Local};
use super::network::{Network, named_gateway};
use super::tester::Tester;
use crate::emulated::sessions::{Link, Parties, Plan, Procedure, Role};
use crate::load::traffic::{Addressed, Arrivals, Contents};
use crate::report::{Machine, Record, Report, Sampler, Traffic};
use crate::run::capture::Recorder;
use crate::run::threads::{self, Crew, Layout};
use crate::run::{Trial, interrupt, payload, sizing};
use crate::scenario::{Amounts, Value, is_on};
use crate::subject::gateway::{Client, Dialect, Own, Patience, Pfcp, S11};

const ON_PFCP: Patience = Patience { wait: Duration::from_secs(1), tries: 4 };
/// NextEPC ignores requests while it remembers 64 others, each for nine seconds.
const ON_S11: Patience = Patience { wait: Duration::from_secs(2), tries: 6 };

/// The bench's own gateway has buffers for a stall of the machine, in cells, up to a bound.
const STALL: Duration = Duration::from_millis(200);
const CELL: f64 = 512.0;
const MOST_HELD: u64 = 1 << 30;

/// The Recovery Time Stamp, which the runs of one process share.
static STARTED: LazyLock<u32> =
    LazyLock::new(|| (unix_time().as_secs() as u32).wrapping_add(pfcp::UNIX_EPOCH));

fn unix_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// Of the files, it writes only the capture.
pub(super) fn perform(keys: &GatewayKeys) -> Result<Trial> {
    let cores = threads::cores(keys)?;
    let (mut contents, mut traffic) = packets(keys, sizing::largest_mtu(keys.io.unwrap_or_default()))?;
    let mut network = match named_gateway(keys)? {
        Some(gateway) => Network::reach(keys, gateway, sizing::mtu(&contents))?,
        None => Network::private(keys, sizing::mtu(&contents))?,
    };
    let mtu = network.emulator.interfaces[0].mtu;
    if mtu < sizing::mtu(&contents) {
        (contents, traffic) = packets(keys, mtu)?;
    }
    let load = keys.load();
    let amounts = load.amounts(&contents, network.io, cores.len());
    load.check_amounts(&amounts)?;
    let load = load.with(|it| it.base = load.pinned_to(&amounts, network.io));
    let keys = &keys.with_load(&load);

    let layout = Layout::new(&cores, network.own.as_ref().map_or(0, |_| keys.workers()), 1);
    let mut record = describe(keys, &network, &amounts, traffic);
    record.threads = local::describe(&layout);
    let offered_gbps = amounts.rate.bits_per_second(contents.mean_len()) / 1e9;
    let subject = match network.own {
        Some(_) => "a baton gateway in the bench's private network".into(),
        None => format!("{} at {}", if keys.s11.is_some() { "S11" } else { "PFCP" }, network.gateway),
    };
    let (mut crew, epoch) = (Crew::new(&layout), unix_time());
    let config = own_config(keys, &network, &amounts, &contents);
    let start = |ports| Local::spawn(Own::start(config, ports, epoch)?, &layout, &mut crew);
    let own = network.own.take().map(start).transpose()?;
    let tester = assemble(keys, network, contents, &amounts, crew.clock.now())?;
    let mut played = play(keys, tester, &mut crew, layout.shards[0])?;
    if let Some(own) = own {
        played.is_whole = own.count(&mut record, played.now)?;
    }
    judge(keys, record, played, subject).map(|trial| Trial { experiment: load, offered_gbps, ..trial })
}

/// With buffers for twice what the gaps should need.
fn own_config(
    keys: &GatewayKeys,
    network: &Network,
    amounts: &Amounts,
    contents: &Contents,
) -> GatewayConfig {
    let ues = (keys.role() == Role::Upf).then(|| (keys.apn(), keys.ue_pool()));
    let mut config = Own::config(network.gateway.ip(), network.hosts.control, amounts.bearers, ues);
    let wait = (keys.radio_model().gap + STALL).as_secs_f64();
    let waiting = amounts.handovers as f64 * wait / amounts.duration.as_secs_f64() / amounts.bearers as f64;
    let held = 2.0 * amounts.packet_rate * wait * waiting.min(1.0) * (contents.mean_len() + CELL);
    if keys.procedure.is_some_and(Procedure::buffers) {
        config.limits.held.0 = config.limits.held.0.max((held as u64).min(MOST_HELD));
    }
    config
}

/// The user packets, without those that cannot be carried.
fn packets(keys: &GatewayKeys, mtu: u16) -> Result<(Contents, Traffic)> {
    let shortest = if keys.role() == Role::Upf { Addressed::LEAST } else { 0 };
    payload::choose_within(&keys.load(), shortest, mtu)
}

fn assemble(
    keys: &GatewayKeys,
    network: Network,
    contents: Contents,
    amounts: &Amounts,
    now: Time,
) -> Result<Tester> {
    let Network { hosts, gateway, mut emulator, .. } = network;
    let plan = Plan {
        role: keys.role(),
        procedure: keys.procedure.unwrap_or_default(),
        hosts,
        n6: keys.n6.unwrap_or(gateway.ip()),
        first_ue: keys.first_ue(amounts.bearers)?,
        sessions: amounts.bearers as u32,
        handovers: amounts.handovers,
        duration: amounts.duration,
        gap: keys.radio_model().gap,
        patience: keys.patience(),
        sn_bits: keys.sn_bits.unwrap_or(SnBits::Twelve),
        seed: keys.seed(),
    };
    let (dialect, patience): (Box<dyn Dialect>, _) = match keys.s11 {
        Some(_) => (Box::new(S11::new(plan, keys.apn())), ON_S11),
        None => (Box::new(Pfcp::new(plan, keys.apn(), keys.gtpu.unwrap_or(gateway.ip()), *STARTED)), ON_PFCP),
    };
    // The clock counts faster than any run's requests, and comes round after half a minute.
    let sequence = (unix_time().as_micros() / 4) as u32;
    let client = Client::new(dialect, hosts.control, gateway, patience, sequence);
    let directions = keys.direction.unwrap_or_default();
    let load =
        Arrivals::new(contents.clone(), amounts.rate, directions, amounts.bearers, plan.duration, plan.seed)
            .in_pattern(keys.arrivals.unwrap_or_default())
            .take(amounts.one_pass.unwrap_or(usize::MAX));
    let mut link = Link::new(emulator.ports.remove(0), emulator.neighbours);
    link.capture = is_on(keys.capture).then(Vec::new);
    Ok(Tester::new(Parties::new(plan, contents, Box::new(load), link), client, now))
}

/// Turns the tester on a core of its own until it is done, and then stops the crew.
fn play(keys: &GatewayKeys, mut tester: Tester, crew: &mut Crew, core: usize) -> Result<Played> {
    let (clock, duration) = (crew.clock.clone(), tester.parties.plan().duration);
    let mut recorder = is_on(keys.capture).then(|| Recorder::create(keys.out(), clock.now())).transpose()?;
    let ((done, is_done), (sender, ended)) = (mpsc::channel(), mpsc::channel());
    crew.spawn("emulator", core, move |poller| {
        let (mut sampler, mut done) = (Sampler::new(duration), Some(done));
        poller.poll(|now| {
            if tester.is_done() {
                return done.take().is_some_and(|done| done.send(()).is_ok());
            }
            if let Err(why) = interrupt::check() {
                tester.stop(now, why);
            }
            let (start, mut worked) = (tester.start(), tester.turn(now));
            if tester.start() != start {
                clock.schedule_load(tester.start(), duration);
            }
            while tester.is_offering() && sampler.is_due(now.since(start)) {
                let tally = tester.parties.tally();
                sampler.take(tally.score.delivered_bytes, tally.attempted, &mut tally.recent);
                worked = true;
            }
            if let Some((recorder, frames)) = recorder.as_mut().zip(tester.parties.link().capture.as_mut()) {
                frames.drain(..).for_each(|(at, frame)| recorder.record(at, &frame));
            }
            worked
        });
        // A capture shows best why a gateway refused or kept silent.
        let kept = recorder.map(Recorder::keep).transpose();
        _ = sender.send(tester.finish().and_then(|found| kept.map(|_| (found, sampler.samples))));
        Ok(())
    })?;
    while is_done.try_recv().is_err() && !crew.is_broken() {
        thread::sleep(Duration::from_millis(10));
    }
    let stalls = crew.stop()?;
    let (found, samples) = ended.recv().context("the emulator has stopped")??;
    Ok(Played { found, samples, stalls, now: crew.clock.now(), is_whole: true })
}

/// The part of the report that is known before the run.
fn describe(keys: &GatewayKeys, network: &Network, amounts: &Amounts, traffic: Traffic) -> Record {
    let notes = [
        cfg!(debug_assertions).then(|| "this is a debug build, so its figures are low".into()),
        is_on(keys.capture).then(|| "writing the capture adds to the latency".into()),
        network.fallback.as_ref().map(|why| format!("ran on {} in place of AF_XDP: {why}", network.io)),
    ];
    let keys = GatewayKeys { search: None, ..keys.clone() };
    Record::begin(Report {
        method: keys.procedure.unwrap_or_default().show(),
        io: network.io.show(),
        cipher: "none".into(),
        direction: keys.direction.unwrap_or_default().show(),
        bearers: amounts.bearers as u64,
        seed: keys.seed(),
        seconds: amounts.duration.as_secs_f64().max(1e-9),
        traffic,
        notes: notes.into_iter().flatten().collect(),
        command: format!("baton-bench gateway {}", keys.flags()),
        settings: keys.settings(),
        machine: Machine::collect(),
        ..Report::default()
    })
}
