//! Paging, suspension and the deletion of a packet flow (TS 48.018 10.3.1, 10.3.6 to 10.3.11, 10.4.21).

use super::element::Cause;
use super::element::tag::{CAUSE, DRX, IMSI, PFI, QOS, ROUTING_AREA, SUSPEND_REFERENCE, TLLI, TMSI};
use super::unitdata::Qos;
use crate::cursor::{Reader, Writer};
use crate::tlv::gb;
use crate::{Bvci, Error, Imsi, RoutingArea, Tlli, ns};

const PAGING_PS: u8 = 0x06;
const SUSPEND: u8 = 0x0B;
const SUSPEND_ACK: u8 = 0x0C;
const SUSPEND_NACK: u8 = 0x0D;
const RESUME: u8 = 0x0E;
const RESUME_ACK: u8 = 0x0F;
const RESUME_NACK: u8 = 0x10;
const DELETE_PFC: u8 = 0x56;
const DELETE_PFC_ACK: u8 = 0x57;

/// The DRX Parameters are optional, but libosmogb reads no further without them (TS 24.008 10.5.5.6).
const NO_DRX: [u8; 2] = [0; 2];

/// A PDU about where a mobile is, or whether it listens. `DeletePfc` and its answer go on the cell's
/// BVC, and the rest on the signalling BVC.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mobility {
    /// The BSS finds the paging group from `imsi`, and calls the mobile by `p_tmsi` if it has one.
    Paging {
        imsi: Imsi,
        area: RoutingArea,
        p_tmsi: Option<u32>,
    },
    /// The mobile is in a circuit-switched call, and hears no packets.
    Suspend {
        tlli: Tlli,
        area: RoutingArea,
    },
    SuspendAck {
        tlli: Tlli,
        area: RoutingArea,
        reference: u8,
    },
    SuspendNack {
        tlli: Tlli,
        area: RoutingArea,
        cause: Option<Cause>,
    },
    Resume {
        tlli: Tlli,
        area: RoutingArea,
        reference: u8,
    },
    ResumeAck {
        tlli: Tlli,
        area: RoutingArea,
    },
    ResumeNack {
        tlli: Tlli,
        area: RoutingArea,
        cause: Option<Cause>,
    },
    /// DELETE-BSS-PFC, which frees what a handover that was cancelled had reserved.
    DeletePfc {
        tlli: Tlli,
        pfi: u8,
    },
    DeletePfcAck {
        tlli: Tlli,
        pfi: u8,
    },
}

impl Mobility {
    /// Reads a PDU, from its type octet on.
    pub fn parse(pdu: &[u8]) -> Result<Self, Error> {
        let (&kind, elements) = pdu.split_first().ok_or(Error::BssgpTruncated)?;
        let list = gb::list(elements);
        let tlli = || list?.get(TLLI)?.u32().map(Tlli);
        let area = || list?.get(ROUTING_AREA)?.array().map(RoutingArea);
        let octet = |tag| list?.get(tag)?.u8();
        let cause = octet(CAUSE).ok().map(Cause);
        Ok(match kind {
            PAGING_PS => Self::Paging {
                imsi: Imsi::from_mobile_identity(list?.get(IMSI)?.rest())?,
                area: area()?,
                p_tmsi: list?.optional(TMSI, Reader::u32),
            },
            SUSPEND => Self::Suspend { tlli: tlli()?, area: area()? },
            SUSPEND_ACK => {
                Self::SuspendAck { tlli: tlli()?, area: area()?, reference: octet(SUSPEND_REFERENCE)? }
            }
            SUSPEND_NACK => Self::SuspendNack { tlli: tlli()?, area: area()?, cause },
            RESUME => Self::Resume { tlli: tlli()?, area: area()?, reference: octet(SUSPEND_REFERENCE)? },
            RESUME_ACK => Self::ResumeAck { tlli: tlli()?, area: area()? },
            RESUME_NACK => Self::ResumeNack { tlli: tlli()?, area: area()?, cause },
            DELETE_PFC => Self::DeletePfc { tlli: tlli()?, pfi: octet(PFI)? },
            DELETE_PFC_ACK => Self::DeletePfcAck { tlli: tlli()?, pfi: octet(PFI)? },
            _ => return Err(Error::UnknownMessage(kind)),
        })
    }

    /// Writes the PDU in an NS-UNITDATA: a whole UDP payload.
    pub fn emit_on(&self, out: &mut [u8], bvci: Bvci) -> Result<usize, Error> {
        let at = ns::emit_unitdata(out, bvci)?;
        let w = &mut Writer::new(&mut out[at..]);
        let written = match *self {
            Self::Paging { imsi, area, p_tmsi } => {
                w.u8(PAGING_PS).imsi(imsi).gb(DRX, &NO_DRX).gb(ROUTING_AREA, &area.0).gb(QOS, &Qos::DATA.0);
                w.each(p_tmsi, |w, p_tmsi| w.gb(TMSI, &p_tmsi.to_be_bytes()))
            }
            Self::Suspend { tlli, area } => w.about(SUSPEND, tlli, area),
            Self::SuspendAck { tlli, area, reference } => {
                w.about(SUSPEND_ACK, tlli, area).gb(SUSPEND_REFERENCE, &[reference])
            }
            Self::SuspendNack { tlli, area, cause } => {
                w.about(SUSPEND_NACK, tlli, area).each(cause, Writer::cause)
            }
            Self::Resume { tlli, area, reference } => {
                w.about(RESUME, tlli, area).gb(SUSPEND_REFERENCE, &[reference])
            }
            Self::ResumeAck { tlli, area } => w.about(RESUME_ACK, tlli, area),
            Self::ResumeNack { tlli, area, cause } => {
                w.about(RESUME_NACK, tlli, area).each(cause, Writer::cause)
            }
            Self::DeletePfc { tlli, pfi } => w.u8(DELETE_PFC).tlli(tlli).gb(PFI, &[pfi]),
            Self::DeletePfcAck { tlli, pfi } => w.u8(DELETE_PFC_ACK).tlli(tlli).gb(PFI, &[pfi]),
        };
        Ok(at + written.finish()?)
    }
}

impl Writer<'_> {
    fn about(&mut self, kind: u8, tlli: Tlli, area: RoutingArea) -> &mut Self {
        self.u8(kind).tlli(tlli).gb(ROUTING_AREA, &area.0)
    }
}
