//! The hosts that a node talks to, and the headers that reach each.

use std::net::IpAddr;

use baton_engine::{Interface, PathId, Route};
use baton_io::{Neighbours, NextHop, Unreachable};
use baton_wire::Mac;
use baton_wire::datagram::Template;
use foldhash::HashMap;

/// A path's two ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ends {
    pub remote: IpAddr,
    /// Our address, or `None` for that of the interface that leads there.
    pub source: Option<IpAddr>,
}

/// Tells the workers who a path leads to, and how to get there or why that is not known.
pub(crate) trait Announce: FnMut(PathId, IpAddr, Result<Route, Unreachable>) {}

impl<F: FnMut(PathId, IpAddr, Result<Route, Unreachable>)> Announce for F {}

/// A path keeps its number for as long as the node runs.
pub(crate) struct Hosts {
    pub neighbours: Neighbours,
    limit: usize,
    ends: Vec<Ends>,
    paths: HashMap<Ends, PathId>,
}

impl Hosts {
    pub(crate) fn new(neighbours: Neighbours, limit: usize) -> Self {
        Self { neighbours, limit: limit.min(u16::MAX.into()), ends: Vec::new(), paths: HashMap::default() }
    }

    pub(crate) fn find(&self, ends: Ends) -> Option<PathId> {
        self.paths.get(&ends).copied()
    }

    /// How many more paths there can be.
    pub(crate) fn room(&self) -> usize {
        self.limit - self.ends.len()
    }

    /// The path, which is made if it is new and there is room.
    pub(crate) fn path(&mut self, ends: Ends, mut announce: impl Announce) -> Option<PathId> {
        let known = self.find(ends);
        if known.is_some() || self.room() == 0 {
            return known;
        }
        let path = PathId(self.ends.len() as u16);
        self.ends.push(ends);
        self.paths.insert(ends, path);
        announce(path, ends.remote, self.route(ends));
        Some(path)
    }

    /// Announces changes of next hop.
    pub(crate) fn refresh(&mut self, mut announce: impl Announce) {
        let changed: foldhash::HashSet<_> = self.neighbours.changes().iter().map(|&(host, _)| host).collect();
        for place in (0..self.ends.len()).take_while(|_| !changed.is_empty()) {
            let ends = self.ends[place];
            if changed.contains(&ends.remote) {
                announce(PathId(place as u16), ends.remote, self.route(ends));
            }
        }
    }

    fn route(&mut self, Ends { remote, source }: Ends) -> Result<Route, Unreachable> {
        if source == Some(remote) {
            let template = Template::new(Mac([0; 6]), Mac([0; 6]), None, remote, remote)
                .or(Err(Unreachable::NoRoute))?;
            return Ok(Route { template, interface: Interface(0), mtu: u16::MAX, local: true });
        }
        let hop = match source {
            Some(source) => self.neighbours.next_hop_from(source, remote)?,
            None => self.neighbours.next_hop(remote)?,
        };
        let template = NextHop { source: source.unwrap_or(hop.source), ..hop }
            .template(remote)
            .or(Err(Unreachable::NoRoute))?;
        Ok(Route { template, interface: hop.interface, mtu: hop.mtu, local: false })
    }
}
