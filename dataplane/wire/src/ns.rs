//! The Gb network service over UDP (TS 48.016).

use crate::cursor::{Reader, Writer};
use crate::tlv::gb;
use crate::{Bvci, Error, Nsei, Nsvci};

/// The customary port; the standard assigns none.
pub const PORT: u16 = 23000;

/// The length of the NS-UNITDATA header, after which the BSSGP PDU starts.
pub const UNITDATA_LEN: usize = 4;

const UNITDATA: u8 = 0;
const RESET: u8 = 2;
const RESET_ACK: u8 = 3;
const BLOCK: u8 = 4;
const BLOCK_ACK: u8 = 5;
const UNBLOCK: u8 = 6;
const UNBLOCK_ACK: u8 = 7;
/// The first octet of an NS-STATUS.
pub const STATUS: u8 = 8;
const ALIVE: u8 = 10;
const ALIVE_ACK: u8 = 11;

const CAUSE: u8 = 0;
const NSVCI: u8 = 1;
const NS_PDU: u8 = 2;
const BVCI: u8 = 3;
const NSEI: u8 = 4;

/// TS 48.016 10.3.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause(pub u8);

impl Cause {
    /// An operator ordered it.
    pub const OM_INTERVENTION: Self = Self(1);
    /// Data came on a blocked NS-VC.
    pub const NSVC_BLOCKED: Self = Self(3);
    /// The receiver has no such NS-VC.
    pub const NSVC_UNKNOWN: Self = Self(4);
    /// The receiver has no such BVC on this NS entity.
    pub const BVCI_UNKNOWN: Self = Self(5);
    /// Any other fault in a PDU.
    pub const PROTOCOL_ERROR: Self = Self(11);
    const INVALID_ESSENTIAL_ELEMENT: Self = Self(12);
    const MISSING_ESSENTIAL_ELEMENT: Self = Self(13);

    /// What NS-STATUS says of a PDU that could not be read (8.1.2).
    pub fn of(error: Error) -> Self {
        match error {
            Error::MissingElement(_) => Self::MISSING_ESSENTIAL_ELEMENT,
            Error::InvalidElement(_) | Error::ElementOverrun => Self::INVALID_ESSENTIAL_ELEMENT,
            _ => Self::PROTOCOL_ERROR,
        }
    }
}

/// A whole NS PDU (TS 48.016 9.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pdu<'a> {
    /// Carries a BSSGP PDU.
    Unitdata {
        /// The BVC that it is on, or about.
        bvci: Bvci,
        /// The BSSGP PDU.
        sdu: &'a [u8],
    },
    /// Starts an NS-VC afresh, blocked.
    Reset {
        /// Why.
        cause: Cause,
        /// The NS-VC.
        nsvci: Nsvci,
        /// The BSS.
        nsei: Nsei,
    },
    /// The answer to `Reset`.
    ResetAck {
        /// The NS-VC.
        nsvci: Nsvci,
        /// The BSS.
        nsei: Nsei,
    },
    /// Takes an NS-VC out of service.
    Block {
        /// Why.
        cause: Cause,
        /// The NS-VC.
        nsvci: Nsvci,
    },
    /// The answer to `Block`.
    BlockAck {
        /// The NS-VC.
        nsvci: Nsvci,
    },
    /// Puts it back in service.
    Unblock,
    /// The answer to `Unblock`.
    UnblockAck,
    /// The cause decides which one of the other fields is given.
    Status {
        /// Why.
        cause: Cause,
        /// The NS-VC.
        nsvci: Option<Nsvci>,
        /// The one in error.
        pdu: Option<&'a [u8]>,
        /// The BVC that it is on, or about.
        bvci: Option<Bvci>,
    },
    /// Asks whether the path is up.
    Alive,
    /// Says that it is.
    AliveAck,
}

/// The BVCI, if this is NS-UNITDATA. Anything else is for `Pdu::parse`.
#[inline]
pub fn parse_unitdata(datagram: &[u8]) -> Option<Bvci> {
    let &[UNITDATA, _, high, low] = datagram.first_chunk()? else { return None };
    Some(Bvci(u16::from_be_bytes([high, low])))
}

