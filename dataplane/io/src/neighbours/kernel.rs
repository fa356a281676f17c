//! A cache of the kernel's interfaces, routes and neighbours, dropped as the kernel reports changes.

use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use baton_wire::Mac;
use baton_wire::ip::TooBig;

use super::way::Way;
use crate::Error;
use crate::kernel::{Change, Icmp, Neighbour, Routing};

/// How often to ask again for a neighbour that was not found, and for each route: the kernel does not
/// announce the MTUs and redirects that it learns.
const RETRY: Duration = Duration::from_secs(1);

/// The most routes that one `refresh` asks for again, so that it stays short.
const RECHECKED: usize = 16;

/// A source and a destination.
type Ends = (IpAddr, IpAddr);

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Kept while the kernel looks for the neighbour again, until it gives up.
    mac: Option<Mac>,
    is_current: bool,
    is_confirmed: bool,
}

pub(crate) struct KernelTables {
    routing: Routing,
    icmp: Icmp,
    /// The kernel's index for each of our interfaces.
    indexes: Vec<u32>,
    links: HashMap<usize, Option<(Mac, u16)>>,
    ways: HashMap<Ends, Option<Way>>,
    /// Each of `ways`, with when it was last asked for.
    asked: VecDeque<(Instant, Ends)>,
    neighbours: HashMap<(usize, IpAddr), Entry>,
    retried: Instant,
    is_forgotten: bool,
}

impl KernelTables {
    pub(crate) fn open(indexes: Vec<u32>) -> Result<Self, Error> {
        let routing = Routing::open().map_err(|error| Error::os("watch the kernel's routes", &error))?;
        let icmp = Icmp::open().map_err(|error| Error::os("listen for ICMPv6", &error))?;
        let (links, ways, asked, neighbours) = Default::default();
        Ok(Self {
            routing,
            icmp,
            indexes,
            links,
            ways,
            asked,
            neighbours,
            retried: Instant::now(),
            is_forgotten: false,
        })
    }

    /// An interface's address and MTU as they are now.
    pub(super) fn link(&mut self, interface: usize) -> Option<(Mac, u16)> {
        *self.links.entry(interface).or_insert_with(|| {
            let link = self.routing.link(self.indexes[interface])?;
            Some((link.mac, link.mtu.try_into().unwrap_or(u16::MAX)))
        })
    }

    pub(super) fn way(&mut self, source: IpAddr, destination: IpAddr) -> Option<Way> {
        let ends = (source, destination);
        self.ways.get(&ends).copied().unwrap_or_else(|| self.ask(ends))
    }

    fn ask(&mut self, ends @ (source, destination): Ends) -> Option<Way> {
        let way = self.routing.route(source, destination).and_then(|route| {
            Some(Way {
                interface: self.indexes.iter().position(|&index| index == route.interface_index)?,
                neighbour: route.via.unwrap_or(destination),
                mtu: route.mtu.and_then(|mtu| mtu.try_into().ok()),
            })
        });
        self.ways.insert(ends, way);
        self.asked.push_back((Instant::now(), ends));
        way
    }

    pub(super) fn mac(&mut self, interface: usize, neighbour: IpAddr) -> Option<Mac> {
        let entry = self.neighbours.entry((interface, neighbour)).or_default();
        if !entry.is_current {
            let (mac, is_confirmed) = match self.routing.neighbour(self.indexes[interface], neighbour) {
                Neighbour::At(mac) => (Some(mac), true),
                Neighbour::Sought => (entry.mac, false),
                Neighbour::Silent => (None, false),
            };
            *entry = Entry { mac, is_current: true, is_confirmed };
        }
        entry.mac
    }

    /// Empties the cache. The next `refresh` has what is still wanted looked up again.
    pub(super) fn forget(&mut self) {
        (self.ways, self.asked, self.neighbours, self.is_forgotten) =
            (HashMap::new(), VecDeque::new(), HashMap::new(), true);
    }

    /// Drops what may be out of date, and says whether there was any.
    pub(super) fn refresh(&mut self, too_big: &mut Vec<TooBig>) -> bool {
        too_big.extend(self.icmp.reports());
        let (now, mut news) = (Instant::now(), false);
        let mut doubt = |entry: &mut Entry| news |= std::mem::take(&mut entry.is_current);
        let mut is_rerouted = std::mem::take(&mut self.is_forgotten);
        for change in self.routing.changes() {
            match change {
                Change::Neighbour(address) => {
                    for interface in 0..self.indexes.len() {
                        self.neighbours.get_mut(&(interface, address)).map(&mut doubt);
                    }
                }
                Change::Anything => is_rerouted = true,
            }
        }
        if is_rerouted {
            (self.links, self.ways, self.asked) = Default::default();
            self.neighbours.values_mut().for_each(&mut doubt);
        }
        if now - self.retried >= RETRY {
            self.retried = now;
            self.neighbours.values_mut().filter(|entry| !entry.is_confirmed).for_each(&mut doubt);
        }
        for _ in 0..RECHECKED {
            let Some((_, ends)) = self.asked.pop_front_if(|(at, _)| *at + RETRY <= now) else { break };
            news |= self.ways.get(&ends).copied() != Some(self.ask(ends));
        }
        news || is_rerouted
    }
}
