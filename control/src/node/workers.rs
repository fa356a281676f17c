//! The workers, and the routes and other state that each of them needs a copy of.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use baton_engine::{BearerId, Bvc, Command, Instruction, MobileBuckets, Mobility, PathId, Step, Time};
use baton_io::{Handle, Neighbours, Unreachable};
use baton_wire::Bvci;

use crate::hosts::Ends;
use crate::model::config::Config;
use crate::procedure::Hosts;

const ROUTE_INTERVAL: Duration = Duration::from_millis(5);

pub(super) struct Workers {
    pub handles: Vec<Handle>,
    neighbours: Neighbours,
    address: IpAddr,
    /// These see the address of the interface that leads to them; all others see `address`.
    radios: Vec<IpAddr>,
    /// How many of the hosts the workers know.
    announced: usize,
    next_refresh: Time,
    /// The workers have their room for flow control on Gb.
    has_buckets: bool,
}

fn radios(config: &Config) -> Vec<IpAddr> {
    config.cells.iter().filter_map(|cell| cell.radio).collect()
}

impl Workers {
    pub(super) fn new(config: &Config, handles: Vec<Handle>, neighbours: Neighbours) -> Self {
        let (address, radios) = (config.address, radios(config));
        Self { handles, neighbours, address, radios, announced: 0, next_refresh: Time(0), has_buckets: false }
    }

    /// Takes a new config's radios. A host that becomes one, or is one no longer, sees another address.
    pub(super) fn set_radios(&mut self, config: &Config, hosts: &Hosts) {
        let before = std::mem::replace(&mut self.radios, radios(config));
        for (path, &host) in (0..).map(PathId).zip(&hosts.addresses()[..self.announced]) {
            if before.contains(&host) != self.radios.contains(&host) {
                self.announce(path, host);
            }
        }
    }

    pub(super) fn of(&mut self, bearer: BearerId) -> &mut Handle {
        let worker = bearer.index() % self.handles.len();
        &mut self.handles[worker]
    }

    pub(super) fn step(&mut self, bearer: BearerId, step: Step) {
        self.of(bearer).command(Command::Bearer(bearer, step));
    }

    pub(super) fn change(&mut self, bearer: BearerId, change: Mobility) {
        self.of(bearer).command(Instruction::Mobility(bearer, change));
    }

    pub(super) fn command_all(&mut self, command: impl Fn() -> Command) {
        self.handles.iter_mut().for_each(|worker| worker.command(command()));
    }

    /// `bearers` is how many each worker has room for.
    pub(super) fn govern(&mut self, bvci: Bvci, state: Option<Arc<Bvc>>, bearers: usize) {
        if state.is_some() && !std::mem::replace(&mut self.has_buckets, true) {
            self.command_all(|| Command::Buckets(MobileBuckets::new(bearers)));
        }
        self.command_all(|| Command::Cell { bvci, state: state.clone() });
    }

    /// Finds the next hop of each host that is new.
    pub(super) fn route_new(&mut self, hosts: &Hosts) {
        while let Some(&remote) = hosts.addresses().get(self.announced) {
            self.announce(PathId(self.announced as u16), remote);
            self.announced += 1;
        }
    }

    /// Passes on changes of next hop.
    pub(super) fn refresh(&mut self, now: Time, hosts: &Hosts) {
        if now < self.next_refresh {
            return;
        }
        self.next_refresh = now + ROUTE_INTERVAL;
        for (remote, _) in self.neighbours.changes() {
            if let Some(path) = hosts.find(remote) {
                self.announce(path, remote);
            }
        }
    }

    fn announce(&mut self, path: PathId, remote: IpAddr) {
        let is_nearest = self.radios.contains(&remote) || remote.is_ipv4() != self.address.is_ipv4();
        let source = Some(self.address).filter(|&ours| ours == remote || !is_nearest);
        let route = Ends { remote, source }.route(&mut self.neighbours);
        self.command_all(|| Command::Route { path, remote, route: route.ok() });
        if let Err(Unreachable::Resolving(_)) = route {
            self.handles.iter_mut().for_each(|worker| worker.command(Instruction::AwaitRoute(path)));
        }
    }
}
