//! What the kernel knows of an interface.

use std::io;
use std::net::IpAddr;

use baton_wire::Mac;

use super::netlink::{Body, Netlink, address, attribute, u16_at, u32_at};
use crate::Error;

const HEADER: usize = 16;
const IFLA_VLAN_ID: u16 = 1;
const IFLA_XDP_PROG_ID: u16 = 4;
const IFLA_BOND_MODE: u16 = 1;
const IFLA_BOND_SLAVE_STATE: u16 = 1;
const IFLA_BOND_SLAVE_MII_STATUS: u16 = 2;

/// Places in `struct rtnl_link_stats64`.
const RX_OVER_ERRORS: usize = 11;
const RX_CRC_ERRORS: usize = 12;
const RX_FIFO_ERRORS: usize = 14;
const RX_MISSED_ERRORS: usize = 15;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    pub(crate) index: u32,
    pub(crate) name: String,
    pub(crate) mac: Mac,
    pub(crate) mtu: u32,
    pub(crate) up: bool,
    pub(crate) carrier: bool,
    pub(crate) veth: bool,
    /// The tag and the parent's index, for a VLAN interface.
    pub(crate) vlan: Option<(u16, u32)>,
    /// The mode, for a bond.
    pub(crate) bond: Option<u8>,
    pub(crate) member: Option<Member>,
    /// The id of an attached XDP program.
    pub(crate) xdp_program: Option<u32>,
    /// Frames that the NIC has had no room for, the host's own among them.
    pub(crate) missed: u64,
    /// Frames that have come with a wrong CRC.
    pub(crate) damaged: u64,
}

/// An interface's part in a bond.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Member {
    /// The bond's index.
    pub(crate) of: u32,
    /// Whether the bond uses it now.
    pub(crate) is_active: bool,
}

/// Each of the kernel's addresses, with the index of its interface.
pub(crate) fn addresses(netlink: &mut Netlink) -> io::Result<Vec<(IpAddr, u32)>> {
    // The size of `struct ifaddrmsg`, which ends with the index.
    const HEADER: usize = 8;
    let parse = |message: &Vec<u8>| {
        let get = |kind| attribute(message.get(HEADER..)?, kind);
        Some((address(get(libc::IFA_LOCAL).or(get(libc::IFA_ADDRESS))?)?, u32_at(message, 4)?))
    };
    Ok(netlink.dump(libc::RTM_GETADDR, &Body::new(&[0; HEADER]))?.iter().filter_map(parse).collect())
}

/// A `struct ifinfomsg` that sets `flags`.
pub(super) fn header(index: u32, flags: u32) -> Body {
    Body::new(&[0, index, flags, flags].map(u32::to_ne_bytes).concat())
}

impl Link {
    pub(crate) fn named(netlink: &mut Netlink, name: &str) -> Result<Self, Error> {
        Self::get(netlink, &header(0, 0).with_text(libc::IFLA_IFNAME, name)).map_err(|error| {
            Error::os(format_args!("find interface {name:?}"), &error)
                .with_fix("`ip link` lists those there are")
        })
    }

    pub(crate) fn at(netlink: &mut Netlink, index: u32) -> Result<Self, Error> {
        Self::get(netlink, &header(index, 0))
            .map_err(|error| Error::os(format_args!("find interface number {index}"), &error))
    }

    /// `None` if there is no such interface.
    pub(crate) fn find(netlink: &mut Netlink, index: u32) -> io::Result<Option<Self>> {
        match Self::get(netlink, &header(index, 0)) {
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => Ok(None),
            link => link.map(Some),
        }
    }

    /// The interfaces in the bond with this index.
    pub(crate) fn members(netlink: &mut Netlink, bond: u32) -> io::Result<Vec<Self>> {
        let links =
            netlink.dump(libc::RTM_GETLINK, &header(0, 0).with(libc::IFLA_MASTER, &bond.to_ne_bytes()))?;
        let links = links.iter().filter_map(|message| Self::parse(message));
        Ok(links.filter(|link| link.member.is_some_and(|member| member.of == bond)).collect())
    }

    fn get(netlink: &mut Netlink, request: &Body) -> io::Result<Self> {
        Self::parse(&netlink.request(libc::RTM_GETLINK, 0, request)?).ok_or(io::ErrorKind::InvalidData.into())
    }

