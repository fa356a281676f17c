//! LLC (TS 44.064).
//!
//! Only the header is read, since the information and the FCS may be ciphered. The CRC is the cipher
//! crate's job; `Header::fcs_coverage` says what it covers.

mod sack;
mod xid;

use core::ops::Range;

pub use sack::Sack;
pub use xid::Xid;

use crate::cursor::{Reader, Writer};
use crate::{Error, Nu, Sapi};

/// The checksum at the end of every frame.
pub const FCS_LEN: usize = 3;
/// The address and control fields of a UI frame.
pub const UI_HEADER_LEN: usize = 3;
/// How many octets of information the FCS covers in unprotected mode.
const N202: usize = 4;
/// N201-U on a user SAPI, until it is negotiated and after a reset.
pub const INITIAL_FRAME_SIZE: u16 = 500;

const PD: u8 = 0x80;
const CR: u8 = 0x40;
/// Ours: a spare bit of the address.
const DUPLICATE: u8 = 0x20;

/// A frame's address and control fields (TS 44.064 6.2, 6.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Which of the mobile's LLC entities.
    pub sapi: Sapi,
    /// C/R: set on the network's commands and the mobile's responses. UI and I frames are commands.
    pub cr: bool,
    /// The frame comes from a handover target's fresh link.
    pub duplicate: bool,
    /// The frame's format, with its numbers.
    pub control: Control,
}

/// The four formats of a frame (6.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// Unconfirmed information, with the E and PM bits.
    Ui {
        /// N(U), the frame's number.
        nu: Nu,
        /// The E bit.
        ciphered: bool,
        /// The PM bit: the FCS covers all the information, and not only its first four octets.
        protected: bool,
    },
    /// Confirmed information.
    I {
        /// N(S), the frame's number.
        ns: Nu,
        /// N(R), the next frame that the sender expects.
        nr: Nu,
        /// The A bit.
        ack_request: bool,
        /// What the frame says or asks.
        function: Supervisory,
    },
    /// An acknowledgement alone.
    S {
        /// N(R), the next frame that the sender expects.
        nr: Nu,
        /// The A bit.
        ack_request: bool,
        /// What the frame says or asks.
        function: Supervisory,
    },
    /// Link control.
    U {
        /// The P/F bit.
        poll_final: bool,
        /// What the frame says or asks.
        function: Unnumbered,
    },
}

/// Each of these acknowledges all frames before N(R).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supervisory {
    /// Receive ready: all before N(R) have come.
    Rr,
    /// Also acknowledges N(R) + 1.
    Ack,
    /// Receive not ready: the same, and no more may be sent.
    Rnr,
    /// Selective acknowledgement of frames beyond N(R).
    Sack(Sack),
}

impl Supervisory {
    fn bits(&self) -> u16 {
        match self {
            Self::Rr => 0,
            Self::Ack => 1,
            Self::Rnr => 2,
            Self::Sack(_) => 3,
        }
    }

    fn parse<'a>(bits: u16, bitmap: impl FnOnce() -> Result<&'a [u8], Error>) -> Result<Self, Error> {
        Ok(match bits & 3 {
            0 => Self::Rr,
            1 => Self::Ack,
            2 => Self::Rnr,
            _ => Self::Sack(Sack::from_octets(bitmap()?).ok_or(Error::LlcControl)?),
        })
    }

    fn bitmap(&self) -> &[u8] {
        if let Self::Sack(sack) = self { sack.octets() } else { &[] }
    }
}

/// SABM, UA and XID may carry `Xid` parameters as their information, and FRMR carries its report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Unnumbered {
    /// Says nothing, and serves as a cell update.
    Null = 0,
    /// Disconnected mode: the sender is not in acknowledged mode.
    Dm = 1,
    /// Ends acknowledged mode.
    Disc = 4,
    /// Accepts SABM or DISC.
    Ua = 6,
    /// Starts acknowledged mode.
    Sabm = 7,
    /// Reports a frame that no repeat could mend.
    Frmr = 8,
    /// Negotiates parameters.
    Xid = 11,
}

impl Unnumbered {
    const ALL: [Self; 7] = [Self::Null, Self::Dm, Self::Disc, Self::Ua, Self::Sabm, Self::Frmr, Self::Xid];
}

/// Whether the control field is a UI frame's. Nothing else is checked.
#[inline]
pub fn is_ui(frame: &[u8]) -> bool {
    frame.get(1).is_some_and(|control| control >> 5 == 0b110)
}

