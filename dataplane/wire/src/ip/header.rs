//! A header of either version.

use core::net::IpAddr;
use core::ops::Range;

use super::ecn::Ecn;
use super::fields::Fragment;
use crate::{Error, ethernet, ipv4, ipv6};

/// The fields of a header that a tunnel's end needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// RFC 791.
    V4(ipv4::Header),
    /// RFC 8200.
    V6(ipv6::Header),
}

macro_rules! either {
    ($self:expr, $header:ident => $value:expr) => {
        match $self {
            Header::V4($header) => $value,
            Header::V6($header) => $value,
        }
    };
}

impl Header {
    /// The header of a whole packet, with no DSCP.
    pub fn new(source: IpAddr, destination: IpAddr, protocol: u8) -> Result<Self, Error> {
        match (source, destination) {
            (IpAddr::V4(from), IpAddr::V4(to)) => Ok(Self::V4(ipv4::Header::new(from, to, protocol))),
            (IpAddr::V6(from), IpAddr::V6(to)) => Ok(Self::V6(ipv6::Header::new(from, to, protocol))),
            _ => Err(Error::MixedFamilies),
        }
    }

    /// Reads a packet of either version. The payload's range leaves out any link padding.
    #[inline]
    pub fn parse(packet: &[u8]) -> Result<(Self, Range<usize>), Error> {
        match packet.first().ok_or(Error::IpTruncated)? >> 4 {
            4 => ipv4::Header::parse(packet).map(|(header, payload)| (Self::V4(header), payload)),
            6 => ipv6::Header::parse(packet).map(|(header, payload)| (Self::V6(header), payload)),
            _ => Err(Error::IpMalformed),
        }
    }

    /// Reads the Ethernet and IP headers of a frame, with the checks that are due from its receiver.
    #[inline(always)]
    pub fn parse_frame(frame: &[u8]) -> Result<(ethernet::Header, Self, Range<usize>), Error> {
        let (link, at) = ethernet::Header::parse(frame)?;
        let packet = &frame[at..];
        let (header, payload) = match link.ethertype {
            ethernet::IPV4 => {
                let (header, payload) = ipv4::Header::parse(packet)?;
                ipv4::verify_checksum(&packet[..payload.start])?;
                (Self::V4(header), payload)
            }
            ethernet::IPV6 => {
                let (header, payload) = ipv6::Header::parse(packet)?;
                ipv6::verify_extensions(&packet[..payload.start])?;
                (Self::V6(header), payload)
            }
            _ => return Err(Error::NotIp),
        };
        Ok((link, header, at + payload.start..at + payload.end))
    }

    /// The sender's address.
    #[inline]
    pub fn source(&self) -> IpAddr {
        either!(self, header => header.source.into())
    }

    /// The receiver's address.
    #[inline]
    pub fn destination(&self) -> IpAddr {
        either!(self, header => header.destination.into())
    }

    /// What the payload is.
    #[inline]
    pub fn protocol(&self) -> u8 {
        either!(self, header => header.protocol)
    }

    /// The traffic class without its ECN bits.
    #[inline]
    pub fn dscp(&self) -> u8 {
        either!(self, header => header.traffic_class >> 2)
    }

    /// The ECN field.
    #[doc(hidden)]
    #[inline]
    pub fn ecn(&self) -> Ecn {
        Ecn::of(either!(self, header => header.traffic_class))
    }

    /// Its place in its datagram, unless it is the whole.
    #[inline]
    pub fn fragment(&self) -> Option<Fragment> {
        either!(self, header => header.fragment)
    }

    /// The same header for another piece of the datagram, or for the whole.
    #[inline]
    #[must_use]
    pub fn with_fragment(mut self, fragment: Option<Fragment>) -> Self {
        either!(&mut self, header => header.fragment = fragment);
        self
    }

    #[inline]
    pub(crate) fn ethertype(&self) -> u16 {
        match self {
            Self::V4(_) => ethernet::IPV4,
            Self::V6(_) => ethernet::IPV6,
        }
    }

    /// How many octets `emit` writes.
    #[inline]
    pub fn header_len(&self) -> usize {
        either!(self, header => header.header_len())
    }

    /// Writes the header for a payload of this length, and returns its own length.
    #[inline]
    pub fn emit(&self, out: &mut [u8], payload_len: usize) -> Result<usize, Error> {
        either!(self, header => header.emit(out, payload_len))
    }
}
