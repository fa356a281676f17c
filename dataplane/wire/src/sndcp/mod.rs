//! SNDCP (TS 44.065 7.2).

pub mod xid;

use crate::cursor::{Reader, Writer};
use crate::{Error, NpduNumber, Nsapi};

const F: u8 = 0x40;
const T: u8 = 0x20;
const M: u8 = 0x10;

/// The header of SN-UNITDATA, which UI frames carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unitdata {
    /// Which of the mobile's PDP contexts it is for.
    pub nsapi: Nsapi,
    /// The F bit: it is the N-PDU's first segment.
    pub first: bool,
    /// The M bit: another segment follows.
    pub more: bool,
    /// DCOMP and PCOMP; 0 means none. Only a first segment has them.
    pub compression: u8,
    /// 4 bits.
    pub segment: u8,
    /// The same in all its segments.
    pub npdu: NpduNumber,
}

impl Unitdata {
    /// The header of a first segment.
    pub const FIRST_LEN: usize = 4;
    /// The header of any other.
    pub const LATER_LEN: usize = 3;

    /// Segment number `segment` of an N-PDU that is not compressed.
    #[inline]
    pub const fn new(nsapi: Nsapi, npdu: NpduNumber, segment: u8, more: bool) -> Self {
        Self { nsapi, first: segment == 0, more, compression: 0, segment, npdu }
    }

    /// How many octets `emit` writes.
    #[inline]
    pub const fn header_len(&self) -> usize {
        if self.first { Self::FIRST_LEN } else { Self::LATER_LEN }
    }

    /// Writes the header, and returns its length.
    #[inline]
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        writer.u8(T | first_octet(self.nsapi, self.first, self.more));
        if self.first {
            writer.u8(self.compression);
        }
        writer.u16(u16::from(self.segment) << 12 | self.npdu.get()).finish()
    }
}

/// The header of SN-DATA, which I frames carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Data {
    /// Which of the mobile's PDP contexts it is for.
    pub nsapi: Nsapi,
    /// The M bit: another segment follows.
    pub more: bool,
    /// DCOMP and PCOMP; 0 means none. Only a first segment has them.
    pub compression: u8,
    /// The N-PDU number, which the first segment has and no other.
    pub npdu: Option<u8>,
}

impl Data {
    /// The header of a first segment.
    pub const FIRST_LEN: usize = 3;
    /// The header of any other.
    pub const LATER_LEN: usize = 1;

    /// How many octets `emit` writes.
    #[inline]
    pub const fn header_len(&self) -> usize {
        if self.npdu.is_some() { Self::FIRST_LEN } else { Self::LATER_LEN }
    }

    /// Writes the header, and returns its length.
    #[inline]
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        writer.u8(first_octet(self.nsapi, self.npdu.is_some(), self.more));
        if let Some(npdu) = self.npdu {
            writer.u8(self.compression).u8(npdu);
        }
        writer.finish()
    }
}

/// The header of an SN-PDU (TS 44.065 7.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// In a UI frame.
    Unitdata(Unitdata),
    /// In an I frame.
    Data(Data),
}

impl Header {
    /// The header, and where the segment's data starts.
    #[inline]
    pub fn parse(pdu: &[u8]) -> Result<(Self, usize), Error> {
        let mut reader = Reader::new(pdu, Error::SndcpTruncated);
        let flags = reader.u8()?;
        let (nsapi, first, more) = (Nsapi(flags & 0xF), flags & F != 0, flags & M != 0);
        let compression = if first { reader.u8()? } else { 0 };
        let header = if flags & T != 0 {
            let numbers = reader.u16()?;
            let (segment, npdu) = ((numbers >> 12) as u8, NpduNumber::new(numbers));
            Self::Unitdata(Unitdata { nsapi, first, more, compression, segment, npdu })
        } else {
            Self::Data(Data { nsapi, more, compression, npdu: first.then(|| reader.u8()).transpose()? })
        };
        Ok((header, pdu.len() - reader.rest().len()))
    }
}

#[inline]
fn first_octet(nsapi: Nsapi, first: bool, more: bool) -> u8 {
    (if first { F } else { 0 }) | (if more { M } else { 0 }) | nsapi.0 & 0xF
}
