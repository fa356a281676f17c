//! UDP (RFC 768).

use core::ops::Range;

use crate::Error;
use crate::cursor::{Reader, Writer, length16};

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
