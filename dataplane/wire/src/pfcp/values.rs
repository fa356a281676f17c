//! Elements that have fields of their own (8.2).

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::cause::{Cause, Fault, RuleId};
use super::element::{Value, WRONG, fields, split};
use super::ie::F_SEID;
use crate::cursor::{Reader, Writer};
use crate::{Error, Teid};

/// Gives each type the way to read it and the way to write it, side by side.
macro_rules! values {
    ($($type:ty: |$r:ident| $read:expr, |$w:ident, $value:pat_param| $write:expr;)*) => {$(
        impl<'a> Value<'a> for $type {
            #[inline]
            fn read(value: &'a [u8]) -> Result<Self, Fault> {
                fields(value, |$r| $read)
            }

            #[inline]
            fn write(&self, $w: &mut Writer<'_>) {
                let $value = *self;
                $write;
            }
        }
    )*};
}

/// A field that is there only if its flag is set.
#[inline]
fn flagged<T>(flag: u8, read: impl FnOnce() -> Result<T, Error>) -> Result<Option<T>, Error> {
    (flag != 0).then(read).transpose()
}

/// An octet of flags, lowest first.
#[inline]
fn octet<const N: usize>(flags: [bool; N]) -> u8 {
    flags.iter().rev().fold(0, |octet, &flag| octet << 1 | u8::from(flag))
}

/// An address of either version, or one of each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Addresses {
    /// The IPv4 address.
    pub v4: Option<Ipv4Addr>,
    /// The IPv6 address.
    pub v6: Option<Ipv6Addr>,
}

impl Addresses {
    /// The one of the same version as `other`.
    pub fn like(self, other: IpAddr) -> Option<IpAddr> {
        if other.is_ipv4() { self.v4.map(IpAddr::V4) } else { self.v6.map(IpAddr::V6) }
    }

    /// Each, IPv4 first.
    pub fn iter(self) -> impl Iterator<Item = IpAddr> {
        self.v4.map(IpAddr::V4).into_iter().chain(self.v6.map(IpAddr::V6))
    }

    #[inline]
    fn read(r: &mut Reader<'_>, v4: u8, v6: u8) -> Result<Self, Error> {
        let v4 = flagged(v4, || r.array().map(Ipv4Addr::from))?;
        Ok(Self { v4, v6: flagged(v6, || r.array().map(Ipv6Addr::from))? })
    }

    fn at_least_one(self) -> Result<Self, Error> {
        if self == Self::default() { Err(WRONG) } else { Ok(self) }
    }
}

impl From<IpAddr> for Addresses {
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(v4) => Self { v4: Some(v4), v6: None },
            IpAddr::V6(v6) => Self { v4: None, v6: Some(v6) },
        }
    }
}

/// A Source Interface (8.2.2) or a Destination Interface (8.2.24).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Interface(pub u8);

impl Interface {
    /// Towards the radio.
    pub const ACCESS: Self = Self(0);
    /// Towards the PGW or the data network.
    pub const CORE: Self = Self(1);
    /// Service functions between the gateway and the data network.
    pub const SGI_LAN: Self = Self(2);
    /// The control plane.
    pub const CP_FUNCTION: Self = Self(3);
    /// Lawful interception, as a destination.
    pub const LI_FUNCTION: Self = Self(4);
}

/// One end's name for a session (8.2.37).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FSeid {
    /// What the other end puts in its headers.
    pub seid: u64,
    /// Where it sends its requests.
    pub addresses: Addresses,
}

impl FSeid {
    /// The one among a message's elements, so that even a faulty request is refused under its SEID.
    pub fn find(mut elements: &[u8]) -> Option<Self> {
        let (_, value) =
            core::iter::from_fn(|| split(&mut elements).ok()).find(|&(found, _)| found == F_SEID)?;
        Self::read(value).ok()
    }
}

/// A tunnel's receiving end (8.2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FTeid {
    /// This TEID, at these addresses.
    Given(Teid, Addresses),
    /// The UP function chooses.
    Choose {
        /// An IPv4 address will do.
        v4: bool,
        /// An IPv6 address will do.
        v6: bool,
        /// PDRs with the same CHOOSE ID share their F-TEID.
        id: Option<u8>,
    },
}

/// Outer Header Creation (8.2.56).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OuterHeaderCreation {
    /// GTP-U, UDP and IP.
    Gtp(Teid, Addresses),
    /// Any other header, by its description.
    Other(u16),
}

/// Outer Header Removal (8.2.64).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OuterHeaderRemoval {
    /// 0 is GTP-U over IPv4, 1 over IPv6, and 6 over either.
    pub description: u8,
    /// The PDU Session Container is not passed on.
    pub deletes_container: bool,
}

