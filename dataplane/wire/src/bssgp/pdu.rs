//! The signalling PDUs (TS 48.018 10.3, 10.4).

use super::{Cause, Flows, Identity, NasContainer};
use crate::{Bvci, CellId, Imsi, Tlli};

pub(super) mod kind {
    pub(crate) const RADIO_STATUS: u8 = 0x0A;
    pub(crate) const BVC_BLOCK: u8 = 0x20;
    pub(crate) const BVC_BLOCK_ACK: u8 = 0x21;
    pub(crate) const BVC_RESET: u8 = 0x22;
    pub(crate) const BVC_RESET_ACK: u8 = 0x23;
    pub(crate) const BVC_UNBLOCK: u8 = 0x24;
    pub(crate) const BVC_UNBLOCK_ACK: u8 = 0x25;
    pub(crate) const FLOW_CONTROL_BVC: u8 = 0x26;
    pub(crate) const FLOW_CONTROL_BVC_ACK: u8 = 0x27;
    pub(crate) const FLOW_CONTROL_MS: u8 = 0x28;
    pub(crate) const FLOW_CONTROL_MS_ACK: u8 = 0x29;
    pub(crate) const FLUSH_LL: u8 = 0x2A;
    pub(crate) const FLUSH_LL_ACK: u8 = 0x2B;
    pub(crate) const LLC_DISCARDED: u8 = 0x2C;
    /// The first octet of a STATUS.
    pub const STATUS: u8 = 0x41;
    pub(crate) const HANDOVER_REQUIRED: u8 = 0x59;
    pub(crate) const HANDOVER_REQUIRED_ACK: u8 = 0x5A;
    pub(crate) const HANDOVER_REQUIRED_NACK: u8 = 0x5B;
    pub(crate) const HANDOVER_REQUEST: u8 = 0x5C;
    pub(crate) const HANDOVER_REQUEST_ACK: u8 = 0x5D;
    pub(crate) const HANDOVER_REQUEST_NACK: u8 = 0x5E;
    pub(crate) const HANDOVER_COMPLETE: u8 = 0x91;
    pub(crate) const HANDOVER_CANCEL: u8 = 0x92;
}

