//! Writes signalling PDUs, each element in the order of its table in TS 48.018.

use super::element::RESELECTION_ORDERED;
use super::element::tag::*;
use super::pdu::kind::*;
use super::{Cause, Flows, Identity, MINIMAL_SOURCE_CONTAINER, Pdu};
use crate::cursor::Writer;
use crate::gtpc::DEFAULT_QOS;
use crate::{Bvci, CellId, Error, Imsi, Tlli, ns};

/// A packet flow timer of one minute.
const FLOW_TIMER: u8 = 0x21;

/// Its bit in the Extended Feature Bitmap (11.3.84).
const PS_HANDOVER: u8 = 1;

impl Pdu<'_> {
    /// Writes the PDU in an NS-UNITDATA: a whole UDP payload.
    pub fn emit_on(&self, out: &mut [u8], bvci: Bvci) -> Result<usize, Error> {
        let at = ns::emit_unitdata(out, bvci)?;
        Ok(at + self.emit(&mut out[at..])?)
    }

    /// Writes the PDU alone, and returns its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let w = &mut Writer::new(out);
        match *self {
            Self::HandoverRequired { tlli, cause, source, target, container, ref flows, private } => {
                w.u8(HANDOVER_REQUIRED).tlli(tlli).cause(cause).cell(source).cell(target);
                w.source_container(container).flows(ACTIVE_FLOWS, flows).unless_empty(PRIVATE, private)
            }
            Self::HandoverRequiredAck { tlli, ref flows, container, private } => {
                w.u8(HANDOVER_REQUIRED_ACK).tlli(tlli).flows(FLOWS_SET_UP, flows);
                w.gb(TARGET_CONTAINER, container).unless_empty(PRIVATE, private)
            }
            Self::HandoverRequiredNack { tlli, cause, private } => {
                w.u8(HANDOVER_REQUIRED_NACK).tlli(tlli).cause(cause).unless_empty(PRIVATE, private)
            }
            Self::HandoverRequest {
                tlli,
                imsi,
                cause,
                source,
                target,
                container,
                ref flows,
                nas,
                private,
            } => {
                w.u8(HANDOVER_REQUEST).tlli(tlli).imsi(imsi).cause(cause).cell(source).cell(target);
                w.source_container(container).flows_to_set_up(flows);
                w.each(nas, |w, nas| w.gb(NAS_CONTAINER, &nas.octets())).unless_empty(PRIVATE, private)
            }
            Self::HandoverRequestAck { tlli, ref flows, container, private } => {
                w.u8(HANDOVER_REQUEST_ACK).tlli(tlli).flows(FLOWS_SET_UP, flows);
                w.gb(TARGET_CONTAINER, container).unless_empty(PRIVATE, private)
            }
            Self::HandoverRequestNack { tlli, cause, private } => {
                w.u8(HANDOVER_REQUEST_NACK).tlli(tlli).cause(cause).unless_empty(PRIVATE, private)
            }
            Self::HandoverComplete { tlli, imsi, target, private } => w
                .u8(HANDOVER_COMPLETE)
                .tlli(tlli)
                .imsi(imsi)
                .each(target, Writer::cell)
                .unless_empty(PRIVATE, private),
            Self::HandoverCancel { tlli, cause, source, target, private } => w
                .u8(HANDOVER_CANCEL)
                .tlli(tlli)
                .cause(cause)
                .cell(source)
                .cell(target)
                .unless_empty(PRIVATE, private),
            Self::BssStatus { tlli, private } => w
                .u8(RADIO_STATUS)
                .tlli(tlli)
                .gb(RADIO_CAUSE, &[RESELECTION_ORDERED])
                .unless_empty(PRIVATE, private),
            Self::RadioStatus { mobile, radio_cause } => {
                w.u8(RADIO_STATUS).identity(mobile).gb(RADIO_CAUSE, &[radio_cause])
            }
            Self::BvcReset { bvci, cause, cell } => {
                w.u8(BVC_RESET).bvci(bvci).cause(cause).each(cell, Writer::cell).features(bvci)
            }
            Self::BvcResetAck { bvci, cell } => {
                w.u8(BVC_RESET_ACK).bvci(bvci).each(cell, Writer::cell).features(bvci)
            }
            Self::BvcBlock { bvci, cause } => w.u8(BVC_BLOCK).bvci(bvci).cause(cause),
            Self::BvcBlockAck { bvci } => w.u8(BVC_BLOCK_ACK).bvci(bvci),
            Self::BvcUnblock { bvci } => w.u8(BVC_UNBLOCK).bvci(bvci),
            Self::BvcUnblockAck { bvci } => w.u8(BVC_UNBLOCK_ACK).bvci(bvci),
            Self::FlowControlBvc { tag, bucket_size, leak_rate, ms_bucket_size, ms_leak_rate } => {
                w.u8(FLOW_CONTROL_BVC)
                    .gb(TAG, &[tag])
                    .word(BVC_BUCKET_SIZE, bucket_size)
                    .word(LEAK_RATE, leak_rate);
                w.word(BMAX_DEFAULT_MS, ms_bucket_size).word(R_DEFAULT_MS, ms_leak_rate)
            }
            Self::FlowControlBvcAck { tag } => w.u8(FLOW_CONTROL_BVC_ACK).gb(TAG, &[tag]),
            Self::FlowControlMs { tlli, tag, bucket_size, leak_rate } => {
                w.u8(FLOW_CONTROL_MS).tlli(tlli).gb(TAG, &[tag]);
                w.word(MS_BUCKET_SIZE, bucket_size).word(LEAK_RATE, leak_rate)
            }
            Self::FlowControlMsAck { tlli, tag } => w.u8(FLOW_CONTROL_MS_ACK).tlli(tlli).gb(TAG, &[tag]),
            Self::FlushLl { tlli, old, new, private } => {
                w.u8(FLUSH_LL).tlli(tlli).bvci(old).each(new, Writer::bvci).unless_empty(PRIVATE, private)
            }
            Self::FlushLlAck { tlli, transferred_to, octets, private } => {
                w.u8(FLUSH_LL_ACK).tlli(tlli).gb(FLUSH_ACTION, &[transferred_to.is_some().into()]);
                w.each(transferred_to, Writer::bvci).octets_affected(octets).unless_empty(PRIVATE, private)
            }
            Self::LlcDiscarded { tlli, frames, bvci, octets } => w
                .u8(LLC_DISCARDED)
                .tlli(tlli)
                .gb(FRAMES_DISCARDED, &[frames])
                .bvci(bvci)
                .octets_affected(octets),
            Self::Status { cause, bvci, pdu } => {
                w.u8(STATUS).cause(cause).each(bvci, Writer::bvci).unless_empty(PDU_IN_ERROR, pdu)
            }
        }
        .finish()
    }
}

