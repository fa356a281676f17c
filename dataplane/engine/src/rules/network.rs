//! Data networks: which packets come from one, and how a packet leaves for one.

use std::net::IpAddr;

use baton_wire::{Mac, ethernet};
use foldhash::{HashMap, HashMapExt};

use super::filter::Prefix;
use super::id::NetworkId;
use crate::buffer::{Interface, Packet};

/// The most hosts whose next hops are known one by one.
pub const MAX_HOSTS: usize = 4096;

/// Where a data network is attached.
#[derive(Clone, Debug)]
pub struct Network {
    /// Its packets come in here. Tunnels and other networks may share the interface.
    pub interface: Interface,
    /// The addresses of its UEs.
    pub prefixes: Vec<Prefix>,
}

/// The way to a neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// Where frames go out.
    pub interface: Interface,
    /// Our Ethernet address.
    pub source: Mac,
    /// The neighbour's.
    pub destination: Mac,
    /// The tag to put on.
    pub vlan: Option<u16>,
    /// The longest IP packet.
    pub mtu: u16,
}

/// News of the way into a data network. A `link` of `None` is still being resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// Every packet of one IP version goes to a router.
    Router {
        /// The network.
        network: NetworkId,
        /// Which version.
        ipv6: bool,
        /// The way to the router.
        link: Option<Link>,
    },
    /// The answer to `Event::Unresolved`, or a change to it.
    Host {
        /// The network.
        network: NetworkId,
        /// The packet's destination.
        host: IpAddr,
        /// The way to its next hop.
        link: Option<Link>,
    },
    /// There are too many hosts, so each must be asked for again.
    ForgetHosts,
}

impl Link {
    /// Makes a frame of an IP packet. `None` if it is too long.
    #[inline]
    pub(super) fn frame(&self, packet: &mut Packet, ipv6: bool) -> Option<()> {
        let Self { interface, source, destination, vlan, mtu } = *self;
        let ethertype = if ipv6 { ethernet::IPV6 } else { ethernet::IPV4 };
        let header = ethernet::Header { destination, source, outer_vlan: None, vlan, ethertype };
        (packet.len() <= mtu.into()).then_some(())?;
        packet.interface = interface;
        header.emit(packet.prepend(header.header_len())?).ok().map(drop)
    }
}

pub(super) struct Networks {
    attached: Vec<Network>,
    /// For IPv4 and IPv6 in each network, if it has a router.
    routers: Vec<[Option<Option<Link>>; 2]>,
    hosts: HashMap<(NetworkId, IpAddr), Option<Link>>,
}

impl Networks {
    pub(super) fn new(attached: Vec<Network>) -> Self {
        let hosts = HashMap::with_capacity(if attached.is_empty() { 0 } else { MAX_HOSTS + 1 });
        Self { routers: vec![[None; 2]; attached.len()], attached, hosts }
    }

    #[inline]
    pub(super) fn is_attached_to(&self, interface: Interface) -> bool {
        self.attached.iter().any(|network| network.interface == interface)
    }

    /// The network that a packet for `ue` is from.
    #[inline]
    pub(super) fn find(&self, interface: Interface, ue: IpAddr) -> Option<NetworkId> {
        let serves =
            |it: &Network| it.interface == interface && it.prefixes.iter().any(|prefix| prefix.contains(ue));
        self.attached.iter().position(serves).map(|place| NetworkId(place as u8))
    }

    pub(super) fn learn(&mut self, exit: Exit) {
        match exit {
            Exit::Router { network, ipv6, link } => {
                if let Some(routers) = self.routers.get_mut(usize::from(network.0)) {
                    routers[usize::from(ipv6)] = Some(link);
                }
            }
            Exit::Host { network, host, link } => {
                if let Some(known) = self.hosts.get_mut(&(network, host)) {
                    *known = link;
                }
            }
            Exit::ForgetHosts => self.hosts.clear(),
        }
    }

    /// The way towards `host`. The inner `None` has been asked for, and the outer has not.
    #[inline]
    pub(super) fn link(&self, network: NetworkId, host: IpAddr) -> Option<&Option<Link>> {
        let router = self.routers.get(usize::from(network.0))?[usize::from(host.is_ipv6())].as_ref();
        router.or_else(|| self.hosts.get(&(network, host)))
    }

    /// Notes that `host` is asked for, if there is room. One more than the most makes the control thread
    /// start afresh.
    pub(super) fn ask(&mut self, network: NetworkId, host: IpAddr) -> bool {
        let is_roomy = self.hosts.len() < self.hosts.capacity();
        is_roomy && self.hosts.insert((network, host), None).is_none()
    }
}
