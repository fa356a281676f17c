//! What a node asks of its ports.

use std::collections::HashSet;
use std::fmt;
use std::net::IpAddr;

use baton_wire::Mac;
use ipnet::IpNet;

use crate::Error;

/// The ways to reach a real network. Memory ports come from a [`Fabric`](crate::memory::Fabric).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    /// Sockets beside the kernel, which keeps the interface.
    AfXdp,
    /// A device that the process has to itself.
    Dpdk,
    /// Ordinary sockets, which need no privileges.
    Udp,
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::AfXdp => "af-xdp",
            Self::Dpdk => "dpdk",
            Self::Udp => "udp",
        })
    }
}

/// What a node asks of its back end.
#[derive(Clone, Debug)]
pub struct Settings {
    /// It runs, or opening fails.
    pub backend: Backend,
    /// `Packet::interface` is a place in this list.
    pub interfaces: Vec<InterfaceSettings>,
    /// The ports to receive on, at every address.
    pub udp_ports: Vec<u16>,
    /// One entry for each worker: the core that it will run on, so that its memory is near it.
    pub cores: Vec<Option<usize>>,
    /// By default the kernel's for the interface on AF_XDP, and 1500 otherwise.
    pub mtu: Option<u16>,
    /// Frames that may wait on each receive queue. A power of two.
    pub receive_ring: u32,
    /// Frames that may wait on each transmit queue. A power of two.
    pub transmit_ring: u32,
    /// Buffers in each worker's pool besides those that the rings can hold.
    pub spare_buffers: usize,
    /// AF_XDP: run the driver from the worker's own polling, in place of interrupts.
    pub busy_poll: bool,
    /// Choose among a worker's transmit queues by flow. This stands in for RSS on veth and memif,
    /// which deliver to the queue with the sender's number.
    pub spread_transmit: bool,
    /// DPDK: arguments for the EAL, which takes them once in a process.
    pub eal_arguments: Vec<String>,
}

/// What a node asks of its back end besides its [`Settings`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// What a NIC hashes to choose a receive queue.
    pub rss: Rss,
    /// Check the UDP checksums that the NIC is not known to have checked.
    pub verify_checksums: bool,
}

/// What a NIC hashes. Fragments have no ports, so a hash of those puts a tunnel's fragments on
/// another queue than its whole datagrams, and one kind overtakes the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rss {
    /// `Addresses` if the MTU is too small for a tunnelled packet of 1500 octets, or else `Ports`.
    #[default]
    Auto,
    /// IP addresses alone.
    Addresses,
    /// UDP ports too. On AF_XDP, whatever the interface is set to hash.
    Ports,
}

impl Rss {
    /// Room for a packet of 1500 octets in any of our tunnels.
    pub(crate) const ROOMY_MTU: u16 = 1600;

    pub(crate) fn ignores_ports(self, mtu: u16) -> bool {
        self == Self::Addresses || self == Self::Auto && mtu < Self::ROOMY_MTU
    }
}

/// One of a node's interfaces.
#[derive(Clone, Debug, Default)]
pub struct InterfaceSettings {
    /// A kernel interface, or for DPDK a PCI address or a virtual device with its arguments.
    /// UDP ignores it.
    pub name: String,
    /// Those that the node receives on.
    pub addresses: Vec<IpAddr>,
    /// A tag to use on this device. A kernel VLAN interface brings its own.
    pub vlan: Option<u16>,
    /// DPDK: how many queues to set up, by default one for each worker. AF_XDP serves those that
    /// the interface has.
    pub queues: Option<u16>,
    /// Tried before the kernel's routes. DPDK has no others, except that a node's only interface
    /// takes every other destination to be on its link.
    pub routes: Vec<Route>,
    /// Next hops that need no ARP or neighbour discovery.
    pub neighbours: Vec<(IpAddr, Mac)>,
}

/// A route that the settings give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// The destinations that it is for.
    pub to: IpNet,
    /// The router, or `None` for destinations on the link.
    pub via: Option<IpAddr>,
}

impl InterfaceSettings {
    /// An untagged interface with no routes or neighbours of its own.
    pub fn new(name: impl Into<String>, addresses: &[IpAddr]) -> Self {
        Self { name: name.into(), addresses: addresses.to_vec(), ..Self::default() }
    }
}

/// A DPDK device's name without its arguments.
#[cfg(feature = "dpdk")]
pub(crate) fn device_name(device: &str) -> &str {
    device.split(',').next().unwrap_or_default()
}

/// The full PCI address in a DPDK device's name and arguments, if that is how it is named.
pub(crate) fn pci_address(device: &str) -> Option<String> {
    let name = device.split(',').next()?.to_ascii_lowercase();
    let parts: Vec<_> = name.split([':', '.']).collect();
    let hex = parts.iter().all(|part| u32::from_str_radix(part, 16).is_ok());
    match parts.len() {
        3 if hex => Some(format!("0000:{name}")),
        4 if hex => Some(name),
        _ => None,
    }
}

impl Settings {
    /// One unpinned worker on GTP-C, GTP-U and Gb.
    pub fn new(backend: Backend, interfaces: Vec<InterfaceSettings>) -> Self {
        Self {
            backend,
            interfaces,
            udp_ports: vec![2123, 2152, 23000],
            cores: vec![None],
            mtu: None,
            receive_ring: 4096,
            transmit_ring: 2048,
            spare_buffers: 4096,
            busy_poll: false,
            spread_transmit: false,
            eal_arguments: Vec::new(),
        }
    }

    /// Finds the mistakes that show without touching the machine.
    pub fn check(&self) -> Result<(), Error> {
        let require = |holds: bool, cause: String| if holds { Ok(()) } else { Err(Error::new(cause)) };
        require(!self.cores.is_empty(), "a node needs at least one worker".into())?;
        require((1..=256).contains(&self.interfaces.len()), "a node needs 1 to 256 interfaces".into())?;
        require(!self.udp_ports.is_empty(), "a node needs at least one UDP port".into())?;
        require(!self.udp_ports.contains(&0), "0 is not a UDP port that peers can reach".into())?;
        for (name, size) in [("receive", self.receive_ring), ("transmit", self.transmit_ring)] {
            let valid = size.is_power_of_two() && (64..=1 << 20).contains(&size);
            require(valid, format!("the {name} ring is {size}; use a power of two from 64 to 1048576"))?;
        }
        if let Some(mtu) = self.mtu {
            require(mtu >= 576, format!("an MTU of {mtu} is too small; use 576 or more"))?;
        }
        for InterfaceSettings { name, addresses, vlan, queues, .. } in &self.interfaces {
            require(!addresses.is_empty(), format!("interface {name} has no address"))?;
            let valid = vlan.is_none_or(|vlan| (1..=4094).contains(&vlan));
            require(valid, format!("the VLAN of interface {name} must be from 1 to 4094"))?;
            require(*queues != Some(0), format!("interface {name} needs at least one queue"))?;
            let mut seen = HashSet::new();
            for address in addresses {
                let valid = !address.is_unspecified() && !address.is_multicast();
                require(valid, format!("{address} on interface {name} is not the address of one host"))?;
                require(seen.insert(address), format!("interface {name} lists {address} twice"))?;
            }
        }
        Ok(())
    }
}
