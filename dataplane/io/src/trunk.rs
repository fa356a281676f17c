//! Several of a node's interfaces on one device, as VLANs are.

use baton_engine::{Interface, Packet};

use crate::InterfaceSettings;
use crate::frame::{Flow, address_bits};

/// The interfaces of one device. Frames are told apart by destination address, since many NICs
/// strip the tag.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trunk {
    interfaces: Vec<Interface>,
    addresses: Vec<(u128, Interface)>,
}

impl Trunk {
    pub(crate) fn add(&mut self, place: usize, settings: &InterfaceSettings) {
        let interface = Interface(place as u8);
        self.interfaces.push(interface);
        self.addresses.extend(settings.addresses.iter().map(|&address| (address_bits(address), interface)));
    }

    /// Their places in the settings.
    pub(crate) fn interfaces(&self) -> impl Iterator<Item = usize> {
        self.interfaces.iter().map(|interface| interface.0.into())
    }

    #[inline]
    pub(crate) fn first(&self) -> Interface {
        self.interfaces.first().copied().unwrap_or_default()
    }

    /// Corrects the interface of packets that were all given the `first`.
    #[inline]
    pub(crate) fn sort(&self, packets: &mut [Packet]) {
        if self.interfaces.len() < 2 {
            return;
        }
        for packet in packets {
            let destination = Flow::of(packet).map(|flow| flow.destination);
            if let Some(&(_, interface)) = self.addresses.iter().find(|(ours, _)| Some(*ours) == destination)
            {
                packet.interface = interface;
            }
        }
    }
}
