//! The control thread's side of the workers: their queues, and the ways that they send by.

use std::net::IpAddr;
use std::time::Duration;

use baton_engine::rules::{Command, NetworkId, Session, SessionId};
use baton_engine::{PathId, Route, Time};
use baton_io::{Exits, GatewayHandle, Neighbours, Unreachable};
use baton_wire::pfcp;

use super::paths::{Announce, Hosts};
use super::trace::Trace;
use crate::hosts::Ends;
use crate::pfcp::{Endpoint, MAX_ASSOCIATIONS};

/// How often next hops are looked at.
const REFRESH: Duration = Duration::from_millis(2);

pub(super) struct Workers {
    pub handles: Vec<GatewayHandle>,
    pub hosts: Hosts,
    pub trace: Trace,
    exits: Exits,
    /// Where PFCP is sent from.
    address: IpAddr,
    next_refresh: Time,
}

fn to_all(handles: &mut [GatewayHandle]) -> impl Announce {
    move |path, remote, route: Result<Route, Unreachable>| {
        handles.iter_mut().for_each(|it| it.command(Command::Route { path, remote, route: route.ok() }));
    }
}

impl Workers {
    /// The paths that a node needs for so many hosts at the ends of tunnels.
    pub(super) fn paths(hosts: usize) -> usize {
        hosts + MAX_ASSOCIATIONS
    }

    pub(super) fn new(
        handles: Vec<GatewayHandle>,
        neighbours: Neighbours,
        exits: Exits,
        address: IpAddr,
        hosts: usize,
    ) -> Self {
        Self {
            handles,
            hosts: Hosts::new(neighbours, Self::paths(hosts)),
            trace: Trace::default(),
            exits,
            address,
            next_refresh: Time(0),
        }
    }

    /// How many new hosts tunnels may lead to. The last paths are kept for control planes.
    pub(super) fn room(&self) -> usize {
        self.hosts.room().saturating_sub(MAX_ASSOCIATIONS)
    }

    pub(super) fn path(&mut self, ends: Ends) -> Option<PathId> {
        self.hosts.path(ends, to_all(&mut self.handles))
    }

    pub(super) fn owner(&self, id: SessionId) -> u8 {
        id.worker(self.handles.len()) as u8
    }

    pub(super) fn set(&mut self, id: SessionId, token: u32, session: Option<Session>) {
        let owner = usize::from(self.owner(id));
        self.handles[owner].command(Command::Set { id, token, session });
    }

    /// Passes on what the endpoint has written.
    pub(super) fn send(&mut self, endpoint: &mut Endpoint) {
        endpoint.outbox.drain(|envelope, datagram| {
            let remote = envelope.to.ip();
            self.trace.sent((self.address, pfcp::PORT).into(), envelope.to, datagram);
            // One at our own address is another program, which a worker's own loop would not reach.
            let source = Some(self.address).filter(|&ours| ours != remote);
            if let Some(path) = self.path(Ends { remote, source }) {
                self.handles[usize::from(envelope.worker)].signal(
                    path,
                    pfcp::PORT,
                    envelope.to.port(),
                    datagram,
                );
            }
        });
    }

    /// A packet waits for this, so the next turn looks.
    pub(super) fn resolve(&mut self, network: NetworkId, host: IpAddr) {
        self.exits.ask(network, host);
        self.next_refresh = Time(0);
    }

    pub(super) fn refresh(&mut self, now: Time) {
        if now < self.next_refresh {
            return;
        }
        self.next_refresh = now + REFRESH;
        self.hosts.refresh(to_all(&mut self.handles));
        for exit in self.exits.poll(&mut self.hosts.neighbours) {
            self.handles.iter_mut().for_each(|worker| worker.command(Command::Exit(exit)));
        }
    }

    /// How many orders the workers' queues have no room for yet.
    pub(super) fn flush(&mut self) -> usize {
        self.handles.iter_mut().map(GatewayHandle::flush).sum()
    }
}
