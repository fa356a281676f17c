//! Room for a scenario, in the lab and in the nodes.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Result, anyhow};
use baton::config::{Config, Limits};
use baton::memory::{self, Room};
use baton::text::Bytes;
use baton_engine::{BearerId, Kind, Method};

use super::payload::OVERHEAD;
use super::threads::Layout;
use super::{payload, shards};
use crate::emulated::Setup;
use crate::lab::Addresses;
use crate::lab::{Io, Plan};
use crate::load::traffic::Contents;
use crate::scenario::{Amounts, Scenario};

/// A full LLC frame passes whole, and so does a packet of 1500 bytes.
const LEAST_MTU: usize = 1526 + OVERHEAD;

/// With XDP, a frame on veth has one page, less the kernel's room before and after it.
const VETH_MTU: u16 = 3400;

/// A stall of the machine that links and nodes have room to ride out.
const STALL: f64 = 0.4;

/// A quiet bearer's delivery status comes this late, and an acknowledgement sooner.
const UNREPORTED: Duration = Duration::from_millis(300);

/// The nodes keep packets in cells of this size.
const CELL: f64 = 512.0;

/// What the emulator takes for a bearer, for a move under way, and for a shard. Measured, and rounded up.
const EMULATED_BEARER: f64 = 2048.0;
const EMULATED_MOVE: f64 = 8192.0;
const SHARD: f64 = 32e6;

/// More packets a second than a shard can offer.
const FASTEST_SHARD: f64 = 5e6;

/// Memory ports have a queue between each two. It has four times the plan's depth, and at least a huge page.
const LEAST_MEMORY_QUEUE: u64 = 2 << 20;
const LEAST_MEMORY_DEPTH: u64 = 256;

/// What a scenario needs of a lab whose nodes run on servers of their own.
pub struct Needs {
    pub nodes: [Config; 2],
    /// The hosts that the emulator plays.
    pub emulated: Vec<IpAddr>,
    pub mtu: u16,
}

/// What a scenario asks of the nodes and their network.
pub fn needs(scenario: &Scenario) -> Result<Needs> {
    scenario.check()?;
    let (contents, _) = payload::choose(scenario, largest_mtu(scenario.io.unwrap_or_default()))?;
    let amounts = scenario.amounts(&contents, Io::AfXdp, usize::MAX);
    let setup = scenario.setup(&amounts, Addresses::BENCHMARKING);
    let parts = shards::split(&setup, shards::count(scenario, &amounts, 1));
    Ok(Needs {
        nodes: node_configs(scenario, &setup, &parts, &amounts, &contents),
        emulated: setup.addresses.of_all(&setup.hosts(), parts.len()),
        mtu: mtu(&contents),
    })
}

pub(crate) fn largest_mtu(io: Io) -> u16 {
    if matches!(io, Io::Auto | Io::AfXdp) { VETH_MTU } else { baton_io::MAX_MTU }
}

pub(crate) fn mtu(contents: &Contents) -> u16 {
    (contents.longest() + OVERHEAD).max(LEAST_MTU) as u16
}

pub(super) fn plan(
    scenario: &Scenario,
    setup: &Setup,
    amounts: &Amounts,
    contents: &Contents,
    shards: usize,
) -> Result<Plan> {
    let plan = Plan::new(scenario.io.unwrap_or_default(), scenario.workers(), mtu(contents), &setup.hosts());
    let frames = 2.0 * amounts.packet_rate * scenario.frames_per_packet(contents) * STALL;
    let wanted = (frames + 8.0 * moving(setup, Duration::from_secs_f64(STALL))).min(1e9) as u32;
    // Large frames get a shorter queue in the same memory.
    let most = plan.depth / u32::from(plan.mtu).div_ceil(2048).next_power_of_two();
    let mut depth = u64::from(wanted.next_power_of_two().max(8192).min(most));

    let (ports, buffer) =
        ((2 * plan.workers + shards) as u64, (u64::from(plan.mtu) + 640).next_power_of_two());
    let links = match plan.io {
        Io::Memory => {
            let fitting =
                Room::beside_threads(0).bytes / 3 / (ports * ports * 4 * (u64::from(plan.mtu) + 128));
            depth = depth.min(fitting.max(LEAST_MEMORY_DEPTH));
            ports * ports * LEAST_MEMORY_QUEUE
        }
        Io::Udp => 0,
        // Each of three parties has a link to the other two.
        Io::Auto | Io::AfXdp | Io::Dpdk => 6 * depth * buffer,
    };
    memory::ensure(links + ports * plan.spare_buffers as u64 * buffer)
        .map_err(|short| anyhow!("the run's network {short}; lower --workers, --shards or --rate"))?;
    Ok(Plan { depth: depth as u32, emulator_ports: shards, ..plan })
}

