//! IPv4 (RFC 791). Options are skipped when read, and never written.

use core::net::Ipv4Addr;
use core::ops::Range;

use crate::cursor::{Reader, Writer, length16};
use crate::ip::fields::{Fragment, HOP_LIMIT};
use crate::{Error, checksum};

/// Without options or extension headers.
pub const HEADER_LEN: usize = 20;

pub(crate) const TRAFFIC_CLASS: usize = 1;
pub(crate) const LENGTH: usize = 2;
pub(crate) const IDENTIFICATION: usize = 4;
pub(crate) const CHECKSUM: usize = 10;

pub(crate) const DONT_FRAGMENT: u16 = 0x4000;
const MORE_FRAGMENTS: u16 = 0x2000;
const OFFSET: u16 = 0x1FFF;

/// The fields of a header that a tunnel's end needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The sender's address.
    pub source: Ipv4Addr,
    /// The receiver's address.
    pub destination: Ipv4Addr,
    /// What the payload is.
    pub protocol: u8,
    /// DSCP and ECN.
    pub traffic_class: u8,
    /// How many more routers it may cross.
    pub hop_limit: u8,
    /// Without this the packet is written as atomic (RFC 6864): DF set and identification 0.
    pub fragment: Option<Fragment>,
}

impl Header {
    /// The header of a whole packet, with no DSCP.
    pub fn new(source: Ipv4Addr, destination: Ipv4Addr, protocol: u8) -> Self {
        Self { source, destination, protocol, traffic_class: 0, hop_limit: HOP_LIMIT, fragment: None }
    }

    /// The header, and the payload's range without any link padding. The checksum is not looked at.
    #[inline]
    pub fn parse(packet: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let fixed: &[u8; HEADER_LEN] = packet.first_chunk().ok_or(Error::IpTruncated)?;
        let mut reader = Reader::new(fixed, Error::IpTruncated);
        let [first, traffic_class] = reader.array()?;
        let payload = usize::from(first & 0xF) * 4..usize::from(reader.u16()?);
        if first >> 4 != 4 || payload.start < HEADER_LEN || payload.end < payload.start {
            return Err(Error::IpMalformed);
        }
        if payload.end > packet.len() {
            return Err(Error::IpTruncated);
        }
        let (id, place) = (reader.u16()?.into(), reader.u16()?);
        let fragment = Fragment { id, offset: (place & OFFSET) * 8, more: place & MORE_FRAGMENTS != 0 };
        let fragment = (place & (MORE_FRAGMENTS | OFFSET) != 0).then_some(fragment);
        let [hop_limit, protocol, _, _] = reader.array()?;
        let (source, destination) = (reader.u32()?.into(), reader.u32()?.into());
        Ok((Self { source, destination, protocol, traffic_class, hop_limit, fragment }, payload))
    }

    /// How many octets `emit` writes.
    #[inline]
    pub fn header_len(&self) -> usize {
        HEADER_LEN
    }

    /// Writes the header for a payload of this length, and returns its own length.
    #[inline]
    pub fn emit(&self, out: &mut [u8], payload_len: usize) -> Result<usize, Error> {
        let out: &mut [u8; HEADER_LEN] = out.first_chunk_mut().ok_or(Error::NoRoom)?;
        let (id, place) = self.fragment.map_or((0, DONT_FRAGMENT), |fragment| {
            (fragment.id as u16, (fragment.offset / 8) | if fragment.more { MORE_FRAGMENTS } else { 0 })
        });
        let mut writer = Writer::new(out);
        writer.u8(0x45).u8(self.traffic_class).u16(length16(HEADER_LEN, payload_len)?).u16(id).u16(place);
        writer
            .u8(self.hop_limit)
            .u8(self.protocol)
            .u16(0)
            .u32(self.source.into())
            .u32(self.destination.into());
        let checksum = checksum::of(out);
        out[CHECKSUM..][..2].copy_from_slice(&checksum.to_be_bytes());
        Ok(HEADER_LEN)
    }
}

/// Checks a header, given with its options and no more.
#[inline]
pub(crate) fn verify_checksum(header: &[u8]) -> Result<(), Error> {
    // The usual length gets a sum with no loop.
    let residue = match <&[u8; HEADER_LEN]>::try_from(header) {
        Ok(fixed) => checksum::of(fixed),
        Err(_) => checksum::of(header),
    };
    if residue == 0 { Ok(()) } else { Err(Error::IpChecksum) }
}
