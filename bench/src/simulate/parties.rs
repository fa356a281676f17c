//! Makes the nodes and the emulated world of one case, joined by faulty links.

use std::sync::mpsc::{self, Receiver};

use anyhow::{Context, Result};
use baton::config::{Config, Limits, NodeConfig};
use baton::text::Bytes;
use baton_cipher::{Ciphers, Kernel};
use baton_io::memory::Fabric;
use baton_io::{Neighbours, Opened};
use fastrand::Rng;

use super::case::{Case, Stopped};
use super::host::{Host, Link};
use super::keystreams;
use super::meddler::Meddler;
use crate::emulated::World;
use crate::load::traffic::{Arrivals, Sizes};
use crate::subject::access;
use crate::tap::{Sighting, Wiring};

const MTU: u16 = 1700;

/// Of each port.
pub(super) const BUFFERS: usize = 320;

pub(super) struct Parties {
    pub hosts: Vec<Host>,
    pub world: World,
    pub world_port: Link,
    pub sightings: Receiver<Sighting>,
}

impl Parties {
    pub(super) fn new(case: &Case, meddler: &mut dyn Meddler, random: &mut Rng) -> Result<Self> {
        let setup = &case.setup;
        let emulated: Vec<_> = setup.hosts().into_iter().map(|host| setup.addresses.of(host)).collect();
        let fabric =
            Fabric::new(MTU).depth(if case.has_default_limits { 1 << 15 } else { 1024 }).buffers(BUFFERS);
        let fabric = setup.nodes.iter().fold(fabric, |fabric, &node| fabric.host(&[node], case.workers));
        let mut hosts = fabric.host(&emulated, 1).open()?;
        let (sender, sightings) = mpsc::channel();
        let wiring = Wiring {
            impairments: case.impairments,
            nodes: setup.nodes.clone(),
            radios: setup.sites().iter().map(|site| setup.addresses.of(site.radio)).collect(),
            captures: true,
            sightings: sender,
        };
        let mut emulator = hosts.pop().context("the fabric has no emulator")?;
        let world_port = wiring.tap(emulator.ports.remove(0), random.u64(..));
        let host = |(node, opened): (usize, Opened)| {
            let mut config = NodeConfig::from(config(case, node));
            config.added = access::added_keys(std::slice::from_ref(setup));
            meddler.configure(&mut config);
            let ports = opened.ports.into_iter().map(|port| wiring.tap(port, random.u64(..))).collect();
            let saves_state = case.outage.is_some_and(|outage| outage.what == Stopped::Killed(node));
            Host::new(node, config, opened.neighbours, ports, random.fork(), saves_state)
        };
        let hosts = hosts.into_iter().enumerate().map(host).collect::<Result<_>>()?;
        Ok(Self { hosts, world: world(case, emulator.neighbours)?, world_port, sightings })
    }
}

/// Its limits are small, since making the tables takes longer than playing the case.
fn config(case: &Case, node: usize) -> Config {
    let config = access::node_config(&case.setup, node);
    let per_bearer = match case.sizes {
        _ if case.is_flood => 1 << 23,
        Sizes::Imix => 1 << 20,
        Sizes::Fixed(_) => 1 << 19,
    };
    let limits = Limits {
        bearers: 48.max(12 * case.setup.bearers),
        chosen_teids: 0,
        hosts: 32,
        held: Bytes((case.setup.bearers * case.workers + 1) as u64 * per_bearer),
        fragments: 1,
        queue: 128,
        // In some cases the mobiles take turns.
        moves: if case.setup.seed.is_multiple_of(4) { 1 } else { config.limits.moves },
        ..config.limits
    };
    let limits = if case.has_default_limits { config.limits } else { limits };
    Config { workers: case.workers, limits, ..config }
}

fn world(Case { setup, sizes, rate, directions, .. }: &Case, neighbours: Neighbours) -> Result<World> {
    let contents = keystreams::contents(*sizes, setup.seed);
    let load = Arrivals::new(contents.clone(), *rate, *directions, setup.bearers, setup.duration, setup.seed);
    Ok(World::new(setup.clone(), contents, Box::new(load), Ciphers::new(Kernel::best())?, neighbours))
}
