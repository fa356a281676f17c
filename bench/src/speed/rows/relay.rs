//! `tunnel` bearers, or a gateway's sessions, that relay 128-octet frames, beside dpdk-testpmd on the same driver.
//!
//! Each forwarder has a link of its own to a generator. They take turns on one core, and the generators on
//! another.

use std::io::ErrorKind::NotFound;
use std::net::IpAddr;
use std::time::Duration;
use std::{process, thread};

use anyhow::{Context, Result, anyhow, ensure};
use baton_engine::Inlet;
use baton_io::{Backend, InterfaceSettings, Namespace, Port, Settings, VethEnd};
use core_affinity::CoreId;

use crate::lab::EAL_ARGUMENTS;
use crate::speed::generator::{Generator, Load, header};
use crate::speed::node::{self, NEIGHBOUR_MAC, NODE_MAC, Neighbour, Node};
use crate::speed::peers::{Peer, Testpmd};
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::sessions::Sessions;
use crate::speed::setup::{Setup, Unable};
use crate::speed::timing::{Schedule, Trial};

const BEARERS: usize = 1000;
const RING: u32 = 2048;

pub(super) fn af_xdp(setup: &Setup) -> Result<Vec<Reading>> {
    let (cores, namespace) = (cores(setup)?, &Namespace::new().map_err(Unable::from)?);
    for link in ["baton", "testpmd"] {
        let names = [link, &format!("to-{link}")];
        let end =
            |side: usize| VethEnd { namespace, name: names[side], mac: [NODE_MAC, NEIGHBOUR_MAC][side] };
        Namespace::connect([end(0), end(1)], 1, 1500)?;
    }
    let (ours, theirs) = namespace.run(|| -> Result<_> {
        let open = |device, addresses: &[IpAddr]| open(Backend::AfXdp, device, addresses);
        let ours =
            [open("baton", &[node::address()]).map_err(Unable::from)?, open("to-baton", &neighbours())?];
        let theirs =
            (open("to-testpmd", &neighbours())?, Testpmd::spawn("net_af_xdp0,iface=testpmd", RING, cores));
        Ok((ours, theirs))
    })??;
    bearers(setup, "af-xdp-relay", 1.2, (ours, theirs))
}

pub(super) fn dpdk(setup: &Setup) -> Result<Vec<Reading>> {
    bearers(setup, "dpdk-relay", 0.85, memif(setup, "access")?)
}

pub(super) fn gateway(setup: &Setup) -> Result<Vec<Reading>> {
    let ([port, to_node], theirs) = memif(setup, "gateway")?;
    let (mut sessions, load) = (Sessions::new(port)?, Sessions::load());
    let readings = measure(setup, ("gateway-relay", 0.6), &load, (to_node, &mut sessions), theirs)?;
    sessions.check_usage().map(|()| readings)
}

/// The node's port and its generator's, then testpmd's generator's port and testpmd.
type Links = ([Box<dyn Port>; 2], (Box<dyn Port>, std::io::Result<Testpmd>));

trait Forwarder {
    fn turn(&mut self);
    /// Fails if it has dropped anything.
    fn audit(&mut self) -> Result<()>;
}

impl Forwarder for Node {
    fn turn(&mut self) {
        Self::turn(self);
    }

    fn audit(&mut self) -> Result<()> {
        Self::audit(self).map(drop)
    }
}

impl Forwarder for Sessions {
    fn turn(&mut self) {
        Self::turn(self);
    }

    fn audit(&mut self) -> Result<()> {
        Self::audit(self).map(drop)
    }
}

fn memif(setup: &Setup, row: &str) -> Result<Links> {
    let cores = cores(setup)?;
    // The client chooses the ring and owns the memory, so each forwarder is the client of its generator.
    let device = |link: &str, role: &str| {
        let (socket, ring) = (format!("baton-speed-{}-{row}-{link}", process::id()), RING.ilog2());
        format!("net_memif-{row}-{link}-{role},role={role},socket={socket},rsize={ring},bsize=2112")
    };
    let serve = |link| open(Backend::Dpdk, &device(link, "server"), &neighbours());
    let generator = serve("baton").map_err(Unable::from)?;
    let ours = [open(Backend::Dpdk, &device("baton", "client"), &[node::address()])?, generator];
    let theirs = (serve("testpmd")?, Testpmd::spawn(&device("testpmd", "client"), RING, cores));
    Ok((ours, theirs))
}

