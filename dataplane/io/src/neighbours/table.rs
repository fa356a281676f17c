//! Joins the settings to what the kernel or the node's own discovery knows.

use std::collections::HashMap;
use std::fmt;
use std::net::IpAddr;
use std::time::Instant;

use baton_engine::Interface;
use baton_engine::rules::Link;
use baton_wire::Mac;
use baton_wire::datagram::Template;

use super::kernel::KernelTables;
#[cfg(feature = "dpdk")]
use super::own::OwnTables;
use super::path_mtu::PathMtus;
use super::way::Way;
use crate::interface::{made_up_mac, nearest};
use crate::{InterfaceFacts, InterfaceSettings};

/// All that a sender needs to address a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextHop {
    /// Where frames go out.
    pub interface: Interface,
    /// Our address on that interface that is nearest to the destination.
    pub source: IpAddr,
    /// The sender's Ethernet address.
    pub source_mac: Mac,
    /// The next hop's Ethernet address.
    pub destination_mac: Mac,
    /// The VLAN identifier, if frames are tagged.
    pub vlan: Option<u16>,
    /// The least of the interface's, the route's and the path's.
    pub mtu: u16,
}

/// Why there is no next hop yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unreachable {
    /// No route leads through an interface of ours that has an address of the right family.
    NoRoute,
    /// This neighbour has been asked for its Ethernet address, and has not answered so far.
    Resolving(IpAddr),
}

impl fmt::Display for Unreachable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoRoute => f.write_str("no route leads there through one of the node's interfaces"),
            Self::Resolving(neighbour) => write!(f, "the next hop {neighbour} has not answered"),
        }
    }
}

impl std::error::Error for Unreachable {}

pub(crate) enum Resolver {
    /// There is no Ethernet underneath, so addresses are made up.
    Direct,
    /// The same, and the kernel fragments whatever is too long.
    Sockets,
    Kernel(Box<KernelTables>),
    #[cfg(feature = "dpdk")]
    Own(OwnTables),
}

/// Finds next hops and keeps them fresh. No call blocks.
pub struct Neighbours {
    interfaces: Vec<(InterfaceFacts, InterfaceSettings)>,
    resolver: Resolver,
    watched: HashMap<IpAddr, Result<NextHop, Unreachable>>,
    /// By destination, where the sender has chosen its own address.
    sources: HashMap<IpAddr, IpAddr>,
    path_mtus: PathMtus,
}

impl NextHop {
    /// Headers for this hop, from our `source` address.
    pub fn template(&self, destination: IpAddr) -> Result<Template, baton_wire::Error> {
        Template::new(self.source_mac, self.destination_mac, self.vlan, self.source, destination)
    }
}

impl Neighbours {
    pub(crate) fn new(facts: &[InterfaceFacts], settings: &[InterfaceSettings], resolver: Resolver) -> Self {
        let interfaces = facts.iter().cloned().zip(settings.iter().cloned()).collect();
        Self {
            interfaces,
            resolver,
            watched: HashMap::new(),
            sources: HashMap::new(),
            path_mtus: PathMtus::default(),
        }
    }

    /// For a host on a network in memory, where every other is one hop away.
    pub fn direct(addresses: &[IpAddr], mtu: u16) -> Self {
        let settings = InterfaceSettings::new("memory", addresses);
        Self::new(&[InterfaceFacts::made_up(&settings, mtu)], &[settings], Resolver::Direct)
    }

    /// The next hop as it is known now. From now on, `changes` reports on this destination.
    pub fn next_hop(&mut self, destination: IpAddr) -> Result<NextHop, Unreachable> {
        if let Some(&known) = self.watched.get(&destination) {
            return known;
        }
        let hop = self.look_up(destination);
        self.watched.insert(destination, hop);
        hop
    }

    /// As `next_hop`, for packets that leave from `source`. The kernel's rules may route by that.
    pub fn next_hop_from(&mut self, source: IpAddr, destination: IpAddr) -> Result<NextHop, Unreachable> {
        let is_new = self.sources.insert(destination, source) != Some(source);
        match self.watched.get_mut(&destination) {
            // A snapshot cannot look again.
            Some(Ok(hop)) if matches!(self.resolver, Resolver::Direct) => hop.source = source,
            _ if is_new => drop(self.watched.remove(&destination)),
            _ => {}
        }
        self.next_hop(destination)
    }

    /// A copy for another thread. It knows the next hops found so far, and learns of no change.
    pub fn snapshot(&self) -> Self {
        Self {
            interfaces: self.interfaces.clone(),
            resolver: Resolver::Direct,
            watched: self.watched.clone(),
            sources: self.sources.clone(),
            path_mtus: PathMtus::default(),
        }
    }

    /// The watched destinations whose answer has changed. Call it every few milliseconds: it also
    /// drives resolution, and costs two system calls at most when nothing has happened.
    pub fn changes(&mut self) -> Vec<(IpAddr, Result<NextHop, Unreachable>)> {
        let mut too_big = Vec::new();
        let mut news = match &mut self.resolver {
            Resolver::Direct | Resolver::Sockets => return Vec::new(),
            Resolver::Kernel(tables) => tables.refresh(&mut too_big),
            #[cfg(feature = "dpdk")]
            Resolver::Own(tables) => tables.refresh(&mut too_big),
        };
        let now = Instant::now();
        for report in too_big {
            // Only of what we send, so that no stranger can grow the table.
            let hop = self.watched.get(&report.destination.into());
            if matches!(hop, Some(Ok(hop)) if hop.source == report.source) {
                news |= self.path_mtus.learn(report, now);
            }
        }
        news |= self.path_mtus.expire(now);
        if !news {
            return Vec::new();
        }
        let destinations: Vec<_> = self.watched.keys().copied().collect();
        let changed = |destination| {
            let hop = self.look_up(destination);
            (self.watched.insert(destination, hop) != Some(hop)).then_some((destination, hop))
        };
        destinations.into_iter().filter_map(changed).collect()
    }