/// A PDU other than UNITDATA.
///
/// A `container` is one BSS's word to the other, which a node passes on unread. A source's must hold at
/// least [`MINIMAL_SOURCE_CONTAINER`](super::MINIMAL_SOURCE_CONTAINER), and is written so if empty.
/// `private` travels in an unassigned element, which is left out when it is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pdu<'a> {
    /// PS-HANDOVER-REQUIRED: the source BSS asks for a handover.
    HandoverRequired {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// Why.
        cause: Cause,
        /// The cell that the mobile leaves.
        source: CellId,
        /// The cell that it goes to.
        target: CellId,
        /// From one BSS to the other.
        container: &'a [u8],
        /// The packet flows that are active, wanted or set up.
        flows: Flows,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// PS-HANDOVER-REQUIRED-ACK: the source BSS may command the mobile.
    HandoverRequiredAck {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// The packet flows that are active, wanted or set up.
        flows: Flows,
        /// From one BSS to the other.
        container: &'a [u8],
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// PS-HANDOVER-REQUIRED-NACK: it may not.
    HandoverRequiredNack {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// Why.
        cause: Cause,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// PS-HANDOVER-REQUEST: the target BSS is asked for resources.
    HandoverRequest {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// The subscriber.
        imsi: Imsi,
        /// Why.
        cause: Cause,
        /// The cell that the mobile leaves.
        source: CellId,
        /// The cell that it goes to.
        target: CellId,
        /// From one BSS to the other.
        container: &'a [u8],
        /// The packet flows that are active, wanted or set up.
        flows: Flows,
        /// For the target BSS to pass to the mobile.
        nas: Option<NasContainer>,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// PS-HANDOVER-REQUEST-ACK: it has reserved them.
    HandoverRequestAck {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// The packet flows that are active, wanted or set up.
        flows: Flows,
        /// From one BSS to the other.
        container: &'a [u8],
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// PS-HANDOVER-REQUEST-NACK: it has not.
    HandoverRequestNack {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// Why.
        cause: Cause,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// `target` is given for a move within one BSS.
    HandoverComplete {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// The subscriber.
        imsi: Imsi,
        /// The cell that it goes to.
        target: Option<CellId>,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// PS-HANDOVER-CANCEL: the source BSS calls the handover off.
    HandoverCancel {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// Why.
        cause: Cause,
        /// The cell that the mobile leaves.
        source: CellId,
        /// The cell that it goes to.
        target: CellId,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// The source BSS has commanded the mobile: RADIO-STATUS with the cause "cell reselection ordered".
    BssStatus {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// RADIO-STATUS with any other cause (TS 48.018 11.3.29), or with no TLLI.
    RadioStatus {
        /// Whose radio link it is about.
        mobile: Identity,
        /// TS 48.018 11.3.29.
        radio_cause: u8,
    },

    /// The BSS gives `cell`, in the reset or the acknowledgement, for all but the signalling BVC.
    BvcReset {
        /// The BVC that it is about.
        bvci: Bvci,
        /// Why.
        cause: Cause,
        /// The cell's identity.
        cell: Option<CellId>,
    },
    /// The answer to `BvcReset`.
    BvcResetAck {
        /// The BVC that it is about.
        bvci: Bvci,
        /// The cell's identity.
        cell: Option<CellId>,
    },
    /// The BSS takes a cell out of service.
    BvcBlock {
        /// The BVC that it is about.
        bvci: Bvci,
        /// Why.
        cause: Cause,
    },
    /// The answer to `BvcBlock`.
    BvcBlockAck {
        /// The BVC that it is about.
        bvci: Bvci,
    },
    /// The BSS puts a cell back in service.
    BvcUnblock {
        /// The BVC that it is about.
        bvci: Bvci,
    },
    /// The answer to `BvcUnblock`.
    BvcUnblockAck {
        /// The BVC that it is about.
        bvci: Bvci,
    },
    /// Sizes are in units of 100 octets and rates in units of 100 bit/s, here and in `FlowControlMs`.
    FlowControlBvc {
        /// Pairs a request with its acknowledgement.
        tag: u8,
        /// Bmax.
        bucket_size: u16,
        /// R.
        leak_rate: u16,
        /// Bmax for a mobile that has no bucket of its own.
        ms_bucket_size: u16,
        /// R for such a mobile.
        ms_leak_rate: u16,
    },
    /// The answer to `FlowControlBvc`.
    FlowControlBvcAck {
        /// Pairs a request with its acknowledgement.
        tag: u8,
    },
    /// The BSS gives one mobile a bucket of its own.
    FlowControlMs {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// Pairs a request with its acknowledgement.
        tag: u8,
        /// Bmax.
        bucket_size: u16,
        /// R.
        leak_rate: u16,
    },
    /// The answer to `FlowControlMs`.
    FlowControlMsAck {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// Pairs a request with its acknowledgement.
        tag: u8,
    },
    /// The mobile has left a cell, so the BSS deletes or moves the frames that wait there.
    FlushLl {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// The cell that it left.
        old: Bvci,
        /// The cell to move its frames to, in the same routing area.
        new: Option<Bvci>,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// The frames were deleted, unless `transferred_to` is given. `octets` has 24 bits and saturates.
    FlushLlAck {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// The cell that the frames were moved to.
        transferred_to: Option<Bvci>,
        /// How many octets the frames had.
        octets: u32,
        /// What baton's own methods add, or nothing.
        private: &'a [u8],
    },
    /// The BSS has deleted frames undelivered.
    LlcDiscarded {
        /// The mobile's name on Gb.
        tlli: Tlli,
        /// How many.
        frames: u8,
        /// The BVC that it is about.
        bvci: Bvci,
        /// How many octets the frames had.
        octets: u32,
    },
    /// `pdu` is the one in error, or empty.
    Status {
        /// Why.
        cause: Cause,
        /// The BVC that it is about.
        bvci: Option<Bvci>,
        /// From its start, perhaps cut short.
        pdu: &'a [u8],
    },
}

impl Pdu<'_> {
    /// The mobile that the PDU is about.
    pub fn tlli(&self) -> Option<Tlli> {
        match *self {
            Self::HandoverRequired { tlli, .. }
            | Self::HandoverRequiredAck { tlli, .. }
            | Self::HandoverRequiredNack { tlli, .. }
            | Self::HandoverRequest { tlli, .. }
            | Self::HandoverRequestAck { tlli, .. }
            | Self::HandoverRequestNack { tlli, .. }
            | Self::HandoverComplete { tlli, .. }
            | Self::HandoverCancel { tlli, .. }
            | Self::BssStatus { tlli, .. }
            | Self::RadioStatus { mobile: Identity::Tlli(tlli), .. }
            | Self::FlowControlMs { tlli, .. }
            | Self::FlowControlMsAck { tlli, .. }
            | Self::FlushLl { tlli, .. }
            | Self::FlushLlAck { tlli, .. }
            | Self::LlcDiscarded { tlli, .. } => Some(tlli),
            _ => None,
        }
    }

    /// A node's acknowledgement of a BSS's link management or flow control, on the same BVC.
    pub fn acknowledgement(&self) -> Option<Pdu<'static>> {
        Some(match *self {
            Self::BvcReset { bvci, .. } => Pdu::BvcResetAck { bvci, cell: None },
            Self::BvcBlock { bvci, .. } => Pdu::BvcBlockAck { bvci },
            Self::BvcUnblock { bvci } => Pdu::BvcUnblockAck { bvci },
            Self::FlowControlBvc { tag, .. } => Pdu::FlowControlBvcAck { tag },
            Self::FlowControlMs { tlli, tag, .. } => Pdu::FlowControlMsAck { tlli, tag },
            _ => return None,
        })
    }
}
