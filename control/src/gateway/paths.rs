//! The hosts that a gateway talks to, each with the number of its path.

use std::net::IpAddr;

use baton_engine::{PathId, Route};
use baton_io::{Neighbours, Unreachable};
use foldhash::HashMap;

use crate::hosts::Ends;

/// Tells the workers who a path leads to, and how to get there or why that is not known.
pub(super) trait Announce: FnMut(PathId, IpAddr, Result<Route, Unreachable>) {}

impl<F: FnMut(PathId, IpAddr, Result<Route, Unreachable>)> Announce for F {}

/// A path keeps its number for as long as the node runs.
pub(super) struct Hosts {
    pub neighbours: Neighbours,
    limit: usize,
    ends: Vec<Ends>,
    paths: HashMap<Ends, PathId>,
}

impl Hosts {
    pub(super) fn new(neighbours: Neighbours, limit: usize) -> Self {
        Self { neighbours, limit, ends: Vec::new(), paths: HashMap::default() }
    }

    pub(super) fn find(&self, ends: Ends) -> Option<PathId> {
        self.paths.get(&ends).copied()
    }

    /// How many more paths there can be.
    pub(super) fn room(&self) -> usize {
        self.limit - self.ends.len()
    }

    /// The path, which is made if it is new and there is room.
    pub(super) fn path(&mut self, ends: Ends, mut announce: impl Announce) -> Option<PathId> {
        let known = self.find(ends);
        if known.is_some() || self.room() == 0 {
            return known;
        }
        let path = PathId(self.ends.len() as u16);
        self.ends.push(ends);
        self.paths.insert(ends, path);
        announce(path, ends.remote, ends.route(&mut self.neighbours));
        Some(path)
    }

    /// Announces changes of next hop.
    pub(super) fn refresh(&mut self, mut announce: impl Announce) {
        let changed: foldhash::HashSet<_> = self.neighbours.changes().iter().map(|&(host, _)| host).collect();
        for place in (0..self.ends.len()).take_while(|_| !changed.is_empty()) {
            let ends = self.ends[place];
            if changed.contains(&ends.remote) {
                announce(PathId(place as u16), ends.remote, ends.route(&mut self.neighbours));
            }
        }
    }
}
