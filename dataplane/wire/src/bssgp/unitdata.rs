//! The two PDUs that carry LLC frames (TS 48.018 10.2.1, 10.2.2).
//!
//! The frame's length is always written in two octets, so that each header has one size.

use core::ops::Range;

use super::element::tag::{CELL, IMSI, LIFETIME, LLC_PDU};
use crate::cursor::{Reader, Writer};
use crate::tlv::gb;
use crate::{CellId, Error, Imsi, Tlli};

/// The first octet of a DL-UNITDATA.
pub const DL_UNITDATA: u8 = 0;
/// The first octet of a UL-UNITDATA.
pub const UL_UNITDATA: u8 = 1;

/// A header without the value of its mandatory element.
const FIXED_LEN: usize = 13;

/// A QoS profile (TS 48.018 11.3.28): the peak rate, then flags and precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Qos(pub [u8; 3]);

impl Qos {
    /// User data at best effort and normal precedence, acknowledged on the radio.
    pub(super) const DATA: Self = Self([0, 0, 0x31]);
    /// The same with C/R clear, which tells the BSS that the LLC frame is an ACK or a SACK.
    const ACKNOWLEDGEMENT: Self = Self([0, 0, 0x11]);

    /// The profile for an LLC frame of ours, in which only an S frame is ever an ACK or a SACK.
    #[inline]
    pub fn of(frame: &[u8]) -> Self {
        match frame {
            [_, 0x80..0xC0, function, ..] if function & 1 != 0 => Self::ACKNOWLEDGEMENT,
            _ => Self::DATA,
        }
    }
}

/// An IMSI as DL-UNITDATA carries it, or none, in eight octets that are ready to be copied.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImsiValue([u8; 8]);

impl ImsiValue {
    /// No octet of a mobile identity is all ones, so those fill the rest.
    pub const NONE: Self = Self([0xFF; 8]);

    #[inline]
    fn len(self) -> usize {
        8 - u64::from_be_bytes(self.0).trailing_ones() as usize / 8
    }
}

impl From<Imsi> for ImsiValue {
    fn from(imsi: Imsi) -> Self {
        let (mut value, octets) = (Self::NONE, imsi.mobile_identity());
        value.0[..octets.len()].copy_from_slice(&octets);
        value
    }
}

/// The header before an LLC frame to a mobile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DlUnitdata {
    /// The mobile's name on Gb.
    pub tlli: Tlli,
    /// How the BSS is to treat the frame, or did.
    pub qos: Qos,
    /// How long the BSS may keep the frame, in centiseconds; `u16::MAX` is for ever.
    pub lifetime: u16,
}

impl DlUnitdata {
    /// As written: with no optional element.
    pub const HEADER_LEN: usize = FIXED_LEN + 2;

    /// User data with a lifetime of ten seconds.
    #[inline]
    pub const fn new(tlli: Tlli) -> Self {
        Self { tlli, qos: Qos::DATA, lifetime: 1000 }
    }

    /// The header, and the LLC frame's range.
    #[inline]
    pub fn parse(pdu: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let (tlli, qos, lifetime, frame) = parse(pdu, DL_UNITDATA, LIFETIME)?;
        Ok((Self { tlli, qos, lifetime: u16::from_be_bytes(lifetime) }, frame))
    }

    /// How many octets `emit` writes.
    #[inline]
    pub const fn header_len(&self) -> usize {
        Self::HEADER_LEN
    }

    /// Writes the header for an LLC frame of `frame_len` octets.
    #[inline]
    pub fn emit(&self, out: &mut [u8], frame_len: usize) -> Result<usize, Error> {
        emit(out, DL_UNITDATA, self.tlli, self.qos, (LIFETIME, self.lifetime.to_be_bytes()), frame_len)
    }

    /// How many octets `emit_with` writes.
    #[doc(hidden)]
    #[inline]
    pub fn header_len_with(imsi: ImsiValue) -> usize {
        Self::HEADER_LEN + if imsi == ImsiValue::NONE { 0 } else { 2 + imsi.len() }
    }

