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

    /// The interface that has the address that `frame` is for, if it is UDP.
    #[inline]
    pub(crate) fn owner(&self, frame: &[u8]) -> Option<Interface> {
        let flow = Flow::of(frame).filter(|flow| flow.udp)?;
        self.addresses.iter().find(|(ours, _)| *ours == flow.destination).map(|&(_, interface)| interface)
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
