//! The header (7.2.2).

use core::ops::Range;

use crate::Error;
use crate::cursor::{Reader, Writer};

const VERSION: u8 = 1;
const FOLLOW_ON: u8 = 0x04;
const HAS_SEID: u8 = 0x01;
/// The type of an Association Setup Request.
pub const SETUP_REQUEST: u8 = 5;
/// The type of a Session Establishment Request. Types from this one on concern a session, and have a SEID.
pub const ESTABLISHMENT_REQUEST: u8 = 50;
/// The highest sequence number.
pub const SEQUENCE_MASK: u32 = 0xFF_FFFF;

/// What starts every message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// The message type.
    pub kind: u8,
    /// The receiver's name for the session. It is 0 if the header has none.
    pub seid: u64,
    /// Pairs a response with its request.
    pub sequence: u32,
    /// Another message follows in the same datagram.
    pub follow_on: bool,
}

/// Why a datagram has no usable header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HeaderError {
    /// Nothing can be answered (7.6.2).
    #[error("the datagram is too short for a PFCP header")]
    Truncated,
    /// The answer is Version Not Supported. The fields were read as if the version were 1.
    #[error("the PFCP version is not 1")]
    Version(Header),
    /// The answer to a request is Invalid Length (7.6.3).
    #[error("the PFCP length does not fit the datagram")]
    Length(Header),
}

impl Header {
    /// The header, and the range of the elements.
    #[inline]
    pub fn parse(datagram: &[u8]) -> Result<(Self, Range<usize>), HeaderError> {
        let mut r = Reader::new(datagram, Error::ElementOverrun);
        let mut read = || {
            let ([flags, kind], len) = (r.array()?, r.u16()?);
            let seid = if flags & HAS_SEID != 0 { u64::from_be_bytes(r.array()?) } else { 0 };
            let header = Self { kind, seid, sequence: r.u32()? >> 8, follow_on: flags & FOLLOW_ON != 0 };
            Ok((header, flags >> 5, len))
        };
        let (mut header, version, len) = read().map_err(|_: Error| HeaderError::Truncated)?;
        if !header.concerns_session() {
            header.seid = 0;
        }
        let elements = datagram.len() - r.rest().len()..4 + usize::from(len);
        match datagram.get(elements.clone()) {
            _ if version != VERSION => Err(HeaderError::Version(header)),
            None => Err(HeaderError::Length(header)),
            Some(_) => Ok((header, elements)),
        }
    }

    /// Whether the message is about one session, and not about the node.
    pub fn concerns_session(&self) -> bool {
        self.kind >= ESTABLISHMENT_REQUEST
    }

    /// Writes the header, and after it what `elements` writes.
    #[inline]
    pub(super) fn emit(
        &self,
        out: &mut [u8],
        elements: impl FnOnce(&mut Writer<'_>),
    ) -> Result<usize, Error> {
        let seid = self.concerns_session().then_some(self.seid);
        let mut w = Writer::new(out);
        w.u8(VERSION << 5 | seid.map_or(0, |_| HAS_SEID)).u8(self.kind).sized16(0, |w| {
            elements(w.each(seid, |w, seid| w.bytes(&seid.to_be_bytes())).u24(self.sequence).u8(0));
            w
        });
        w.finish()
    }
}