    /// As `emit`, with the IMSI from which a BSS finds the mobile's paging group (6.1).
    #[doc(hidden)]
    #[inline]
    pub fn emit_with(&self, out: &mut [u8], imsi: ImsiValue, frame_len: usize) -> Result<usize, Error> {
        let out = out.get_mut(..Self::header_len_with(imsi)).ok_or(Error::NoRoom)?;
        self.emit(out, frame_len)?;
        if imsi != ImsiValue::NONE {
            // It goes in before the frame's own tag and length. Its filler may reach those, and no further.
            let rest = &mut out[Self::HEADER_LEN - 3..];
            let frame = [rest[0], rest[1], rest[2]];
            rest[..2].copy_from_slice(&[IMSI, gb::SHORT | imsi.len() as u8]);
            match rest[2..].first_chunk_mut() {
                Some(whole) => *whole = imsi.0,
                None => rest[2..][..imsi.len()].copy_from_slice(&imsi.0[..imsi.len()]),
            }
            rest[2 + imsi.len()..].copy_from_slice(&frame);
        }
        Ok(out.len())
    }
}

/// The header before an LLC frame from a mobile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UlUnitdata {
    /// The mobile's name on Gb.
    pub tlli: Tlli,
    /// How the BSS is to treat the frame, or did.
    pub qos: Qos,
    /// Where the frame was received.
    pub cell: CellId,
}

impl UlUnitdata {
    /// As written: with no optional element.
    pub const HEADER_LEN: usize = FIXED_LEN + 8;

    /// User data.
    #[inline]
    pub const fn new(tlli: Tlli, cell: CellId) -> Self {
        Self { tlli, qos: Qos::DATA, cell }
    }

    /// The header, and the LLC frame's range.
    #[inline]
    pub fn parse(pdu: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let (tlli, qos, cell, frame) = parse(pdu, UL_UNITDATA, CELL)?;
        Ok((Self { tlli, qos, cell: CellId::from_octets(cell).ok_or(Error::InvalidElement(CELL))? }, frame))
    }

    /// How many octets `emit` writes.
    #[inline]
    pub const fn header_len(&self) -> usize {
        Self::HEADER_LEN
    }

    /// Writes the header for an LLC frame of `frame_len` octets.
    #[inline]
    pub fn emit(&self, out: &mut [u8], frame_len: usize) -> Result<usize, Error> {
        emit(out, UL_UNITDATA, self.tlli, self.qos, (CELL, self.cell.octets()), frame_len)
    }
}

/// Both PDUs have one mandatory element, then optional ones, then the frame.
#[inline]
fn parse<const N: usize>(
    pdu: &[u8],
    kind: u8,
    mandatory: u8,
) -> Result<(Tlli, Qos, [u8; N], Range<usize>), Error> {
    let mut reader = Reader::new(pdu, Error::BssgpTruncated);
    match reader.u8()? {
        found if found == kind => {}
        found => return Err(Error::UnknownMessage(found)),
    }
    let (tlli, qos) = (Tlli(reader.u32()?), Qos(reader.array()?));
    let mut elements = Reader::new(reader.rest(), Error::ElementOverrun);
    let mut first = Err(Error::MissingElement(mandatory));
    while !elements.is_empty() {
        let (tag, value) = gb::split(&mut elements)?;
        if tag == LLC_PDU {
            let end = pdu.len() - elements.rest().len();
            return Ok((tlli, qos, first?, end - value.len()..end));
        }
        if tag == mandatory && first.is_err() {
            first = value.first_chunk().copied().ok_or(Error::InvalidElement(tag));
        }
    }
    Err(Error::MissingElement(LLC_PDU))
}

#[inline(always)]
fn emit<const N: usize>(
    out: &mut [u8],
    kind: u8,
    tlli: Tlli,
    qos: Qos,
    (mandatory, value): (u8, [u8; N]),
    frame_len: usize,
) -> Result<usize, Error> {
    // One check of the whole length spares one for each field.
    let mut writer = Writer::new(out.get_mut(..FIXED_LEN + N).ok_or(Error::NoRoom)?);
    writer.u8(kind).u32(tlli.0).bytes(&qos.0).bytes(&[mandatory, gb::SHORT | N as u8]).bytes(&value);
    writer.u8(LLC_PDU).u16(gb::long_length(frame_len)?).finish()
}
