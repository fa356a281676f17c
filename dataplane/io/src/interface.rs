//! An interface as it was found, and which of its addresses to send from.

use std::net::IpAddr;

use baton_wire::Mac;

use crate::InterfaceSettings;
use crate::frame::address_bits;

/// An interface as the back end found it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InterfaceFacts {
    /// The kernel's or DPDK's.
    pub name: String,
    /// The node's, as the settings gave them.
    pub addresses: Vec<IpAddr>,
    /// Made up where there is no Ethernet underneath.
    pub mac: Mac,
    /// The longest IP packet that may be sent.
    pub mtu: u16,
    /// The tag that senders must put on frames. Received frames may come with or without it.
    pub vlan: Option<u16>,
}

/// The address of `destination`'s family that shares the longest prefix with it.
pub(crate) fn nearest<'a>(
    addresses: impl IntoIterator<Item = &'a IpAddr>,
    destination: IpAddr,
) -> Option<IpAddr> {
    let candidates = addresses.into_iter().copied().filter(|ours| ours.is_ipv4() == destination.is_ipv4());
    candidates.min_by_key(|&ours| 128 - (address_bits(ours) ^ address_bits(destination)).leading_zeros())
}

/// A locally administered address that ends as the IP address does, so captures read well.
pub(crate) fn made_up_mac(address: IpAddr) -> Mac {
    let [.., a, b, c, d] = address_bits(address).to_be_bytes();
    Mac([0x02, 0x00, a, b, c, d])
}

impl InterfaceFacts {
    /// For an interface with no Ethernet underneath.
    pub(crate) fn made_up(settings: &InterfaceSettings, mtu: u16) -> Self {
        let mac = settings.addresses.first().copied().map(made_up_mac).unwrap_or_default();
        Self { name: settings.name.clone(), addresses: settings.addresses.clone(), mac, mtu, vlan: None }
    }
}