    fn look_up(&mut self, destination: IpAddr) -> Result<NextHop, Unreachable> {
        let way = self.configured_way(destination).or_else(|| self.found_way(destination));
        let way = way.ok_or(Unreachable::NoRoute)?;
        let addresses = &self.interfaces[way.interface].0.addresses;
        let source = self.sources.get(&destination).copied().or_else(|| nearest(addresses, destination));
        self.hop(way, source.ok_or(Unreachable::NoRoute)?, destination)
    }

    /// The way for others' packets to `destination`, if it is known and leads out of `interface`.
    pub(crate) fn transit(
        &mut self,
        interface: Interface,
        destination: IpAddr,
        is_on_link: bool,
    ) -> Option<Link> {
        let place = usize::from(interface.0);
        let on_link = Way { interface: place, neighbour: destination, mtu: None };
        let addresses = &self.interfaces.get(place)?.0.addresses;
        let source = nearest(addresses, destination).or(addresses.first().copied())?;
        let way = match (self.configured_way(destination), &mut self.resolver) {
            _ if is_on_link => on_link,
            (Some(way), _) => way,
            (None, Resolver::Kernel(tables)) => tables.way(source, destination)?,
            (None, _) => on_link,
        };
        let hop = self.hop(Some(way).filter(|way| way.interface == place)?, source, destination).ok()?;
        let NextHop { source_mac: source, destination_mac: destination, vlan, mtu, .. } = hop;
        Some(Link { interface, source, destination, vlan, mtu })
    }

    /// Forgets what `transit` has had cached.
    pub(crate) fn forget_transit(&mut self) {
        if let Resolver::Kernel(tables) = &mut self.resolver {
            tables.forget();
        }
    }

    fn hop(&mut self, way: Way, source: IpAddr, destination: IpAddr) -> Result<NextHop, Unreachable> {
        let Way { interface, neighbour, mtu } = way;
        let (facts, settings) = &self.interfaces[interface];
        let configured = settings.neighbours.iter().find(|(address, _)| *address == neighbour);
        let mac = configured.map(|&(_, mac)| mac).or_else(|| match &mut self.resolver {
            Resolver::Direct | Resolver::Sockets => Some(made_up_mac(neighbour)),
            Resolver::Kernel(tables) => tables.mac(interface, neighbour),
            #[cfg(feature = "dpdk")]
            Resolver::Own(tables) => tables.mac(interface, neighbour),
        });
        let (source_mac, link_mtu) = match &mut self.resolver {
            Resolver::Sockets => (facts.mac, u16::MAX),
            Resolver::Kernel(tables) => {
                let (mac, mtu) = tables.link(interface).ok_or(Unreachable::NoRoute)?;
                (mac, mtu.min(facts.mtu))
            }
            _ => (facts.mac, facts.mtu),
        };
        Ok(NextHop {
            interface: Interface(interface as u8),
            source,
            source_mac,
            destination_mac: mac.ok_or(Unreachable::Resolving(neighbour))?,
            vlan: facts.vlan,
            mtu: mtu.into_iter().chain(self.path_mtus.get(destination)).fold(link_mtu, u16::min),
        })
    }

    /// By the longest configured prefix. A configured neighbour counts as a route to itself.
    fn configured_way(&self, destination: IpAddr) -> Option<Way> {
        let candidates = self.interfaces.iter().enumerate().flat_map(|(interface, (_, settings))| {
            let routes = settings.routes.iter().filter(move |route| route.to.contains(&destination));
            let neighbours = settings.neighbours.iter().filter(move |(address, _)| *address == destination);
            (routes.map(|route| (route.to.prefix_len(), route.via)))
                .chain(neighbours.map(|_| (u8::MAX, None)))
                .map(move |(len, via)| {
                    (len, Way { interface, neighbour: via.unwrap_or(destination), mtu: None })
                })
        });
        candidates.max_by_key(|&(len, _)| len).map(|(_, way)| way)
    }

    fn found_way(&mut self, destination: IpAddr) -> Option<Way> {
        let on_link = |interface| Way { interface, neighbour: destination, mtu: None };
        let nearest = nearest(self.interfaces.iter().flat_map(|(facts, _)| &facts.addresses), destination)?;
        match &mut self.resolver {
            Resolver::Direct | Resolver::Sockets => {
                self.interfaces.iter().position(|(facts, _)| facts.addresses.contains(&nearest)).map(on_link)
            }
            Resolver::Kernel(tables) => {
                tables.way(*self.sources.get(&destination).unwrap_or(&nearest), destination)
            }
            #[cfg(feature = "dpdk")]
            Resolver::Own(_) => (self.interfaces.len() == 1).then(|| on_link(0)),
        }
    }
}
