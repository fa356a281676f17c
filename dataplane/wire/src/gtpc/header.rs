//! The header of either version.

use core::ops::Range;

use crate::cursor::{Reader, Writer, length16};
use crate::gtpu::Extensions;
use crate::{Error, Teid};

/// Version 1 and protocol type GTP, with the sequence number that GTP-C always has.
const V1: u8 = 0x32;
const V1_MASK: u8 = 0xF2;
const V1_EXTENSIONS: u8 = 0x04;
const V2: u8 = 0x40;
const V2_MASK: u8 = 0xE0;
const V2_TEID: u8 = 0x08;
/// In version 2, Echo and Version Not Supported have no TEID.
const LAST_PATH_MESSAGE: u8 = 3;

/// Which GTP-C.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Version {
    /// TS 29.060, on Gn.
    V1,
    /// TS 29.274, on S10 and S11.
    V2,
}

impl Version {
    /// The highest sequence number.
    pub const fn sequence_mask(self) -> u32 {
        match self {
            Self::V1 => 0xFFFF,
            Self::V2 => 0xFF_FFFF,
        }
    }
}

/// What comes before a message's elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Decides the layout of all the rest.
    pub version: Version,
    /// The message type, in this version's numbering.
    pub kind: u8,
    /// 0 if the header has none.
    pub teid: Teid,
    /// Pairs a request with its response: 16 bits in version 1, and 24 in version 2.
    pub sequence: u32,
}

impl Header {
    /// The header, and the range of the elements.
    pub fn parse(datagram: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let mut reader = Reader::new(datagram, Error::GtpTruncated);
        let ([flags, kind], len) = (reader.array()?, usize::from(reader.u16()?));
        let (version, len) = match flags {
            _ if flags & V1_MASK == V1 => (Version::V1, len + 4),
            _ if flags & V2_MASK == V2 => (Version::V2, len),
            _ => return Err(Error::GtpVersion),
        };
        let mut body = Reader::new(reader.take(len)?, Error::GtpTruncated);
        let teid = Teid(if version == Version::V1 || flags & V2_TEID != 0 { body.u32()? } else { 0 });
        let word = body.u32()?;
        let (sequence, elements) = match version {
            Version::V1 if flags & V1_EXTENSIONS != 0 => {
                (word >> 16, Extensions::default().parse(word as u8, body.rest())?)
            }
            Version::V1 => (word >> 16, body.rest()),
            Version::V2 => (word >> 8, body.rest()),
        };
        let end = 4 + len;
        Ok((Self { version, kind, teid, sequence }, end - elements.len()..end))
    }

    /// How many octets `emit` writes.
    pub fn header_len(&self) -> usize {
        if self.version == Version::V2 && self.kind <= LAST_PATH_MESSAGE { 8 } else { 12 }
    }

    /// Writes the header for a payload of this length, and returns its own length.
    pub fn emit(&self, out: &mut [u8], elements_len: usize) -> Result<usize, Error> {
        let Self { version, kind, teid, sequence } = *self;
        let mut w = Writer::new(out);
        match version {
            Version::V1 => w.u8(V1).u8(kind).u16(length16(4, elements_len)?).u32(teid.0).u32(sequence << 16),
            Version::V2 if kind <= LAST_PATH_MESSAGE => {
                w.u8(V2).u8(kind).u16(length16(4, elements_len)?).u32(sequence << 8)
            }
            Version::V2 => {
                w.u8(V2 | V2_TEID).u8(kind).u16(length16(8, elements_len)?).u32(teid.0).u32(sequence << 8)
            }
        }
        .finish()
    }
}

/// Changes the sequence number of a message that is already written.
pub fn set_sequence(datagram: &mut [u8], sequence: u32) -> Result<(), Error> {
    let (header, _) = Header::parse(datagram)?;
    let octets = sequence.to_be_bytes();
    let (at, octets) = match header.version {
        Version::V1 => (8, &octets[2..]),
        Version::V2 => (if datagram[0] & V2_TEID != 0 { 8 } else { 4 }, &octets[1..]),
    };
    datagram[at..][..octets.len()].copy_from_slice(octets);
    Ok(())
}
