//! The hosts that this node talks to, and the headers that reach each.

use std::net::IpAddr;

use baton_engine::{Command, Interface, PathId, Route};
use baton_io::{Handle, Neighbours, NextHop};
use baton_wire::Mac;
use baton_wire::datagram::Template;
use foldhash::HashMap;

use crate::config::Config;

pub(crate) struct Routes {
    neighbours: Neighbours,
    address: IpAddr,
    /// These see the address of the interface that leads to them; all others see `address`.
    radios: Vec<IpAddr>,
    limit: usize,
    remotes: Vec<IpAddr>,
    paths: HashMap<IpAddr, PathId>,
}

impl Routes {
    pub(super) fn new(config: &Config, neighbours: Neighbours) -> Self {
        let radios = config.cells.iter().filter_map(|cell| cell.radio).collect();
        let (address, limit) = (config.address, config.limits.hosts.min(u16::MAX.into()));
        Self { neighbours, address, radios, limit, remotes: Vec::new(), paths: HashMap::default() }
    }

    pub(super) fn path(&mut self, remote: IpAddr, workers: &mut [Handle]) -> Result<PathId, String> {
        if let Some(&path) = self.paths.get(&remote) {
            return Ok(path);
        } else if self.remotes.len() >= self.limit {
            return Err(format!("the node already talks to {} hosts; raise limits.hosts", self.limit));
        }
        let path = PathId(self.remotes.len() as u16);
        self.remotes.push(remote);
        self.paths.insert(remote, path);
        let hop = (remote != self.address).then(|| self.neighbours.next_hop(remote).ok()).flatten();
        self.announce(path, hop, workers);
        Ok(path)
    }

    pub(super) fn is_known(&self, remote: IpAddr) -> bool {
        self.paths.contains_key(&remote)
    }

    pub(crate) fn remote(&self, path: PathId) -> IpAddr {
        self.remotes[usize::from(path.0)]
    }

    /// Passes on changes of next hop.
    pub(super) fn refresh(&mut self, workers: &mut [Handle]) {
        for (remote, hop) in self.neighbours.changes() {
            if let Some(&path) = self.paths.get(&remote) {
                self.announce(path, hop.ok(), workers);
            }
        }
    }

    fn announce(&self, path: PathId, hop: Option<NextHop>, workers: &mut [Handle]) {
        let remote = self.remote(path);
        let route = match hop {
            _ if remote == self.address => Template::new(Mac([0; 6]), Mac([0; 6]), None, remote, remote)
                .ok()
                .map(|template| Route { template, interface: Interface(0), mtu: u16::MAX, local: true }),
            Some(hop) => {
                let nearest = self.radios.contains(&remote) || remote.is_ipv4() != self.address.is_ipv4();
                let source = if nearest { hop.source } else { self.address };
                let template = NextHop { source, ..hop }.template(remote).ok();
                template.map(|template| Route {
                    template,
                    interface: hop.interface,
                    mtu: hop.mtu,
                    local: false,
                })
            }
            None => None,
        };
        workers.iter_mut().for_each(|worker| worker.command(Command::Route { path, remote, route }));
    }
}