/// Writes the NS-UNITDATA header alone.
#[inline]
pub fn emit_unitdata(out: &mut [u8], bvci: Bvci) -> Result<usize, Error> {
    Writer::new(out).u32(bvci.0.into()).finish()
}

impl<'a> Pdu<'a> {
    /// Reads a whole UDP payload.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(datagram, Error::NsTruncated);
        let kind = reader.u8()?;
        let elements = move || gb::list(reader.rest());
        let cause = || elements()?.get(CAUSE)?.u8().map(Cause);
        let nsvci = || elements()?.get(NSVCI)?.u16().map(Nsvci);
        let nsei = || elements()?.get(NSEI)?.u16().map(Nsei);
        Ok(match kind {
            UNITDATA => Self::Unitdata { bvci: Bvci(reader.u24()? as u16), sdu: reader.rest() },
            RESET => Self::Reset { cause: cause()?, nsvci: nsvci()?, nsei: nsei()? },
            RESET_ACK => Self::ResetAck { nsvci: nsvci()?, nsei: nsei()? },
            BLOCK => Self::Block { cause: cause()?, nsvci: nsvci()? },
            BLOCK_ACK => Self::BlockAck { nsvci: nsvci()? },
            UNBLOCK => Self::Unblock,
            UNBLOCK_ACK => Self::UnblockAck,
            STATUS => Self::Status {
                cause: cause()?,
                nsvci: elements()?.conditional(NSVCI, Reader::u16)?.map(Nsvci),
                pdu: elements()?.find(NS_PDU).map(|value| value.rest()),
                bvci: elements()?.conditional(BVCI, Reader::u16)?.map(Bvci),
            },
            ALIVE => Self::Alive,
            ALIVE_ACK => Self::AliveAck,
            _ => return Err(Error::UnknownMessage(kind)),
        })
    }

    /// Writes a whole UDP payload, and returns its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let writer = &mut Writer::new(out);
        let (kind, cause, nsvci) = match *self {
            Self::Unitdata { bvci, sdu } => return writer.u32(bvci.0.into()).bytes(sdu).finish(),
            Self::Reset { cause, nsvci, .. } => (RESET, Some(cause), Some(nsvci)),
            Self::ResetAck { nsvci, .. } => (RESET_ACK, None, Some(nsvci)),
            Self::Block { cause, nsvci } => (BLOCK, Some(cause), Some(nsvci)),
            Self::BlockAck { nsvci } => (BLOCK_ACK, None, Some(nsvci)),
            Self::Unblock => (UNBLOCK, None, None),
            Self::UnblockAck => (UNBLOCK_ACK, None, None),
            Self::Status { cause, nsvci, .. } => (STATUS, Some(cause), nsvci),
            Self::Alive => (ALIVE, None, None),
            Self::AliveAck => (ALIVE_ACK, None, None),
        };
        writer.u8(kind);
        if let Some(cause) = cause {
            writer.gb(CAUSE, &[cause.0]);
        }
        if let Some(nsvci) = nsvci {
            writer.gb(NSVCI, &nsvci.0.to_be_bytes());
        }
        if let Self::Status { pdu: Some(pdu), .. } = self {
            writer.gb(NS_PDU, pdu);
        }
        if let Self::Status { bvci: Some(bvci), .. } = self {
            writer.gb(BVCI, &bvci.0.to_be_bytes());
        }
        if let Self::Reset { nsei, .. } | Self::ResetAck { nsei, .. } = self {
            writer.gb(NSEI, &nsei.0.to_be_bytes());
        }
        writer.finish()
    }

    /// The acknowledgement that this PDU asks for, if it asks for one.
    pub fn acknowledgement(&self) -> Option<Pdu<'static>> {
        match *self {
            Self::Reset { nsvci, nsei, .. } => Some(Pdu::ResetAck { nsvci, nsei }),
            Self::Block { nsvci, .. } => Some(Pdu::BlockAck { nsvci }),
            Self::Unblock => Some(Pdu::UnblockAck),
            Self::Alive => Some(Pdu::AliveAck),
            _ => None,
        }
    }
}
