//! Makes the nodes and the emulated world of one case, joined by faulty links.

use std::sync::mpsc::{self, Receiver};

use anyhow::{Context, Error, Result};
use baton::config::{Config, Limits};
use baton::text::Bytes;
use baton::{Boot, Node, Secret};
use baton_cipher::{Ciphers, Kernel};
use baton_io::memory::Fabric;
use baton_io::{Neighbours, Port, Worker};
use fastrand::Rng;

use super::draw::Case;
use super::keystreams;
use super::meddler::Meddler;
use crate::emulated::World;
use crate::load::traffic::{Arrivals, Sizes};
use crate::subject::access;
use crate::tap::{Sighting, Tap, Wiring};

const MTU: u16 = 1700;

/// Of each port.
pub(super) const BUFFERS: usize = 320;

type Link = Tap<Box<dyn Port>>;

pub(super) struct Parties {
    pub nodes: Vec<Node>,
    /// Each with its node's number.
    pub workers: Vec<(usize, Worker, Link)>,
    pub world: World,
    pub world_port: Link,
    pub sightings: Receiver<Sighting>,
}

impl Parties {
    pub(super) fn new(case: &Case, meddler: &mut dyn Meddler, random: &mut Rng) -> Result<Self> {
        let setup = &case.setup;
        let emulated: Vec<_> = setup.hosts().into_iter().map(|host| setup.addresses.of(host)).collect();
        let fabric = Fabric::new(MTU).depth(1024).buffers(BUFFERS);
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
        let (mut nodes, mut workers) = (Vec::new(), Vec::new());
        for (index, host) in hosts.into_iter().enumerate() {
            let mut config = config(case, index);
            meddler.configure(&mut config);
            let entropy = Secret::new(&random.u128(..).to_be_bytes()).map_err(Error::msg)?;
            let boot = Boot { entropy, recovery: random.u8(..) };
            let (node, own) = Node::new(config, host.neighbours, &boot).map_err(Error::msg)?;
            let own = own.into_iter().zip(host.ports);
            workers.extend(own.map(|(worker, port)| (index, worker, wiring.tap(port, random.u64(..)))));
            nodes.push(node);
        }
        Ok(Self { nodes, workers, world: world(case, emulator.neighbours)?, world_port, sightings })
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
        bearers: 48,
        chosen_teids: 0,
        hosts: 32,
        held: Bytes((case.setup.bearers * case.workers + 1) as u64 * per_bearer),
        fragments: 1,
        queue: 128,
        // In some cases the mobiles take turns.
        moves: if case.setup.seed.is_multiple_of(4) { 1 } else { config.limits.moves },
        ..config.limits
    };
    Config { workers: case.workers, limits, ..config }
}

fn world(Case { setup, sizes, rate, directions, .. }: &Case, neighbours: Neighbours) -> Result<World> {
    let contents = keystreams::contents(*sizes, setup.seed);
    let load = Arrivals::new(contents.clone(), *rate, *directions, setup.bearers, setup.duration, setup.seed);
    Ok(World::new(setup.clone(), contents, Box::new(load), Ciphers::new(Kernel::best())?, neighbours))
}
