//! Several of a node's interfaces on one device, as VLANs are.

use std::ops::RangeInclusive;

use baton_engine::{Interface, Packet};
use baton_wire::{ethernet, ip, ipv4};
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
    #[inline(always)]
    pub(crate) fn owner(&self, frame: &[u8]) -> Option<Interface> {
        match (self.addresses.first(), usual_destination(frame)) {
            (Some(&(first, interface)), Some(destination)) if first == destination => Some(interface),
            _ => self.look_up(frame),
        }
    }

    #[inline(never)]
    fn look_up(&self, frame: &[u8]) -> Option<Interface> {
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

/// That of untagged UDP over IPv4, as `Flow` has it.
#[inline(always)]
fn usual_destination(frame: &[u8]) -> Option<u128> {
    let &[.., 0x08, 0x00, _, _, _, _, _, _, _, _, _, ip::UDP, _, _, _, _, _, _, a, b, c, d] =
        frame.first_chunk::<{ ethernet::HEADER_LEN + ipv4::HEADER_LEN }>()?
    else {
        return None;
    };
    Some(0xFFFF << 32 | u128::from(u32::from_be_bytes([a, b, c, d])))
}
