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

    pub(super) fn route(self) -> Result<Route> {
        let template = Template::new(NODE_MAC, NEIGHBOUR_MAC, None, address(), self.address())?;
        Ok(Route { template, interface: Interface(0), mtu: MTU, local: false })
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
        let engine = Engine::new(Settings {
            worker: 0,
            workers: 1,
            bearers,
            aliases: 0,
            paths: Neighbour::ALL.len(),
            store_bytes,
            held_per_bearer: 1024,
            fragments: 1,
            kernel,
            timers: Timers::default(),
        })?;
        let (mut workers, mut handles) = baton_io::workers(vec![engine], 1024);
        let mut node =
            Self { worker: workers.remove(0), handle: handles.remove(0), port, origin: Instant::now() };
        for neighbour in Neighbour::ALL {
            let (path, remote) = (neighbour.path(), neighbour.address());
            node.handle.command(Command::Route { path, remote, route: Some(neighbour.route()?) });
        }
        node.settle();
        Ok(node)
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

    /// Works until there is nothing left to do.
    pub(super) fn settle(&mut self) {
        while self.turn() {
            while self.handle.event().is_some() {}
        }
    }

    /// Fails if the engine has dropped anything, and returns the octets that it holds.
    pub(super) fn audit(&mut self) -> Result<u64> {
        self.handle.request_totals();
        self.settle();
        let counters = self.handle.totals().context("the worker gave no totals")?.engine;
        ensure_no_drops(&counters)?;
        Ok(counters.held_bytes)
    }
}

pub(super) fn ensure_no_drops(counters: &Counters) -> Result<()> {
    for &reason in DropReason::ALL {
        let dropped = counters.drops.get(reason);
        ensure!(dropped == 0, "the node dropped {dropped} packets as {}", reason.name());
    }
    Ok(())
}
