//! LTE PDCP for data radio bearers (TS 36.323 6.2).

use crate::Error;
use crate::cursor::{Reader, Writer};

const DATA: u8 = 0x80;
const STATUS_REPORT: u8 = 0;

/// The length of a bearer's sequence numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(try_from = "u8", into = "u8")
)]
#[repr(u8)]
pub enum SnBits {
    /// In a header of two octets.
    #[default]
    Twelve = 12,
    /// In a header of two octets.
    Fifteen = 15,
    /// In a header of three octets.
    Eighteen = 18,
}

impl SnBits {
    /// As a number.
    #[inline]
    pub const fn bits(self) -> u32 {
        self as u32
    }

    /// The highest SN.
    #[inline]
    pub const fn mask(self) -> u32 {
        (1 << self.bits()) - 1
    }

    /// The reordering window: half of the SNs.
    #[inline]
    pub const fn window(self) -> u32 {
        1 << (self.bits() - 1)
    }

    /// The length of a data PDU's header.
    #[inline]
    pub const fn header_len(self) -> usize {
        if matches!(self, Self::Eighteen) { 3 } else { 2 }
    }

    /// The length of a status report before its bitmap.
    #[inline]
    const fn status_header_len(self) -> usize {
        if matches!(self, Self::Twelve) { 2 } else { 3 }
    }
}

impl TryFrom<u8> for SnBits {
    type Error = Error;

    fn try_from(bits: u8) -> Result<Self, Error> {
        match bits {
            12 => Ok(Self::Twelve),
            15 => Ok(Self::Fifteen),
            18 => Ok(Self::Eighteen),
            _ => Err(Error::InvalidSnBits),
        }
    }
}

impl From<SnBits> for u8 {
    fn from(bits: SnBits) -> Self {
        bits as u8
    }
}

/// COUNT: the hyper frame number above the SN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Count(pub u32);

/// What a PDU's header says (TS 36.323 6.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pdu<'a> {
    /// The data starts after `SnBits::header_len` octets.
    Data {
        /// The low bits of its COUNT.
        sn: u32,
    },
    /// What the receiver lacks.
    Status(StatusReport<'a>),
}

impl<'a> Pdu<'a> {
    /// Reads a PDU of a bearer whose SNs have `bits`.
    #[inline]
    pub fn parse(pdu: &'a [u8], bits: SnBits) -> Result<Self, Error> {
        let first = *pdu.first().ok_or(Error::PdcpTruncated)?;
        let mut reader = Reader::new(pdu, Error::PdcpTruncated);
        let mut sn = |len| Ok(if len == 2 { reader.u16()?.into() } else { reader.u24()? } & bits.mask());
        match first >> 4 {
            8.. => Ok(Self::Data { sn: sn(bits.header_len())? }),
            STATUS_REPORT => Ok(Self::Status(StatusReport {
                first_missing: sn(bits.status_header_len())?,
                bitmap: reader.rest(),
            })),
            kind => Err(Error::PdcpControl(kind)),
        }
    }
}

/// Writes the header of the data PDU that has this COUNT.
#[inline]
pub fn emit_data(out: &mut [u8], count: Count, bits: SnBits) -> Result<usize, Error> {
    put_header(&mut Writer::new(out), DATA, count.0 & bits.mask(), bits.header_len()).finish()
}

#[inline]
fn put_header<'w, 'a>(writer: &'w mut Writer<'a>, first: u8, sn: u32, len: usize) -> &'w mut Writer<'a> {
    if len == 2 {
        writer.u16(u16::from(first) << 8 | sn as u16)
    } else {
        writer.u24(u32::from(first) << 16 | sn)
    }
}

/// What a receiver has. An offset counts SNs from `first_missing`, so the bitmap starts at offset 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StatusReport<'a> {
    /// FMS: all before this SN was received.
    pub first_missing: u32,
    /// A bit for each SN after the first missing one, set if it was received.
    pub bitmap: &'a [u8],
}

impl<'a> StatusReport<'a> {
    /// Builds the bitmap in `room` from the offsets that were received.
    pub fn new(
        first_missing: u32,
        received: impl IntoIterator<Item = u32>,
        room: &'a mut [u8],
    ) -> Result<Self, Error> {
        room.fill(0);
        let mut len = 0;
        for bit in received.into_iter().filter_map(|offset| (offset as usize).checked_sub(1)) {
            *room.get_mut(bit / 8).ok_or(Error::NoRoom)? |= 0x80 >> (bit % 8);
            len = len.max(bit / 8 + 1);
        }
        Ok(Self { first_missing, bitmap: &room[..len] })
    }

    /// Whether the SN so many after the first missing one was received.
    #[inline]
    pub fn is_received(&self, offset: u32) -> bool {
        let Some(bit) = (offset as usize).checked_sub(1) else { return false };
        self.bitmap.get(bit / 8).is_some_and(|octet| octet & 0x80 >> (bit % 8) != 0)
    }

    /// The offsets that were received, in rising order.
    pub fn received(self) -> impl Iterator<Item = u32> {
        (1..=(self.bitmap.len() * 8) as u32).filter(move |&offset| self.is_received(offset))
    }

    /// Writes the whole control PDU, and returns its length.
    pub fn emit(&self, out: &mut [u8], bits: SnBits) -> Result<usize, Error> {
        let sn = self.first_missing & bits.mask();
        put_header(&mut Writer::new(out), STATUS_REPORT, sn, bits.status_header_len())
            .bytes(self.bitmap)
            .finish()
    }
}
