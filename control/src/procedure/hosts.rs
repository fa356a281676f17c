//! The hosts that this node talks to, by the numbers under which the workers know them.

use std::net::IpAddr;

use baton_engine::{PathId, Tunnel};
use baton_wire::gtpc::Endpoint;
use foldhash::HashMap;

use super::cause::Cause;

pub(crate) struct Hosts {
    limit: usize,
    addresses: Vec<IpAddr>,
    paths: HashMap<IpAddr, PathId>,
}

impl Hosts {
    pub(crate) fn new(limit: usize) -> Self {
        Self { limit: limit.min(u16::MAX.into()), addresses: Vec::new(), paths: HashMap::default() }
    }

    /// Numbers a host that is new. The node finds its route before it carries out another effect.
    pub(crate) fn path(&mut self, host: IpAddr) -> Result<PathId, Cause> {
        if let Some(path) = self.find(host) {
            return Ok(path);
        } else if self.addresses.len() >= self.limit {
            return Err(Cause::TooManyHosts(self.limit));
        }
        let path = PathId(self.addresses.len() as u16);
        self.addresses.push(host);
        self.paths.insert(host, path);
        Ok(path)
    }

    pub(crate) fn find(&self, host: IpAddr) -> Option<PathId> {
        self.paths.get(&host).copied()
    }

    pub(crate) fn address(&self, path: PathId) -> IpAddr {
        self.addresses[usize::from(path.0)]
    }

    /// In the order of their numbers.
    pub(crate) fn addresses(&self) -> &[IpAddr] {
        &self.addresses
    }

    pub(crate) fn tunnel(&mut self, endpoint: Endpoint) -> Result<Tunnel, Cause> {
        Ok(Tunnel { path: self.path(endpoint.address)?, teid: endpoint.teid })
    }

    pub(crate) fn endpoint(&self, tunnel: Tunnel) -> Endpoint {
        Endpoint { address: self.address(tunnel.path), teid: tunnel.teid }
    }
}