impl Writer<'_> {
    fn word(&mut self, tag: u8, value: u16) -> &mut Self {
        self.gb(tag, &value.to_be_bytes())
    }

    fn unless_empty(&mut self, tag: u8, value: &[u8]) -> &mut Self {
        if value.is_empty() { self } else { self.gb(tag, value) }
    }

    pub(super) fn tlli(&mut self, tlli: Tlli) -> &mut Self {
        self.gb(TLLI, &tlli.0.to_be_bytes())
    }

    pub(super) fn imsi(&mut self, imsi: Imsi) -> &mut Self {
        self.gb(IMSI, &imsi.mobile_identity())
    }

    fn identity(&mut self, mobile: Identity) -> &mut Self {
        match mobile {
            Identity::Tlli(tlli) => self.tlli(tlli),
            Identity::Tmsi(tmsi) => self.gb(TMSI, &tmsi.to_be_bytes()),
            Identity::Imsi(imsi) => self.imsi(imsi),
        }
    }

    fn bvci(&mut self, bvci: Bvci) -> &mut Self {
        self.word(BVCI, bvci.0)
    }

    /// A BSS uses only the features that a reset of the signalling BVC has announced (8.4.1).
    fn features(&mut self, bvci: Bvci) -> &mut Self {
        if bvci == Bvci::SIGNALLING {
            self.gb(FEATURES, &[0]).gb(EXTENDED_FEATURES, &[PS_HANDOVER])
        } else {
            self
        }
    }

    pub(super) fn cause(&mut self, cause: Cause) -> &mut Self {
        self.gb(CAUSE, &[cause.0])
    }

    fn cell(&mut self, cell: CellId) -> &mut Self {
        self.gb(CELL, &cell.octets())
    }

    fn octets_affected(&mut self, octets: u32) -> &mut Self {
        self.gb(OCTETS_AFFECTED, &octets.min(0xFF_FFFF).to_be_bytes()[1..])
    }

    fn source_container(&mut self, container: &[u8]) -> &mut Self {
        self.gb(SOURCE_CONTAINER, if container.is_empty() { MINIMAL_SOURCE_CONTAINER } else { container })
    }

    fn flows(&mut self, tag: u8, flows: &Flows) -> &mut Self {
        let count = flows.len() as u8;
        self.gb_header(tag, 1 + flows.len()).u8(count).bytes(flows)
    }

    fn flows_to_set_up(&mut self, flows: &Flows) -> &mut Self {
        // BSSGP's profile lacks the priority octet that GTP's starts with.
        let profile = &DEFAULT_QOS[1..];
        self.gb_header(FLOWS_TO_SET_UP, 1 + flows.len() * (6 + profile.len())).u8(flows.len() as u8);
        self.each(flows, |w, &pfi| w.u8(pfi).gb(GPRS_TIMER, &[FLOW_TIMER]).gb(ABQP, profile))
    }
}
