//! Several of a node's interfaces on one device, as VLANs are.

use std::ops::RangeInclusive;

use baton_engine::{Interface, Packet};
use ipnet::IpNet;

use crate::InterfaceSettings;
use crate::frame::{Flow, address_bits, prefix_bits};

/// UE addresses whose packets a gateway takes on one of its interfaces.
pub(crate) type Served = (Interface, IpNet);

/// The interfaces of one device. Frames are told apart by destination address, since many NICs
/// strip the tag.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trunk {
    interfaces: Vec<Interface>,
    addresses: Vec<(u128, Interface)>,
    prefixes: Vec<(RangeInclusive<u128>, Interface)>,
}

impl Trunk {
    pub(crate) fn add(&mut self, place: usize, settings: &InterfaceSettings) {
        let interface = Interface(place as u8);
        self.interfaces.push(interface);
        self.addresses.extend(settings.addresses.iter().map(|&address| (address_bits(address), interface)));
    }

    /// Takes on those of `served` that are on its interfaces, and returns them.
    pub(crate) fn serve(&mut self, served: &[Served]) -> Vec<Served> {
        let own: Vec<_> =
            served.iter().filter(|(interface, _)| self.interfaces.contains(interface)).copied().collect();
        self.prefixes.extend(own.iter().map(|&(interface, prefix)| (prefix_bits(prefix), interface)));
        own
    }

    /// Their places in the settings.
    pub(crate) fn interfaces(&self) -> impl Iterator<Item = usize> {
        self.interfaces.iter().map(|interface| interface.0.into())
    }

    #[inline]
    pub(crate) fn first(&self) -> Interface {
        self.interfaces.first().copied().unwrap_or_default()
    }

    /// The interface that `frame` is for: as UDP to one of its addresses, or as anything to a UE.
    #[inline]
    pub(crate) fn owner(&self, frame: &[u8]) -> Option<Interface> {
        let Flow { destination, udp, .. } = Flow::of(frame)?;
        match self.addresses.iter().find(|(ours, _)| *ours == destination) {
            Some(&(_, interface)) => udp.then_some(interface),
            None => self
                .prefixes
                .iter()
                .find(|(ues, _)| ues.contains(&destination))
                .map(|(_, interface)| *interface),
        }
    }

    /// Corrects the interface of packets that were all given the `first`.
    #[inline]
    pub(crate) fn sort(&self, packets: &mut [Packet]) {
        if self.interfaces.len() > 1 {
            for packet in packets {
                packet.interface = self.owner(packet).unwrap_or(packet.interface);
            }
        }
    }
}
