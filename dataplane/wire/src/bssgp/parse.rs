//! Reads signalling PDUs. Unknown elements are skipped, and so is the tail of one that has grown.

use super::element::RESELECTION_ORDERED;
use super::element::tag::*;
use super::pdu::kind::*;
use super::{Cause, Flows, Identity, NasContainer, Pdu};
use crate::cursor::Reader;
use crate::tlv::{gather, gb};
use crate::{Bvci, Error, Imsi, Tlli};

impl<'a> Pdu<'a> {
    /// Reads a PDU, from its type octet on.
    pub fn parse(pdu: &'a [u8]) -> Result<Self, Error> {
        let (&kind, elements) = pdu.split_first().ok_or(Error::BssgpTruncated)?;
        // An unknown PDU need not be a list of elements, so a fault in the list waits until one is read.
        let list = gb::list(elements);
        let get = |tag| list?.get(tag);
        let second = |tag| list?.all(tag).nth(1).ok_or(Error::MissingElement(tag));
        let opaque = |tag| list.ok().and_then(|list| list.find(tag)).map_or(&[][..], |value| value.rest());
        let tlli = || get(TLLI)?.u32().map(Tlli);
        let imsi = || Imsi::from_mobile_identity(get(IMSI)?.rest());
        let cause = || get(CAUSE)?.u8().map(Cause);
        let bvci = || get(BVCI)?.u16().map(Bvci);
        let any_bvci = || list?.conditional(BVCI, |value| value.u16().map(Bvci));
        let any_cell = || list?.conditional(CELL, Reader::cell);
        let (source, target) = (|| get(CELL)?.cell(), || second(CELL)?.cell());
        let flows = |tag| Flows::try_from(get(tag)?.sized8()?.rest()).map_err(|_| Error::InvalidElement(tag));
        let private = opaque(PRIVATE);
        Ok(match kind {
            HANDOVER_REQUIRED => Self::HandoverRequired {
                tlli: tlli()?,
                cause: cause()?,
                source: source()?,
                target: target()?,
                container: opaque(SOURCE_CONTAINER),
                flows: flows(ACTIVE_FLOWS)?,
                private,
            },
            HANDOVER_REQUIRED_ACK => Self::HandoverRequiredAck {
                tlli: tlli()?,
                flows: flows(FLOWS_SET_UP)?,
                container: opaque(TARGET_CONTAINER),
                private,
            },
            HANDOVER_REQUIRED_NACK => Self::HandoverRequiredNack { tlli: tlli()?, cause: cause()?, private },
            HANDOVER_REQUEST => Self::HandoverRequest {
                tlli: tlli()?,
                imsi: imsi()?,
                cause: cause()?,
                source: source()?,
                target: target()?,
                container: get(SOURCE_CONTAINER)?.rest(),
                flows: flows_to_set_up(get(FLOWS_TO_SET_UP)?)?,
                nas: list?.optional(NAS_CONTAINER, Reader::array).map(NasContainer::from_octets),
                private,
            },
            HANDOVER_REQUEST_ACK => Self::HandoverRequestAck {
                tlli: tlli()?,
                flows: flows(FLOWS_SET_UP)?,
                container: get(TARGET_CONTAINER)?.rest(),
                private,
            },
            HANDOVER_REQUEST_NACK => Self::HandoverRequestNack { tlli: tlli()?, cause: cause()?, private },
            HANDOVER_COMPLETE => Self::HandoverComplete {
                tlli: tlli()?,
                imsi: imsi()?,
                target: list?.optional(CELL, Reader::cell),
                private,
            },
            HANDOVER_CANCEL => Self::HandoverCancel {
                tlli: tlli()?,
                cause: cause()?,
                source: source()?,
                target: target()?,
                private,
            },
            RADIO_STATUS => {
                let mobile = match (get(TLLI), get(TMSI), get(IMSI)) {
                    (Err(_), Ok(mut tmsi), _) => Identity::Tmsi(tmsi.u32()?),
                    (Err(_), _, Ok(_)) => Identity::Imsi(imsi()?),
                    _ => Identity::Tlli(tlli()?),
                };
                // libosmogb writes the radio cause under the tag of a Cause.
                match (mobile, get(RADIO_CAUSE).or_else(|missing| get(CAUSE).or(Err(missing)))?.u8()?) {
                    (Identity::Tlli(tlli), RESELECTION_ORDERED) => Self::BssStatus { tlli, private },
                    (_, radio_cause) => Self::RadioStatus { mobile, radio_cause },
                }
            }
            BVC_RESET => Self::BvcReset { bvci: bvci()?, cause: cause()?, cell: any_cell()? },
            BVC_RESET_ACK => Self::BvcResetAck { bvci: bvci()?, cell: any_cell()? },
            BVC_BLOCK => Self::BvcBlock { bvci: bvci()?, cause: cause()? },
            BVC_BLOCK_ACK => Self::BvcBlockAck { bvci: bvci()? },
            BVC_UNBLOCK => Self::BvcUnblock { bvci: bvci()? },
            BVC_UNBLOCK_ACK => Self::BvcUnblockAck { bvci: bvci()? },
            FLOW_CONTROL_BVC => Self::FlowControlBvc {
                tag: get(TAG)?.u8()?,
                bucket_size: get(BVC_BUCKET_SIZE)?.u16()?,
                leak_rate: get(LEAK_RATE)?.u16()?,
                ms_bucket_size: get(BMAX_DEFAULT_MS)?.u16()?,
                ms_leak_rate: get(R_DEFAULT_MS)?.u16()?,
            },
            FLOW_CONTROL_BVC_ACK => Self::FlowControlBvcAck { tag: get(TAG)?.u8()? },
            FLOW_CONTROL_MS => Self::FlowControlMs {
                tlli: tlli()?,
                tag: get(TAG)?.u8()?,
                bucket_size: get(MS_BUCKET_SIZE)?.u16()?,
                leak_rate: get(LEAK_RATE)?.u16()?,
            },
            FLOW_CONTROL_MS_ACK => Self::FlowControlMsAck { tlli: tlli()?, tag: get(TAG)?.u8()? },
            FLUSH_LL => {
                let new = second(BVCI).and_then(|mut value| value.u16()).ok().map(Bvci);
                Self::FlushLl { tlli: tlli()?, old: bvci()?, new, private }
            }
            FLUSH_LL_ACK => {
                let transferred_to = (get(FLUSH_ACTION)?.u8()? == 1).then(bvci).transpose()?;
                Self::FlushLlAck {
                    tlli: tlli()?,
                    transferred_to,
                    octets: get(OCTETS_AFFECTED)?.u24()?,
                    private,
                }
            }
            LLC_DISCARDED => Self::LlcDiscarded {
                tlli: tlli()?,
                frames: get(FRAMES_DISCARDED)?.u8()?,
                bvci: bvci()?,
                octets: get(OCTETS_AFFECTED)?.u24()?,
            },
            STATUS => Self::Status { cause: cause()?, bvci: any_bvci()?, pdu: opaque(PDU_IN_ERROR) },
            _ => return Err(Error::UnknownMessage(kind)),
        })
    }
}

/// Each flow is a bare PFI, a timer and a profile, then perhaps a priority and another timer (11.3.82).
fn flows_to_set_up(mut list: Reader<'_>) -> Result<Flows, Error> {
    let flows = (0..list.u8()?).map(|_| {
        let pfi = list.u8()?;
        gb::split(&mut list)?;
        gb::split(&mut list)?;
        // The next PFI may equal one of these tags, but a timer's tag follows it and not a length.
        while matches!(list.rest(), [PRIORITY | GPRS_TIMER, 0x81 | 0, ..]) {
            gb::split(&mut list)?;
        }
        Ok(pfi)
    });
    gather(FLOWS_TO_SET_UP, flows)
}