    fn parse(message: &[u8]) -> Option<Self> {
        let get = |kind| attribute(message.get(HEADER..)?, kind);
        let info = get(libc::IFLA_LINKINFO).unwrap_or_default();
        let kind = attribute(info, libc::IFLA_INFO_KIND).unwrap_or_default();
        let vlan = || {
            // A parent in another namespace is out of reach, and its index means nothing here.
            if kind != b"vlan\0" || get(libc::IFLA_LINK_NETNSID).is_some() {
                return None;
            }
            let id = attribute(attribute(info, libc::IFLA_INFO_DATA)?, IFLA_VLAN_ID)?;
            Some((u16_at(id, 0)?, u32_at(get(libc::IFLA_LINK)?, 0)?))
        };
        let octet = |nest, kind| attribute(attribute(info, nest)?, kind)?.first().copied();
        let member = || {
            // Zero is BOND_STATE_ACTIVE, and BOND_LINK_UP.
            let is_zero = |kind| octet(libc::IFLA_INFO_SLAVE_DATA, kind) == Some(0);
            let is_active = is_zero(IFLA_BOND_SLAVE_STATE) && is_zero(IFLA_BOND_SLAVE_MII_STATUS);
            let of = u32_at(get(libc::IFLA_MASTER)?, 0)?;
            (attribute(info, libc::IFLA_INFO_SLAVE_KIND)? == b"bond\0").then_some(Member { of, is_active })
        };
        let statistics = get(libc::IFLA_STATS64).unwrap_or_default().as_chunks().0;
        let count = |place: usize| statistics.get(place).copied().map_or(0, u64::from_ne_bytes);
        Some(Self {
            index: u32_at(message, 4)?,
            name: String::from_utf8_lossy(get(libc::IFLA_IFNAME)?).trim_end_matches('\0').into(),
            mac: get(libc::IFLA_ADDRESS).and_then(|mac| mac.try_into().ok()).map(Mac).unwrap_or_default(),
            mtu: u32_at(get(libc::IFLA_MTU)?, 0)?,
            up: u32_at(message, 8)? & libc::IFF_UP as u32 != 0,
            carrier: u32_at(message, 8)? & libc::IFF_LOWER_UP as u32 != 0,
            veth: kind == b"veth\0",
            vlan: vlan(),
            bond: octet(libc::IFLA_INFO_DATA, IFLA_BOND_MODE).filter(|_| kind == b"bond\0"),
            member: member(),
            xdp_program: get(libc::IFLA_XDP).and_then(|xdp| u32_at(attribute(xdp, IFLA_XDP_PROG_ID)?, 0)),
            // Drivers differ in which they use, and some count one frame in two of them.
            missed: count(RX_MISSED_ERRORS).max(count(RX_OVER_ERRORS)).max(count(RX_FIFO_ERRORS)),
            damaged: count(RX_CRC_ERRORS),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vlan_interface_names_its_tag_and_parent() {
        let data = Body::new(&[]).with(5, &[0x81, 0x00]).with(IFLA_VLAN_ID, &100u16.to_ne_bytes());
        let info = Body::new(&[]).with_text(libc::IFLA_INFO_KIND, "vlan").with(libc::IFLA_INFO_DATA, &data.0);
        let message = header(7, libc::IFF_UP as u32)
            .with_text(libc::IFLA_IFNAME, "eth0.100")
            .with(libc::IFLA_MTU, &1500u32.to_ne_bytes())
            .with(libc::IFLA_LINK, &2u32.to_ne_bytes())
            .with(libc::IFLA_LINKINFO | 0x8000, &info.0);
        let link = Link::parse(&message.0).unwrap();
        assert_eq!((link.name.as_str(), link.index, link.vlan), ("eth0.100", 7, Some((100, 2))));
    }

    #[test]
    fn what_a_nic_missed_counts_once_under_any_of_its_names() {
        let losses = |over: u64, fifo, missed| {
            let counts =
                [900, 900, 900, 900, 900, 900, 900, 900, 900, 900, 900, over, 3, 900, fifo, missed, 900];
            let message = header(7, 0)
                .with_text(libc::IFLA_IFNAME, "eth0")
                .with(libc::IFLA_MTU, &1500u32.to_ne_bytes())
                .with(libc::IFLA_STATS64, counts.map(u64::to_ne_bytes).as_flattened());
            Link::parse(&message.0).map(|link| (link.missed, link.damaged))
        };
        assert_eq!([losses(5, 0, 0), losses(0, 5, 0), losses(0, 0, 5), losses(5, 5, 5)], [Some((5, 3)); 4]);
    }
}
