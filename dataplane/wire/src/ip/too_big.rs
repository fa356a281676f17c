//! ICMPv6 Packet Too Big (RFC 4443 3.2), from which a sender learns a path's MTU.

use core::net::Ipv6Addr;

use super::fields::ICMPV6;
use super::header::Header;
use crate::Error;
use crate::checksum::Sum;
use crate::cursor::Reader;

/// A router's word that a packet from `source` to `destination` was longer than `mtu`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooBig {
    pub source: Ipv6Addr,
    pub destination: Ipv6Addr,
    pub mtu: u32,
}

impl TooBig {
    /// Its ICMPv6 type.
    pub const KIND: u8 = 2;

    /// Reads an ICMPv6 message whose checksum is known to be right.
    pub fn parse(message: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(message, Error::IpTruncated);
        let [Self::KIND, _, _, _] = reader.array().ok()? else { return None };
        let mtu = reader.u32().ok()?;
        let [0x60..=0x6F, ..] = reader.array::<8>().ok()? else { return None };
        let mut address = || reader.array::<16>().ok().map(Ipv6Addr::from);
        Some(Self { source: address()?, destination: address()?, mtu })
    }

    /// Reads a whole frame.
    pub fn parse_frame(frame: &[u8]) -> Option<Self> {
        let (_, Header::V6(header), body) = Header::parse_frame(frame).ok()? else { return None };
        let sum = Sum::ipv6_pseudo_header(header.source, header.destination, ICMPV6, body.len() as u16);
        let is_sound = header.protocol == ICMPV6 && sum.bytes(&frame[body.clone()]).finish() == 0;
        Self::parse(&frame[body]).filter(|_| is_sound)
    }
}
