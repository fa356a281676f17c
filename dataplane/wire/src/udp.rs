//! UDP (RFC 768).

use core::net::IpAddr;
use core::ops::Range;

use crate::checksum::Sum;
use crate::cursor::{Reader, Writer, length16};
use crate::{Error, ip};

/// The ports, the length and the checksum.
pub const HEADER_LEN: usize = 8;

pub(crate) const CHECKSUM: usize = 6;

/// The ports of a datagram (RFC 768).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The sender's UDP port.
    pub source_port: u16,
    /// The receiver's UDP port.
    pub destination_port: u16,
}

impl Header {
    /// The checksum is not looked at: a sender that offloads it, as veth does, leaves it unfinished.
    #[inline]
    pub fn parse(datagram: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let mut reader = Reader::new(datagram, Error::UdpLength);
        let header = Self { source_port: reader.u16()?, destination_port: reader.u16()? };
        let len = usize::from(reader.u16()?);
        if len < HEADER_LEN || len > datagram.len() {
            return Err(Error::UdpLength);
        }
        Ok((header, HEADER_LEN..len))
    }

    /// Writes the header with no checksum, which only IPv4 allows.
    #[inline]
    pub fn emit(&self, out: &mut [u8], payload_len: usize) -> Result<usize, Error> {
        let len = length16(HEADER_LEN, payload_len)?;
        Writer::new(out).u16(self.source_port).u16(self.destination_port).u16(len).u16(0).finish()
    }
}

/// Whether the whole payload of an IP packet is a datagram with a wrong checksum. Zero stands for
/// none, and a sender that offloads it may leave only the sum of the pseudo-header.
#[doc(hidden)]
pub fn is_damaged(network: &ip::Header, datagram: &[u8]) -> bool {
    let (ip::UDP, Ok((_, Range { end, .. }))) = (network.protocol(), Header::parse(datagram)) else {
        return false;
    };
    let add = |sum: Sum, address| match address {
        IpAddr::V4(address) => sum.bytes(&address.octets()),
        IpAddr::V6(address) => sum.bytes(&address.octets()),
    };
    let addresses = [network.source(), network.destination()].into_iter().fold(Sum::default(), add);
    let pseudo_header = addresses.word(ip::UDP.into()).word(end as u16);
    let field = u16::from_be_bytes([datagram[CHECKSUM], datagram[CHECKSUM + 1]]);
    field != 0 && field != pseudo_header.fold() && pseudo_header.bytes(&datagram[..end]).finish() != 0
}