/// A UE IP Address (8.2.62).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UeAddress {
    /// The UE's addresses.
    pub addresses: Addresses,
    /// They are packets' destinations, and not their sources.
    pub is_destination: bool,
    /// The length of the IPv6 prefix, if it is not 64.
    pub prefix_len: Option<u8>,
    /// The UP function is asked to choose an address.
    pub choose: bool,
}

/// An SDF Filter (8.2.5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SdfFilter<'a> {
    /// An IPFilterRule, as TS 29.212 5.4.2 restricts it.
    pub flow: Option<&'a [u8]>,
    /// The type of service or traffic class, and its mask.
    pub traffic_class: Option<[u8; 2]>,
    /// IPsec's security parameter index.
    pub spi: Option<u32>,
    /// IPv6's flow label.
    pub flow_label: Option<u32>,
    /// Lets a PDR for the other direction name this filter.
    pub id: Option<u32>,
}

/// Gate Status (8.2.7).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gates {
    /// No uplink passes.
    pub uplink_closed: bool,
    /// No downlink passes.
    pub downlink_closed: bool,
}

/// An MBR (8.2.8) or a GBR (8.2.9), in kbit/s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BitRates {
    /// From the UE.
    pub uplink: u64,
    /// To the UE.
    pub downlink: u64,
}

/// Transport Level Marking (8.2.12).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marking {
    /// The type of service or traffic class, whose top six bits are the DSCP.
    pub traffic_class: u8,
    /// Which of its bits count.
    pub mask: u8,
}

/// A Volume Threshold (8.2.13), Quota (8.2.50) or Measurement (8.2.44). Each is total, uplink, downlink.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    /// Octets of IP packets.
    pub octets: [Option<u64>; 3],
    /// Only a measurement has these.
    pub packets: [Option<u64>; 3],
}

/// Downlink Data Service Information (8.2.27).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DownlinkService {
    /// The Paging Policy Indication: the DSCP of the packet.
    pub dscp: Option<u8>,
    /// Its QoS flow.
    pub qfi: Option<u8>,
}

/// A count in one octet or two (8.2.30, 8.2.100).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PacketCount(pub u16);

