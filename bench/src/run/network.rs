//! Opens the network of a run: a private lab, or the interface that leads to running nodes.

use std::net::IpAddr;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use baton_io::Opened;

use super::{interrupt, payload, shards, sizing};
use crate::emulated::Setup;
use crate::lab::{Addresses, Host, Interface, Io, Lab, Plan};
use crate::load::traffic::{Class, Contents};
use crate::report::Traffic;
use crate::scenario::{Experiment, List, Value};
use crate::subject::access::Remote;

/// A port's buffers hold an IP packet this long, however small its MTU.
const LONGEST_FRAGMENTED: u16 = 1800;

/// How long a next hop may take to answer.
const RESOLVING: Duration = Duration::from_secs(5);

pub(super) struct Network {
    /// Never `Auto`.
    pub io: Io,
    /// Why `Auto` did not get AF_XDP.
    pub fallback: Option<baton_io::Error>,
    pub addresses: Addresses,
    pub nodes: [IpAddr; 2],
    /// With a port for each shard.
    pub emulator: Opened,
    pub far_end: FarEnd,
}

pub(super) enum FarEnd {
    /// For nodes that the run starts.
    Ports(Box<[Opened; 2]>),
    Running(Box<Remote>),
}

impl Network {
    /// Also returns the packets that it can carry, since each bounds the other.
    pub(super) fn open(
        scenario: &Experiment,
        classes: &[Class],
        cores: usize,
    ) -> Result<(Self, Contents, Traffic)> {
        let asked = scenario.io.unwrap_or_default();
        let choose = |mtu| {
            let (contents, traffic) = payload::choose(scenario, mtu)?;
            anyhow::Ok((
                if classes.is_empty() { contents } else { Class::contents(classes, scenario.seed()) },
                traffic,
            ))
        };
        let fragmented = scenario.mtu.map_or(u16::MAX, |mtu| mtu.max(LONGEST_FRAGMENTED));
        let (contents, traffic) = choose(sizing::largest_mtu(asked).min(fragmented))?;
        let amounts = scenario.amounts(&contents, asked, cores);
        let setup = scenario.network(&amounts, Addresses::BENCHMARKING);
        let (Some(apis), Some(interface)) = (&scenario.nodes, &scenario.interface) else {
            let shards = shards::count(scenario, &amounts, cores.saturating_sub(2 * scenario.workers() + 2));
            let plan = sizing::plan(scenario, &setup, &amounts, &contents, shards)?;
            let Lab { io, fallback, addresses, nodes, emulator } =
                Lab::build(&Plan { mtu: scenario.mtu.unwrap_or(plan.mtu), ..plan })?;
            if let Some(why) = fallback.as_ref().filter(|_| scenario.mtu.is_some()) {
                anyhow::bail!("--mtu cannot narrow loopback, so use --io memory; there is no AF_XDP: {why}");
            }
            let (far_end, nodes) = (FarEnd::Ports(nodes.into()), [0, 1].map(|n| addresses.of(Host::Node(n))));
            return Ok((Self { io, fallback, addresses, nodes, emulator, far_end }, contents, traffic));
        };

        // The nodes' configs have the cells of a set number of shards.
        let (remote, shards) = (Remote::connect(&apis.0)?, shards::count(scenario, &amounts, 1));
        let of_shard = |shard| Setup { addresses: setup.addresses.for_shard(shard), ..setup.clone() }.sites();
        let sites: Vec<_> = (0..shards).flat_map(of_shard).collect();
        remote.check_cells(&sites, &List(scenario.methods()).show())?;
        let hosts = setup.addresses.of_all(&setup.hosts(), shards);
        let interface = Interface {
            io: asked,
            name: interface,
            hosts: &hosts,
            prefix_len: Addresses::PREFIX_LEN,
            udp_ports: None,
            ports: shards,
            mtu: sizing::mtu(&contents),
            eal_arguments: scenario.eal_arguments.as_deref(),
        };
        let (emulator, io, fallback) = interface.open("the nodes")?;
        let (contents, traffic) = match emulator.interfaces[0].mtu {
            mtu if mtu < sizing::mtu(&contents) => choose(mtu)?,
            _ => (contents, traffic),
        };
        let (addresses, nodes) = (setup.addresses, remote.addresses);
        Ok((
            Self { io, fallback, addresses, nodes, emulator, far_end: FarEnd::Running(remote.into()) },
            contents,
            traffic,
        ))
    }

    /// Waits until the emulator has a next hop to each node.
    pub(super) fn find_nodes(&mut self) -> Result<()> {
        let (Opened { ports, neighbours, .. }, began) = (&mut self.emulator, Instant::now());
        for node in self.nodes {
            while let Err(why) = neighbours.next_hop(node) {
                ensure!(
                    began.elapsed() < RESOLVING,
                    "cannot reach the node at {node} through --interface: {why}"
                );
                interrupt::check()?;
                // On DPDK the ports themselves ask and listen.
                for port in ports.iter_mut() {
                    let mut frames = Vec::new();
                    port.send(&mut frames);
                    port.receive(&mut frames);
                    frames.into_iter().for_each(|frame| port.pool().give(frame));
                }
                thread::sleep(Duration::from_millis(5));
                neighbours.changes();
            }
        }
        Ok(())
    }
}
