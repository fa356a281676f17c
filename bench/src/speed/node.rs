//! One worker, as a node runs it, for the rows that time a whole path.

use std::net::IpAddr;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use baton_cipher::Kernel;
use baton_engine::{
    BearerId, BearerSpec, Command, Counters, DropReason, Engine, Interface, Link, Number, Owner, PathId,
    Retention, Route, Settings, Step, Time, Timers, Tunnel,
};
use baton_io::{Handle, Port, Worker};
use baton_wire::datagram::Template;
use baton_wire::gtpu::{self, Header};
use baton_wire::{Mac, Teid};

use crate::lab::{Addresses, Host};

pub(super) const MTU: u16 = 1600;
pub(super) const NODE_MAC: Mac = Mac([2, 0xba, 0, 0, 0, 1]);
/// One port plays every neighbour.
pub(super) const NEIGHBOUR_MAC: Mac = Mac([2, 0xba, 0, 0, 0, 2]);

pub(super) fn address() -> IpAddr {
    Addresses::BENCHMARKING.of(Host::Node(0))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Neighbour {
    Gateway,
    Radio,
    Peer,
}

impl Neighbour {
    pub(super) const ALL: [Self; 3] = [Self::Gateway, Self::Radio, Self::Peer];

    pub(super) fn address(self) -> IpAddr {
        Addresses::BENCHMARKING.of([Host::Gateway(0), Host::Radio(0), Host::Node(1)][self as usize])
    }

    pub(super) fn tunnel(self, bearer: usize) -> Tunnel {
        Tunnel { path: self.path(), teid: Teid(bearer as u32 + 1) }
    }

    pub(super) fn path(self) -> PathId {
        PathId(self as u16)
    }

    /// Makes `frame` a GTP-U message from this neighbour to the node.
    pub(super) fn write(self, frame: &mut Vec<u8>, header: Header, payload: &[u8]) -> Result<()> {
        let outer = Template::new(NEIGHBOUR_MAC, NODE_MAC, None, self.address(), address())?;
        frame.resize(outer.len() + header.header_len(), 0);
        header.emit(&mut frame[outer.len()..], payload.len())?;
        frame.extend_from_slice(payload);
        Ok(outer.emit(frame, gtpu::PORT, gtpu::PORT, 0)?)
    }
}

pub(super) fn route_to(remote: IpAddr) -> Result<Route> {
    let template = Template::new(NODE_MAC, NEIGHBOUR_MAC, None, address(), remote)?;
    Ok(Route { template, interface: Interface(0), mtu: MTU, local: false })
}

pub(super) fn bearer(index: usize) -> BearerId {
    BearerId::new(index, 0)
}

pub(super) fn spec(index: usize, link: Link, retention: Retention) -> BearerSpec {
    BearerSpec {
        owner: Owner(index as u32),
        core: Neighbour::Gateway.tunnel(index),
        radio: Neighbour::Radio.path(),
        link,
        source_port: 0xC000 | index as u16,
        dscp: 0,
        retention,
        down_next: Number(0),
        up_next: Number(0),
        down_gtp_sn: None,
        up_gtp_sn: None,
    }
}

/// Whether a worker records residence, as a deployed one always does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Timing {
    On,
    Off,
}

pub(super) struct Node {
    worker: Worker,
    handle: Handle,
    port: Box<dyn Port>,
    origin: Instant,
}

impl Node {
    pub(super) fn new(
        port: Box<dyn Port>,
        kernel: Kernel,
        bearers: usize,
        store_bytes: usize,
    ) -> Result<Self> {
        Ok(Self::workers(vec![port], kernel, bearers, store_bytes)?.remove(0))
    }

    /// One for each port, with room for `bearers` on each.
    pub(super) fn workers(
        ports: Vec<Box<dyn Port>>,
        kernel: Kernel,
        bearers: usize,
        store_bytes: usize,
    ) -> Result<Vec<Self>> {
        let engine = |worker| {
            Engine::new(Settings {
                worker,
                workers: ports.len(),
                bearers,
                aliases: 0,
                paths: Neighbour::ALL.len(),
                store_bytes,
                held_per_bearer: 1024,
                fragments: 1,
                kernel,
                timers: Timers::default(),
            })
            .map(|engine| engine.with_keystream_cache(Engine::KEYSTREAM_CACHE))
        };
        let (workers, handles) =
            baton_io::workers((0..ports.len()).map(engine).collect::<Result<_, _>>()?, 1024);
        let start = |((worker, handle), port)| {
            let mut node = Self { worker, handle, port, origin: Instant::now() };
            Neighbour::ALL.into_iter().try_for_each(|it| node.route(it, it.address())).map(|()| node)
        };
        workers.into_iter().zip(handles).zip(ports).map(start).collect()
    }

    /// Has it send to `remote` what is for `neighbour`.
    pub(super) fn route(&mut self, neighbour: Neighbour, remote: IpAddr) -> Result<()> {
        self.handle.command(Command::Route {
            path: neighbour.path(),
            remote,
            route: Some(route_to(remote)?),
        });
        self.settle();
        Ok(())
    }

    pub(super) fn time(&mut self, timing: Timing) {
        if timing == Timing::Off {
            self.worker.take_stopwatch();
        }
    }

    /// Installs a `tunnel` bearer towards the radio.
    pub(super) fn relay(&mut self, index: usize) {
        let link = Link::Tunnel { teid: Neighbour::Radio.tunnel(index).teid, numbered: false };
        self.steps(index, [Step::Install(spec(index, link, Retention::None), None)]);
    }

    /// Takes a bearer through these steps.
    pub(super) fn steps(&mut self, index: usize, steps: impl IntoIterator<Item = Step>) {
        steps.into_iter().for_each(|step| self.handle.command(Command::Bearer(bearer(index), step)));
        self.settle();
    }

    /// One turn of the worker's loop. False if there was nothing to do.
    #[inline]
    pub(super) fn turn(&mut self) -> bool {
        self.worker.turn(Time(self.origin.elapsed().as_nanos() as u64), self.port.as_mut())
    }

    /// As `turn`, and then it makes keystream if it has the time, as a node's thread does.
    #[inline]
    pub(super) fn poll(&mut self) -> bool {
        self.worker.poll(Time(self.origin.elapsed().as_nanos() as u64), self.port.as_mut())
    }

    /// Works until there is nothing left to do.
    pub(super) fn settle(&mut self) {
        while self.turn() {
            while self.handle.event().is_some() {}
        }
    }

    /// Fails if the engine has dropped anything, and returns the octets that it holds.
    pub(super) fn audit(&mut self) -> Result<u64> {
        self.counters().map(|counters| counters.held_bytes)
    }

    /// Fails if the engine has dropped anything.
    pub(super) fn counters(&mut self) -> Result<Counters> {
        self.handle.request_totals();
        self.settle();
        let counters = self.handle.totals().context("the worker gave no totals")?.engine;
        ensure_no_drops(&counters).map(|()| counters)
    }
}

pub(super) fn ensure_no_drops(counters: &Counters) -> Result<()> {
    for &reason in DropReason::ALL {
        let dropped = counters.drops.get(reason);
        ensure!(dropped == 0, "the node dropped {dropped} packets as {}", reason.name());
    }
    Ok(())
}