/// Refuses a run whose nodes and emulator would not fit beside its network.
pub(super) fn ensure_memory(
    scenario: &Scenario,
    setup: &Setup,
    amounts: &Amounts,
    contents: &Contents,
    layout: &Layout,
) -> Result<()> {
    let (mut nodes, mut cores) = (0, BTreeSet::<usize>::new());
    if scenario.nodes.is_none() {
        let configs = node_configs(scenario, setup, std::slice::from_ref(setup), amounts, contents);
        nodes = configs.iter().map(Config::memory).sum();
        cores.extend(layout.workers.iter().flatten().chain(&layout.controls));
    }
    let (shards, mobiles) = (layout.shards.len() as f64, setup.mobiles() as f64);
    let moves = moving(setup, scenario.move_time()).min(mobiles);
    let waiting = scenario.round_trip() + scenario.move_time().mul_f64(moves / mobiles);
    let in_flight =
        amounts.packet_rate.min(shards * FASTEST_SHARD) * waiting.min(setup.duration).as_secs_f64();
    let passing = if shards > 1.0 { shards * shards::PASSING_BYTES as f64 } else { 0.0 };
    let emulator = shards * SHARD
        + passing
        + setup.bearers as f64 * EMULATED_BEARER
        + moves * setup.bearers_per_mobile as f64 * EMULATED_MOVE
        + in_flight * (contents.mean_len() + CELL / 2.0);
    Room::beside_threads(cores.len() + layout.shards.len()).ensure(nodes + emulator as u64).map_err(|short| {
        anyhow!(
            "a run with {} bearers at {} {short}; lower --bearers, --rate or --workers",
            setup.bearers,
            amounts.rate
        )
    })
}

/// The most moves that begin within a span.
fn moving(setup: &Setup, span: Duration) -> f64 {
    let paced = setup.handovers as f64 * share(setup, span);
    // Policy may move every call at once, and more than once.
    let by_policy = if setup.calls.is_empty() { 0 } else { 3 * setup.mobiles() };
    (paced + setup.storm as f64).min(setup.handovers as f64) + by_policy as f64
}

/// The share of the run that `span` is, doubled for a margin.
fn share(setup: &Setup, span: Duration) -> f64 {
    2.0 * span.as_secs_f64() / setup.duration.as_secs_f64().max(1e-9)
}

/// `parts` are the shards of `setup`.
pub(super) fn node_configs(
    scenario: &Scenario,
    setup: &Setup,
    parts: &[Setup],
    amounts: &Amounts,
    contents: &Contents,
) -> [Config; 2] {
    let (workers, limits) = (scenario.workers(), limits(scenario, setup, amounts, contents));
    [0, 1].map(|node| Config { workers, kernel: scenario.kernel, limits, ..shards::node_config(parts, node) })
}

fn limits(scenario: &Scenario, setup: &Setup, amounts: &Amounts, contents: &Contents) -> Limits {
    let (default, timers, methods) = (Limits::default(), setup.timers(), scenario.methods());
    // A source keeps its bearers until forwarding is sure to have ended.
    let stay = timers.completion.0 + 3 * timers.patience() + timers.marker.0;
    let passing =
        (moving(setup, stay) as usize).min(64 * setup.mobiles() + 100_000) * setup.bearers_per_mobile;

    let retention = if methods.contains(&Method::SequenceTracking) {
        Duration::from_millis(setup.profiles[0].delay_budget_ms.into())
    } else if scenario.has(Kind::Lte) || methods.contains(&Method::Acknowledged) {
        UNREPORTED + scenario.round_trip()
    } else {
        Duration::ZERO
    };
    let hold = scenario.move_time() + if scenario.fault.is_empty() { timers.marker.0 } else { stay };
    let holding = (moving(setup, hold) / setup.mobiles() as f64).min(1.0);
    let seconds = retention.as_secs_f64() + holding * ((hold + retention).as_secs_f64() + STALL);
    let bytes = 1.5 * seconds * amounts.packet_rate * (contents.mean_len() + CELL / 2.0);
    // The pace that was asked for is kept, and one storm meets the default.
    let steady = setup.handovers.saturating_sub(setup.storm) as f64 * share(setup, hold);
    Limits {
        moves: (steady as usize).clamp(default.moves, BearerId::LIMIT),
        bearers: (setup.bearers + passing + 1024).min(BearerId::LIMIT),
        held: Bytes(
            (bytes as u64).min(Room::beside_threads(0).bytes / 4) + (16 << 20) * scenario.workers() as u64,
        ),
        queue: default.queue.max((8 * setup.storm as usize).min(1 << 17)),
        ..default
    }
}
