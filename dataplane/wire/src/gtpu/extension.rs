//! Extension headers (TS 29.281 5.2).

use super::DeliveryStatus;
use crate::Error;
use crate::cursor::{Reader, Writer};
use crate::pdcp::SnBits;

const END: u8 = 0;
const LONG_PDCP_NUMBER: u8 = 0x03;
/// Ours. The type is unassigned, and its top bits tell others to pass it on unread.
const FORWARDED: u8 = 0x3E;
const UDP_PORT: u8 = 0x40;
/// From earlier releases: a sender may no longer use it (figure 5.2.1-3).
const OLD_LONG_PDCP_NUMBER: u8 = 0x82;
const NR_RAN_CONTAINER: u8 = 0x84;
pub(super) const PDU_SESSION_CONTAINER: u8 = 0x85;
const PDCP_NUMBER: u8 = 0xC0;
const COMPREHENSION_REQUIRED: u8 = 0x80;

pub(super) const SUPPORTED: [u8; 7] = [
    LONG_PDCP_NUMBER,
    FORWARDED,
    UDP_PORT,
    OLD_LONG_PDCP_NUMBER,
    NR_RAN_CONTAINER,
    PDU_SESSION_CONTAINER,
    PDCP_NUMBER,
];

const LONG_SN_MASK: u32 = (1 << 18) - 1;

/// The PDCP SN that a forwarded packet had at the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PdcpNumber {
    /// For SNs of up to 15 bits.
    Short(u16),
    /// 18 bits.
    Long(u32),
}

impl PdcpNumber {
    /// `sn` in the form that suits its length.
    #[inline]
    pub const fn new(sn: u32, bits: SnBits) -> Self {
        match bits {
            SnBits::Eighteen => Self::Long(sn & bits.mask()),
            SnBits::Twelve | SnBits::Fifteen => Self::Short((sn & bits.mask()) as u16),
        }
    }

    /// The number, in either form.
    #[inline]
    pub const fn get(self) -> u32 {
        match self {
            Self::Short(sn) => sn as u32,
            Self::Long(sn) => sn,
        }
    }
}

/// What a forwarded packet is, and its position on the source's link. The method gives the fields meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Forwarded {
    /// What the packet is: a frame, or an N-PDU with or without its position.
    pub kind: u8,
    /// The low bits of its N-PDU number.
    pub npdu: u16,
    /// OC + N(U) of the frame, or of the N-PDU's first.
    pub count: u32,
}

/// The extension headers that carry something for us. Others are skipped if their type allows it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extensions {
    /// The number that the packet had at the source.
    pub pdcp_number: Option<PdcpNumber>,
    /// Ours, on the forwarding tunnel of a GPRS bearer.
    pub forwarded: Option<Forwarded>,
    /// A radio's report of what it has delivered (TS 38.425).
    pub delivery_status: Option<DeliveryStatus>,
}

impl Extensions {
    /// No extension header.
    pub const NONE: Self = Self { pdcp_number: None, forwarded: None, delivery_status: None };

    /// Whether there is none to write.
    #[inline]
    pub const fn is_empty(&self) -> bool {
        self.pdcp_number.is_none() && self.forwarded.is_none() && self.delivery_status.is_none()
    }

    /// Follows the chain that starts with a header of type `next`, and returns what comes after it.
    pub(crate) fn parse<'a>(&mut self, mut next: u8, bytes: &'a [u8]) -> Result<&'a [u8], Error> {
        let mut chain = Reader::new(bytes, Error::GtpExtensionOverrun);
        while next != END {
            let len = (usize::from(chain.u8()?) * 4).checked_sub(2).ok_or(Error::GtpExtensionEmpty)?;
            let mut content = Reader::new(chain.take(len)?, Error::GtpExtensionMalformed);
            match core::mem::replace(&mut next, chain.u8()?) {
                PDCP_NUMBER => self.pdcp_number = Some(PdcpNumber::Short(content.u16()?)),
                LONG_PDCP_NUMBER | OLD_LONG_PDCP_NUMBER => {
                    self.pdcp_number = Some(PdcpNumber::Long(content.u24()? & LONG_SN_MASK));
                }
                FORWARDED => {
                    let (kind, npdu, count) = (content.u8()?, content.u16()?, content.u32()?);
                    self.forwarded = Some(Forwarded { kind, npdu, count });
                }
                NR_RAN_CONTAINER => {
                    self.delivery_status = DeliveryStatus::parse(content)?.or(self.delivery_status)
                }
                PDU_SESSION_CONTAINER => {}
                kind if kind & COMPREHENSION_REQUIRED != 0 => return Err(Error::GtpExtensionUnknown(kind)),
                _ => {}
            }
        }
        Ok(chain.rest())
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        let pdcp_number = match self.pdcp_number {
            None => 0,
            Some(PdcpNumber::Short(_)) => 4,
            Some(PdcpNumber::Long(_)) => 8,
        };
        pdcp_number
            + self.forwarded.map_or(0, |_| 12)
            + self.delivery_status.as_ref().map_or(0, container_len)
    }

    /// Writes the chain, from the octet that gives the first header's type.
    #[inline]
    pub(super) fn emit(&self, writer: &mut Writer<'_>) {
        match self.pdcp_number {
            None => &mut *writer,
            Some(PdcpNumber::Short(sn)) => writer.bytes(&[PDCP_NUMBER, 1]).u16(sn),
            Some(PdcpNumber::Long(sn)) => writer.bytes(&[LONG_PDCP_NUMBER, 2]).u24(sn & LONG_SN_MASK).u24(0),
        };
        if let Some(Forwarded { kind, npdu, count }) = self.forwarded {
            writer.bytes(&[FORWARDED, 3, kind]).u16(npdu).u32(count).u24(0);
        }
        if let Some(status) = &self.delivery_status {
            let len = container_len(status);
            status.emit(writer.bytes(&[NR_RAN_CONTAINER, (len / 4) as u8]));
            writer.bytes(&[0; 3][..len - 2 - status.len()]);
        }
        writer.u8(END);
    }
}

#[inline]
fn container_len(status: &DeliveryStatus) -> usize {
    (status.len() + 2).next_multiple_of(4)
}