values! {
    Cause: |r| r.u8().map(Self), |w, cause| w.u8(cause.0);
    Interface: |r| Ok(Self(r.u8()? & 0xF)), |w, interface| w.u8(interface.0);
    Marking: |r| Ok(Self { traffic_class: r.u8()?, mask: r.u8()? }),
    |w, marking| w.u8(marking.traffic_class).u8(marking.mask);

    PacketCount: |r| if r.rest().len() == 1 { r.u8().map(u16::from) } else { r.u16() }.map(Self),
    |w, Self(count)| w.bytes(&count.to_be_bytes()[usize::from(count < 256)..]);

    // Values 2 and 3 are for future use, and count as closed.
    Gates: |r| r.u8().map(|gates| Self { uplink_closed: gates & 0xC != 0, downlink_closed: gates & 3 != 0 }),
    |w, gates| w.u8(octet([gates.downlink_closed, false, gates.uplink_closed]));

    BitRates: |r| {
        let mut rate = || Ok::<_, Error>(u64::from(r.u8()?) << 32 | u64::from(r.u32()?));
        Ok(Self { uplink: rate()?, downlink: rate()? })
    },
    |w, rates| w.each([rates.uplink, rates.downlink], |w, rate| w.bytes(&rate.to_be_bytes()[3..]));

    FSeid: |r| {
        let (flags, seid) = (r.u8()?, u64::from_be_bytes(r.array()?));
        Ok(Self { seid, addresses: Addresses::read(r, flags & 2, flags & 1)?.at_least_one()? })
    },
    |w, Self { seid, addresses: at }| {
        w.u8(octet([at.v6.is_some(), at.v4.is_some()])).bytes(&seid.to_be_bytes()).each(at.iter(), Writer::address)
    };

    FTeid: |r| match r.u8()? {
        flags if flags & 4 != 0 => {
            Ok(Self::Choose { v4: flags & 1 != 0, v6: flags & 2 != 0, id: flagged(flags & 8, || r.u8())? })
        }
        flags => Ok(Self::Given(Teid(r.u32()?), Addresses::read(r, flags & 1, flags & 2)?.at_least_one()?)),
    },
    |w, f_teid| match f_teid {
        Self::Given(teid, at) => {
            w.u8(octet([at.v4.is_some(), at.v6.is_some()])).u32(teid.0).each(at.iter(), Writer::address)
        }
        Self::Choose { v4, v6, id } => w.u8(octet([v4, v6, true, id.is_some()])).each(id, Writer::u8),
    };

    OuterHeaderCreation: |r| match r.array()? {
        [first, _] if first & 3 != 0 => Ok(Self::Gtp(Teid(r.u32()?), Addresses::read(r, first & 1, first & 2)?)),
        description => Ok(Self::Other(u16::from_be_bytes(description))),
    },
    |w, header| match header {
        Self::Gtp(teid, at) => {
            w.u8(octet([at.v4.is_some(), at.v6.is_some()])).u8(0).u32(teid.0).each(at.iter(), Writer::address)
        }
        Self::Other(description) => w.u16(description),
    };

    OuterHeaderRemoval: |r| Ok(Self { description: r.u8()?, deletes_container: r.u8().unwrap_or(0) & 1 != 0 }),
    |w, removal| w.u8(removal.description).each(removal.deletes_container.then_some(1), Writer::u8);

    UeAddress: |r| {
        let flags = r.u8()?;
        // CHV4 and CHV6 stand in place of the addresses.
        let addresses = Addresses::read(r, flags & 2 & !(flags >> 3), flags & 1 & !(flags >> 5))?;
        let delegated = flagged(flags & 8, || 64u8.checked_sub(r.u8()?).ok_or(WRONG))?;
        let prefix_len = flagged(flags & 0x40, || Some(r.u8()?).filter(|&len| len <= 128).ok_or(WRONG))?;
        let (is_destination, choose) = (flags & 4 != 0, flags & 0x30 != 0);
        Ok(Self { addresses, is_destination, prefix_len: prefix_len.or(delegated), choose })
    },
    |w, Self { addresses: at, is_destination, prefix_len, choose }| {
        let (v4, v6, has_len) = (at.v4.is_some(), at.v6.is_some(), prefix_len.is_some());
        w.u8(octet([v6, v4, is_destination, false, choose && !v4, choose && v4, has_len]));
        w.each(at.iter(), Writer::address).each(prefix_len, Writer::u8)
    };

    SdfFilter<'a>: |r| {
        let [flags, _spare] = r.array()?;
        Ok(Self {
            flow: flagged(flags & 1, || r.u16().and_then(|len| r.take(len.into())))?,
            traffic_class: flagged(flags & 2, || r.array())?,
            spi: flagged(flags & 4, || r.u32())?,
            flow_label: flagged(flags & 8, || Ok(r.u24()? & 0xF_FFFF))?,
            id: flagged(flags & 0x10, || r.u32())?,
        })
    },
    |w, Self { flow, traffic_class: class, spi, flow_label: label, id }| {
        w.u8(octet([flow.is_some(), class.is_some(), spi.is_some(), label.is_some(), id.is_some()])).u8(0);
        w.each(flow, |w, flow| w.sized16(0, |w| w.bytes(flow))).each(class, |w, class| w.bytes(&class));
        w.each(spi, Writer::u32).each(label, Writer::u24).each(id, Writer::u32)
    };

    Volume: |r| {
        let (flags, mut volume) = (r.u8()?, Self::default());
        for (bit, count) in volume.octets.iter_mut().chain(&mut volume.packets).enumerate() {
            *count = flagged(flags & 1 << bit, || r.array().map(u64::from_be_bytes))?;
        }
        Ok(volume)
    },
    |w, Self { octets, packets }| {
        w.u8(octet(octets.map(|count| count.is_some())) | octet(packets.map(|count| count.is_some())) << 3);
        w.each(octets.into_iter().chain(packets).flatten(), |w, count| w.bytes(&count.to_be_bytes()))
    };

    DownlinkService: |r| {
        let flags = r.u8()?;
        let mut six_bits = |flag| flagged(flags & flag, || Ok(r.u8()? & 0x3F));
        Ok(Self { dscp: six_bits(1)?, qfi: six_bits(2)? })
    },
    |w, Self { dscp, qfi }| w.u8(octet([dscp.is_some(), qfi.is_some()])).each(dscp, Writer::u8).each(qfi, Writer::u8);

    RuleId: |r| match r.u8()? & 0x1F {
        0 => r.u16().map(Self::Pdr),
        1 => r.u32().map(Self::Far),
        2 => r.u32().map(Self::Qer),
        3 => r.u32().map(Self::Urr),
        4 => r.u8().map(Self::Bar),
        kind => Ok(Self::Other(kind)),
    },
    |w, rule| match rule {
        Self::Pdr(id) => w.u8(0).u16(id),
        Self::Far(id) => w.u8(1).u32(id),
        Self::Qer(id) => w.u8(2).u32(id),
        Self::Urr(id) => w.u8(3).u32(id),
        Self::Bar(id) => w.u8(4).u8(id),
        Self::Other(kind) => w.u8(kind),
    };
}