/// The generator's core and the forwarder's.
pub(super) fn cores(setup: &Setup) -> Result<[CoreId; 2], Unable> {
    setup.cores.last_chunk().copied().ok_or(Unable("it needs two cores".into()))
}

/// With the node's own, since testpmd sends frames back with their IP addresses as they were.
fn neighbours() -> [IpAddr; 3] {
    [Neighbour::Gateway.address(), Neighbour::Radio.address(), node::address()]
}

fn open(backend: Backend, device: &str, addresses: &[IpAddr]) -> Result<Box<dyn Port>, baton_io::Error> {
    let settings = Settings {
        receive_ring: RING,
        transmit_ring: RING,
        eal_arguments: EAL_ARGUMENTS.split(' ').map(String::from).collect(),
        ..Settings::new(backend, vec![InterfaceSettings::new(device, addresses)])
    };
    Ok(baton_io::open(&settings)?.ports.remove(0))
}

fn bearers(
    setup: &Setup,
    name: &'static str,
    target: f64,
    ([port, to_node], theirs): Links,
) -> Result<Vec<Reading>> {
    let mut node = Node::new(port, setup.kernel(), BEARERS, 0)?;
    (0..BEARERS).for_each(|index| node.relay(index));
    let load = Load {
        header: header(None),
        tunnels: BEARERS as u32,
        first: node::bearer(0).teid(Inlet::Core),
        destination: Neighbour::Radio.address(),
        answer: (header(None), Neighbour::Radio.tunnel(0).teid),
    };
    measure(setup, (name, target), &load, (to_node, &mut node), theirs)
}

fn measure(
    setup: &Setup,
    (name, target): (&'static str, f64),
    load: &Load,
    (to_node, node): (Box<dyn Port>, &mut impl Forwarder),
    (to_testpmd, testpmd): (Box<dyn Port>, std::io::Result<Testpmd>),
) -> Result<Vec<Reading>> {
    let [core, _] = cores(setup)?;
    let peer = match testpmd {
        Ok(testpmd) => {
            let generator = Generator::new(to_testpmd, load.reflected())?;
            Peer::Present { name: "testpmd", ways: vec![theirs(core, (generator, testpmd))] }
        }
        Err(error) if error.kind() == NotFound => Peer::Missing("no dpdk-testpmd: install dpdk-dev".into()),
        Err(error) => return Err(error).context("cannot start dpdk-testpmd"),
    };
    let mut generator = Generator::new(to_node, load.clone())?;
    let ours = Box::new(move |duration| {
        let rate = generate(core, &mut generator, duration, || node.turn());
        node.audit().and(rate)
    });
    let subject =
        Subject { name, kernel: None, unit: Unit::MPPS, schedule: Schedule::WIRED, target: Some(target) };
    Ok(vec![Reading::measure(subject, ours, Some(peer))?])
}

/// The pair drops in order: the port must close while testpmd still has the link's memory.
fn theirs(core: CoreId, mut pair: (Generator, Testpmd)) -> Trial<'static> {
    Box::new(move |duration| {
        // Named whole, so that the closure owns the pair and not its two parts.
        let pair = &mut pair;
        let (generator, testpmd) = (&mut pair.0, &mut pair.1);
        testpmd.tell("start").context("dpdk-testpmd has ended")?;
        let rate = generate(core, generator, duration, || thread::sleep(duration / 2));
        testpmd.tell("stop").context("dpdk-testpmd has ended")?;
        rate.context("dpdk-testpmd does not forward")
    })
}

/// Runs the generator on `core`, and `meanwhile` over and over on this one.
fn generate(
    core: CoreId,
    generator: &mut Generator,
    duration: Duration,
    mut meanwhile: impl FnMut(),
) -> Result<f64> {
    thread::scope(|scope| {
        let generating = scope.spawn(move || {
            ensure!(core_affinity::set_for_current(core), "cannot pin to core {}", core.id);
            generator.run(duration)
        });
        while !generating.is_finished() {
            meanwhile();
        }
        generating.join().map_err(|_| anyhow!("the generator panicked"))?
    })
}
