//! A gateway's data networks as its control thread sees them: where each is, and its next hops.

use std::collections::BTreeMap;
use std::net::IpAddr;

use baton_engine::Interface;
use baton_engine::rules::{Exit, Link, MAX_HOSTS, Network, NetworkId, Prefix};
use baton_wire::Mac;
use ipnet::IpNet;

use crate::buffers::MAX_MTU;
use crate::neighbours::Neighbours;

/// So many known hosts are looked up again at each `poll`, in turn.
const RECHECKED: usize = 64;

/// Where plain IP comes in and goes out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DataNetwork {
    /// What it is on.
    pub attachment: Attachment,
    /// The addresses of its UEs.
    pub prefixes: Vec<IpNet>,
    /// At most one for each IP version, on the interface's link. Without one, each destination is looked
    /// up by itself.
    pub routers: Vec<IpAddr>,
}

/// What a data network is on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Attachment {
    /// A TUN device of this name, which the node makes. For the UDP back end.
    Tun(String),
    /// One of `Settings::interfaces`, by its place. For AF_XDP and DPDK.
    Interface(usize),
}

/// Keeps the workers' next hops into the data networks fresh.
pub struct Exits {
    networks: Vec<(Interface, DataNetwork)>,
    /// What the workers were last told.
    routers: BTreeMap<(NetworkId, IpAddr), Option<Link>>,
    hosts: BTreeMap<(NetworkId, IpAddr), Option<Link>>,
    /// Hosts that a worker waits for.
    asked: Vec<(NetworkId, IpAddr)>,
    rechecked: Option<(NetworkId, IpAddr)>,
    news: Vec<Exit>,
}

impl Exits {
    /// For memory ports, where every network is on interface 0.
    pub fn direct(networks: &[DataNetwork]) -> Self {
        let shared = |it: &DataNetwork| DataNetwork { attachment: Attachment::Interface(0), ..it.clone() };
        Self::new(networks.iter().map(|network| (Interface(0), shared(network))).collect())
    }

    pub(crate) fn new(networks: Vec<(Interface, DataNetwork)>) -> Self {
        let (mut news, mut routers) = (Vec::new(), BTreeMap::new());
        for (place, (interface, DataNetwork { attachment, routers: addresses, .. })) in
            networks.iter().enumerate()
        {
            let network = NetworkId(place as u8);
            if let Attachment::Tun(_) = attachment {
                // The device takes the Ethernet header off again, and the kernel routes.
                let (source, destination) = <(Mac, Mac)>::default();
                let link =
                    Some(Link { interface: *interface, source, destination, vlan: None, mtu: MAX_MTU });
                news.extend([false, true].map(|ipv6| Exit::Router { network, ipv6, link }));
                continue;
            }
            for &router in addresses {
                routers.insert((network, router), None);
                news.push(Exit::Router { network, ipv6: router.is_ipv6(), link: None });
            }
        }
        Self { networks, routers, hosts: BTreeMap::new(), asked: Vec::new(), rechecked: None, news }
    }

    /// For the engines' settings.
    pub fn networks(&self) -> Vec<Network> {
        let prefix = |net: &IpNet| Prefix { address: net.network(), len: net.prefix_len() };
        let network = |(interface, network): &(Interface, DataNetwork)| Network {
            interface: *interface,
            prefixes: network.prefixes.iter().map(prefix).collect(),
        };
        self.networks.iter().map(network).collect()
    }

    /// Takes a worker's `Event::Unresolved`.
    pub fn ask(&mut self, network: NetworkId, host: IpAddr) {
        self.asked.push((network, host));
    }

    /// What every worker must be told. Call it at the start, and after each `Neighbours::changes`.
    pub fn poll(&mut self, neighbours: &mut Neighbours) -> Vec<Exit> {
        let mut news = std::mem::take(&mut self.news);
        if self.hosts.len() >= MAX_HOSTS {
            self.hosts.clear();
            neighbours.forget_transit();
            news.push(Exit::ForgetHosts);
        }
        let mut link = |(network, host): (NetworkId, IpAddr), is_router| {
            neighbours.transit(self.networks.get(usize::from(network.0))?.0, host, is_router)
        };
        for (&(network, router), known) in &mut self.routers {
            let link = link((network, router), true);
            if std::mem::replace(known, link) != link {
                news.push(Exit::Router { network, ipv6: router.is_ipv6(), link });
            }
        }
        let from = self.rechecked.take().unwrap_or((NetworkId(0), IpAddr::from([0; 4])));
        for (step, (&(network, host), known)) in self.hosts.range_mut(from..).enumerate() {
            if step == RECHECKED {
                self.rechecked = Some((network, host));
                break;
            }
            let link = link((network, host), false);
            if std::mem::replace(known, link) != link {
                news.push(Exit::Host { network, host, link });
            }
        }
        for (network, host) in self.asked.drain(..) {
            let link = link((network, host), false);
            self.hosts.insert((network, host), link);
            news.extend(link.is_some().then_some(Exit::Host { network, host, link }));
        }
        news
    }
}
