//! The header of every GTP-U message (TS 29.281 5.1).

use core::ops::Range;

use super::extension::Extensions;
use crate::cursor::{Reader, Writer, length16};
use crate::{Error, GtpSn, Teid};

/// Where all GTP-U is sent, but for an Echo Response.
pub const PORT: u16 = 2152;

/// The header's length without its optional fields.
pub const HEADER_LEN: usize = 8;
pub(super) const OPTIONAL_LEN: usize = 4;

/// Version 1, and protocol type GTP rather than GTP'.
pub(super) const VERSION: u8 = 0x30;
pub(super) const E: u8 = 4;
const S: u8 = 2;
const PN: u8 = 1;

/// The message types (TS 29.281 6.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Message {
    /// Asks whether the path is up.
    EchoRequest = 1,
    /// Says that it is.
    EchoResponse = 2,
    /// A G-PDU came for a tunnel that the sender does not have.
    ErrorIndication = 26,
    /// The extension headers that the sender understands.
    SupportedExtensions = 31,
    /// The last packet on a tunnel that is being left.
    EndMarker = 254,
    /// A user packet.
    GPdu = 255,
}

impl TryFrom<u8> for Message {
    type Error = Error;

    #[inline]
    fn try_from(kind: u8) -> Result<Self, Error> {
        Ok(match kind {
            255 => Self::GPdu,
            254 => Self::EndMarker,
            1 => Self::EchoRequest,
            2 => Self::EchoResponse,
            26 => Self::ErrorIndication,
            31 => Self::SupportedExtensions,
            _ => return Err(Error::UnknownMessage(kind)),
        })
    }
}

/// A header with its optional fields and the extensions that we know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// What follows.
    pub message: Message,
    /// The receiver's name for the tunnel.
    pub teid: Teid,
    /// Present if the S flag is set.
    pub sequence: Option<GtpSn>,
    /// Present if the PN flag is set.
    pub n_pdu: Option<u8>,
    /// Those that we know. Others are skipped if they may be.
    pub extensions: Extensions,
}

impl Header {
    /// A header with no optional field.
    #[inline]
    pub const fn new(message: Message, teid: Teid) -> Self {
        Self { message, teid, sequence: None, n_pdu: None, extensions: Extensions::NONE }
    }

    /// The header of a user packet, with nothing optional.
    #[inline]
    pub const fn g_pdu(teid: Teid) -> Self {
        Self::new(Message::GPdu, teid)
    }

    /// The header, and the range of what follows it: the T-PDU, or a message's elements.
    #[inline]
    pub fn parse(datagram: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let mut reader = Reader::new(datagram, Error::GtpTruncated);
        let ([flags, kind], len, teid) = (reader.array()?, usize::from(reader.u16()?), Teid(reader.u32()?));
        if flags & 0xF0 != VERSION {
            return Err(Error::GtpVersion);
        }
        let mut body = Reader::new(reader.take(len)?, Error::GtpTruncated);
        let mut header = Self::new(kind.try_into()?, teid);
        let mut payload_len = len;
        if flags & (E | S | PN) != 0 {
            // One flag brings all three fields, but each counts only under its own.
            let (sequence, [n_pdu, next]) = (body.u16()?, body.array()?);
            header.sequence = (flags & S != 0).then_some(GtpSn::new(sequence));
            header.n_pdu = (flags & PN != 0).then_some(n_pdu);
            payload_len = match flags & E {
                0 => body.rest().len(),
                _ => header.extensions.parse(next, body.rest())?.len(),
            };
        }
        let end = HEADER_LEN + len;
        Ok((header, end - payload_len..end))
    }

    #[inline]
    pub(super) fn optional_flags(&self) -> u8 {
        self.sequence.map_or(0, |_| S)
            | self.n_pdu.map_or(0, |_| PN)
            | if self.extensions.is_empty() { 0 } else { E }
    }

    /// How many octets `emit` writes.
    #[inline]
    pub fn header_len(&self) -> usize {
        match self.optional_flags() {
            0 => HEADER_LEN,
            _ => HEADER_LEN + OPTIONAL_LEN + self.extensions.len(),
        }
    }

    /// Writes the header for a payload of this length, and returns its own length.
    #[inline]
    pub fn emit(&self, out: &mut [u8], payload_len: usize) -> Result<usize, Error> {
        let flags = self.optional_flags();
        let len = length16(self.header_len() - HEADER_LEN, payload_len)?;
        let mut writer = Writer::new(out);
        writer.bytes(&[VERSION | flags, self.message as u8]).u16(len).u32(self.teid.0);
        if flags != 0 {
            writer.u16(self.sequence.map_or(0, GtpSn::get)).u8(self.n_pdu.unwrap_or(0));
            self.extensions.emit(&mut writer);
        }
        writer.finish()
    }
}

/// The TEID of a message, with nothing else checked: enough to pick a worker or to prefetch.
#[inline]
pub fn peek_teid(datagram: &[u8]) -> Option<Teid> {
    datagram.first_chunk().map(|&[_, _, _, _, a, b, c, d]| Teid(u32::from_be_bytes([a, b, c, d])))
}

/// Moves a message to another tunnel. Its numbers and extension headers stay, known or not.
#[inline]
pub fn set_teid(datagram: &mut [u8], teid: Teid) -> Result<(), Error> {
    datagram.get_mut(4..HEADER_LEN).ok_or(Error::GtpTruncated)?.copy_from_slice(&teid.0.to_be_bytes());
    Ok(())
}