impl Header {
    /// Reads the header of a whole frame, and gives the information's range. The FCS follows that.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let end = frame.len().checked_sub(FCS_LEN).ok_or(Error::LlcTruncated)?;
        let mut reader = Reader::new(&frame[..end], Error::LlcTruncated);
        let [address, first] = reader.array()?;
        if address & PD != 0 {
            return Err(Error::NotLlc);
        }
        let control = if is_ui(frame) {
            let bits = u16::from_be_bytes([first, reader.u8()?]);
            Control::Ui { nu: Nu::new(bits >> 2), ciphered: bits & 2 != 0, protected: bits & 1 != 0 }
        } else {
            Control::parse_other(first, &mut reader)?
        };
        let (cr, duplicate) = (address & CR != 0, address & DUPLICATE != 0);
        Ok((Self { sapi: Sapi(address & 0xF), cr, duplicate, control }, end - reader.rest().len()..end))
    }

    /// The length of the address and control fields, any bitmap included. Ciphering starts after them.
    #[inline]
    pub fn header_len(&self) -> usize {
        match &self.control {
            Control::Ui { .. } => UI_HEADER_LEN,
            Control::I { function: Supervisory::Sack(sack), .. } => 5 + sack.octets().len(),
            Control::I { .. } => 4,
            Control::S { function, .. } => 3 + function.bitmap().len(),
            Control::U { .. } => 2,
        }
    }

    /// How many octets the FCS covers, from the start of the frame.
    #[inline]
    pub fn fcs_coverage(&self, information_len: usize) -> usize {
        match self.control {
            Control::Ui { protected: false, .. } => UI_HEADER_LEN + information_len.min(N202),
            _ => self.header_len().saturating_add(information_len),
        }
    }

    /// Writes the two fields, and returns their length.
    #[inline]
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        writer.u8(if self.cr { CR } else { 0 }
            | if self.duplicate { DUPLICATE } else { 0 }
            | self.sapi.0 & 0xF);
        match &self.control {
            &Control::Ui { nu, ciphered, protected } => {
                writer.u16(0xC000 | nu.get() << 2 | u16::from(ciphered) << 1 | u16::from(protected));
            }
            Control::I { ns, nr, ack_request, function } => {
                let low = nr.get() << 2 | function.bits();
                writer.u24(u32::from(*ack_request) << 22 | u32::from(ns.get()) << 12 | u32::from(low));
                if let Supervisory::Sack(sack) = function {
                    writer.u8(sack.octets().len() as u8 - 1).bytes(sack.octets());
                }
            }
            Control::S { nr, ack_request, function } => {
                writer.u16(0x8000 | u16::from(*ack_request) << 13 | nr.get() << 2 | function.bits());
                writer.bytes(function.bitmap());
            }
            &Control::U { poll_final, function } => {
                writer.u8(0xE0 | u8::from(poll_final) << 4 | function as u8);
            }
        }
        writer.finish()
    }
}

impl Control {
    /// Reads the formats other than UI (TS 44.064 6.3).
    fn parse_other(first: u8, reader: &mut Reader<'_>) -> Result<Self, Error> {
        match first >> 6 {
            0b11 => {
                let function = Unnumbered::ALL.into_iter().find(|&function| function as u8 == first & 0xF);
                Ok(Self::U { poll_final: first & 0x10 != 0, function: function.ok_or(Error::LlcControl)? })
            }
            0b10 => {
                let bits = u16::from_be_bytes([first, reader.u8()?]);
                let function = Supervisory::parse(bits, || reader.take(reader.rest().len()))?;
                if !reader.is_empty() {
                    return Err(Error::LlcControl);
                }
                Ok(Self::S { nr: Nu::new(bits >> 2), ack_request: first & 0x20 != 0, function })
            }
            _ => {
                let bits = reader.u16()?;
                let function = Supervisory::parse(bits, || {
                    let k = reader.u8()? & 0x1F;
                    reader.take(usize::from(k) + 1)
                })?;
                let ns = Nu::new(u16::from(first) << 4 | bits >> 12);
                Ok(Self::I { ns, nr: Nu::new(bits >> 2), ack_request: first & 0x40 != 0, function })
            }
        }
    }
}

/// The cipher's input for a UI frame (TS 44.064 annex A). `count` is OC + N(U).
#[inline]
pub const fn ui_cipher_input(iov_ui: u32, sapi: Sapi, count: u32) -> u32 {
    (iov_ui ^ (default_iov_i(sapi) | 1 << 31)).wrapping_add(count)
}

/// The cipher's input for an I frame. `count` is OC + N(S).
#[inline]
pub const fn i_cipher_input(iov_i: u32, count: u32) -> u32 {
    iov_i.wrapping_add(count)
}

/// IOV-I until XID gives another.
#[inline]
pub const fn default_iov_i(sapi: Sapi) -> u32 {
    (sapi.0 as u32 & 0xF) << 27
}
