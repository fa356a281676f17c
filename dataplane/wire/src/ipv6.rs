//! IPv6 (RFC 8200). Extension headers other than Fragment are skipped when read, and never written.

use core::net::Ipv6Addr;
use core::ops::Range;

use crate::Error;
use crate::cursor::{Reader, Writer, length16};
use crate::ip::fields::{Fragment, HOP_LIMIT};

/// Without options or extension headers.
pub const HEADER_LEN: usize = 40;
const FRAGMENT_HEADER_LEN: usize = 8;

pub(crate) const LENGTH: usize = 4;
const NEXT_HEADER: usize = 6;

const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const DESTINATION_OPTIONS: u8 = 60;

const PAD1: u8 = 0;

/// The fields of a header that a tunnel's end needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The sender's address.
    pub source: Ipv6Addr,
    /// The receiver's address.
    pub destination: Ipv6Addr,
    /// What follows the extension headers or, in a fragment, the Fragment header.
    pub protocol: u8,
    /// DSCP and ECN.
    pub traffic_class: u8,
    /// How many more routers it may cross.
    pub hop_limit: u8,
    /// Its place in its datagram, unless it is the whole.
    pub fragment: Option<Fragment>,
}

impl Header {
    /// The header of a whole packet, with no DSCP.
    pub fn new(source: Ipv6Addr, destination: Ipv6Addr, protocol: u8) -> Self {
        Self { source, destination, protocol, traffic_class: 0, hop_limit: HOP_LIMIT, fragment: None }
    }

    /// The header, and the payload's range without any link padding.
    #[inline]
    pub fn parse(packet: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let mut reader = Reader::new(packet, Error::IpTruncated);
        let (first, len) = (reader.u32()?, usize::from(reader.u16()?));
        if first >> 28 != 6 {
            return Err(Error::IpMalformed);
        }
        let [mut protocol, hop_limit] = reader.array()?;
        let (source, destination) = (reader.array::<16>()?.into(), reader.array::<16>()?.into());
        let mut chain = Reader::new(reader.take(len)?, Error::IpMalformed);
        let mut fragment = None;
        while fragment.is_none() && matches!(protocol, HOP_BY_HOP | ROUTING | FRAGMENT | DESTINATION_OPTIONS)
        {
            let [next, units] = chain.array()?;
            if protocol == FRAGMENT {
                let (place, id) = (chain.u16()?, chain.u32()?);
                // A fragment that is the whole datagram needs no reassembly (RFC 6946).
                fragment =
                    (place & !6 != 0).then_some(Fragment { id, offset: place & !7, more: place & 1 != 0 });
            } else {
                chain.take(usize::from(units) * 8 + 6)?;
            }
            protocol = next;
        }
        let header =
            Self { source, destination, protocol, traffic_class: (first >> 20) as u8, hop_limit, fragment };
        let end = HEADER_LEN + len;
        Ok((header, end - chain.rest().len()..end))
    }

    /// How many octets `emit` writes.
    #[inline]
    pub fn header_len(&self) -> usize {
        HEADER_LEN + self.fragment.map_or(0, |_| FRAGMENT_HEADER_LEN)
    }

    /// Writes the header for a payload of this length, and returns its own length.
    #[inline]
    pub fn emit(&self, out: &mut [u8], payload_len: usize) -> Result<usize, Error> {
        let len = length16(self.header_len() - HEADER_LEN, payload_len)?;
        let mut writer = Writer::new(out);
        writer.u32(6 << 28 | u32::from(self.traffic_class) << 20).u16(len);
        writer.u8(self.fragment.map_or(self.protocol, |_| FRAGMENT)).u8(self.hop_limit);
        writer.bytes(&self.source.octets()).bytes(&self.destination.octets());
        if let Some(Fragment { id, offset, more }) = self.fragment {
            writer.u8(self.protocol).u8(0).u16(offset & !7 | u16::from(more)).u32(id);
        }
        writer.finish()
    }
}

/// Checks what the packet's final receiver must (4.1 to 4.4), given its headers and no more.
#[inline]
pub(crate) fn verify_extensions(headers: &[u8]) -> Result<(), Error> {
    match headers.split_first_chunk::<HEADER_LEN>() {
        Some((fixed, chain)) if !chain.is_empty() => verify_chain(fixed[NEXT_HEADER], chain),
        _ => Ok(()),
    }
}

#[cold]
fn verify_chain(mut kind: u8, chain: &[u8]) -> Result<(), Error> {
    let mut chain = Reader::new(chain, Error::IpMalformed);
    while !chain.is_empty() {
        let [next, units] = chain.array()?;
        let content = chain.take(if kind == FRAGMENT { 6 } else { usize::from(units) * 8 + 6 })?;
        match (kind, content) {
            _ if next == HOP_BY_HOP => return Err(Error::IpExtension),
            // With segments left, the packet is for another host.
            (ROUTING, [_, 1..=255, ..]) => return Err(Error::IpExtension),
            (HOP_BY_HOP | DESTINATION_OPTIONS, options) => verify_options(options)?,
            _ => {}
        }
        kind = next;
    }
    Ok(())
}

/// We know no option, and one may be skipped only if the top two bits of its type are clear.
fn verify_options(options: &[u8]) -> Result<(), Error> {
    let mut options = Reader::new(options, Error::IpMalformed);
    while !options.is_empty() {
        match options.u8()? {
            PAD1 => {}
            1..0x40 => _ = options.sized8()?,
            _ => return Err(Error::IpExtension),
        }
    }
    Ok(())
}
