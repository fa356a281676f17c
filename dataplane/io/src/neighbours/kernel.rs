//! A cache of the kernel's routes and neighbours, dropped as the kernel reports changes.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use baton_wire::Mac;

use super::Way;
use crate::Error;
use crate::kernel::{Change, Routing};

/// How often to ask again for what was not found.
const RETRY: Duration = Duration::from_secs(1);

pub(crate) struct KernelTables {
    routing: Routing,
    /// The kernel's index for each of our interfaces.
    indexes: Vec<u32>,
    ways: HashMap<IpAddr, Option<Way>>,
    macs: HashMap<(usize, IpAddr), Option<Mac>>,
    retried: Instant,
}

impl KernelTables {
    pub(crate) fn open(indexes: Vec<u32>) -> Result<Self, Error> {
        let routing = Routing::open().map_err(|error| Error::os("watch the kernel's routes", &error))?;
        Ok(Self { routing, indexes, ways: HashMap::new(), macs: HashMap::new(), retried: Instant::now() })
    }

    pub(super) fn way(&mut self, destination: IpAddr) -> Option<Way> {
        *self.ways.entry(destination).or_insert_with(|| {
            let route = self.routing.route(destination)?;
            Some(Way {
                interface: self.indexes.iter().position(|&index| index == route.interface_index)?,
                neighbour: route.via.unwrap_or(destination),
                mtu: route.mtu.and_then(|mtu| mtu.try_into().ok()),
            })
        })
    }

    pub(super) fn mac(&mut self, interface: usize, neighbour: IpAddr) -> Option<Mac> {
        let ask = || self.routing.neighbour(self.indexes[interface], neighbour);
        *self.macs.entry((interface, neighbour)).or_insert_with(ask)
    }

    /// Drops what may be out of date, and says whether there was any.
    pub(super) fn refresh(&mut self) -> bool {
        let before = self.ways.len() + self.macs.len();
        for change in self.routing.changes() {
            match change {
                Change::Neighbour(address) => {
                    for interface in 0..self.indexes.len() {
                        self.macs.remove(&(interface, address));
                    }
                }
                Change::Anything => {
                    self.ways.clear();
                    self.macs.clear();
                }
            }
        }
        if self.retried.elapsed() >= RETRY {
            self.retried = Instant::now();
            self.ways.retain(|_, way| way.is_some());
            self.macs.retain(|_, mac| mac.is_some());
        }
        self.ways.len() + self.macs.len() < before
    }
}
