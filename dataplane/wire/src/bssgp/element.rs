//! Information elements (TS 48.018 11.3).

use arrayvec::ArrayVec;

use crate::{Imsi, Tlli};

pub(super) mod tag {
    pub(crate) const BMAX_DEFAULT_MS: u8 = 0x01;
    pub(crate) const LEAK_RATE: u8 = 0x03;
    pub(crate) const BVCI: u8 = 0x04;
    pub(crate) const BVC_BUCKET_SIZE: u8 = 0x05;
    pub(crate) const CAUSE: u8 = 0x07;
    pub(crate) const CELL: u8 = 0x08;
    pub(crate) const DRX: u8 = 0x0A;
    pub(crate) const FLUSH_ACTION: u8 = 0x0C;
    pub(crate) const IMSI: u8 = 0x0D;
    pub(crate) const LLC_PDU: u8 = 0x0E;
    pub(crate) const FRAMES_DISCARDED: u8 = 0x0F;
    pub(crate) const MS_BUCKET_SIZE: u8 = 0x12;
    pub(crate) const PDU_IN_ERROR: u8 = 0x15;
    pub(crate) const LIFETIME: u8 = 0x16;
    pub(crate) const PRIORITY: u8 = 0x17;
    pub(crate) const QOS: u8 = 0x18;
    pub(crate) const RADIO_CAUSE: u8 = 0x19;
    pub(crate) const ROUTING_AREA: u8 = 0x1B;
    pub(crate) const R_DEFAULT_MS: u8 = 0x1C;
    pub(crate) const SUSPEND_REFERENCE: u8 = 0x1D;
    pub(crate) const TAG: u8 = 0x1E;
    pub(crate) const TLLI: u8 = 0x1F;
    pub(crate) const TMSI: u8 = 0x20;
    pub(crate) const OCTETS_AFFECTED: u8 = 0x25;
    pub(crate) const PFI: u8 = 0x28;
    pub(crate) const GPRS_TIMER: u8 = 0x29;
    pub(crate) const ABQP: u8 = 0x3A;
    pub(crate) const FEATURES: u8 = 0x3B;
    pub(crate) const SOURCE_CONTAINER: u8 = 0x64;
    pub(crate) const TARGET_CONTAINER: u8 = 0x65;
    pub(crate) const NAS_CONTAINER: u8 = 0x66;
    pub(crate) const FLOWS_TO_SET_UP: u8 = 0x67;
    pub(crate) const FLOWS_SET_UP: u8 = 0x68;
    pub(crate) const EXTENDED_FEATURES: u8 = 0x69;
    pub(crate) const ACTIVE_FLOWS: u8 = 0x77;
    /// Ours. The tag is unassigned, so others skip it.
    pub(crate) const PRIVATE: u8 = 0xFE;
}

/// The radio cause "cell reselection ordered".
pub(super) const RESELECTION_ORDERED: u8 = 2;

/// How a RADIO-STATUS names its mobile (TS 48.018 10.3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Identity {
    /// By its TLLI.
    Tlli(Tlli),
    /// By its P-TMSI.
    Tmsi(u32),
    /// By its IMSI.
    Imsi(Imsi),
}

/// Packet flow identifiers.
pub type Flows = ArrayVec<u8, 11>;

/// The lowest packet flow identifier that is not predefined.
pub const DEFAULT_PFI: u8 = 8;

/// A source BSS's container with only what it must hold: a mobile's radio access capability.
pub const MINIMAL_SOURCE_CONTAINER: &[u8] = &[0x13, 0x84, 0x11, 0xE5, 0x10, 0x00];

/// TS 48.018 11.3.8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause(pub u8);

impl Cause {
    /// The sender has failed or restarted.
    pub const EQUIPMENT_FAILURE: Self = Self(0x01);
    /// The receiver has no such mobile.
    pub const UNKNOWN_MS: Self = Self(0x04);
    /// The receiver has no such cell.
    pub const BVCI_UNKNOWN: Self = Self(0x05);
    /// The cell has no room.
    pub const CELL_TRAFFIC_CONGESTION: Self = Self(0x06);
    /// An operator ordered it.
    pub const OM_INTERVENTION: Self = Self(0x08);
    /// The cell is blocked.
    pub const BVCI_BLOCKED: Self = Self(0x09);
    /// A mandatory element cannot be read.
    pub const INVALID_MANDATORY_INFORMATION: Self = Self(0x21);
    /// A mandatory element is not there.
    pub const MISSING_MANDATORY_ELEMENT: Self = Self(0x22);
    /// Any other fault in a PDU.
    pub const PROTOCOL_ERROR: Self = Self(0x27);
    /// The handover is for the radio's sake.
    pub const BETTER_CELL: Self = Self(0x36);
    /// The mobile has returned to the source cell.
    pub const MS_BACK_ON_OLD_CHANNEL: Self = Self(0x39);
    /// The target refused the handover, or did not answer.
    pub const FAILURE_IN_TARGET: Self = Self(0x3F);
}

/// What the mobile needs for its link to the target (TS 24.008 10.5.1.14).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NasContainer {
    /// The mobile resets LLC and SNDCP to the parameters it had negotiated, rather than to the defaults.
    pub old_xid: bool,
    /// The n of GEAn; 0 for no ciphering.
    pub algorithm: u8,
    /// The offset of the new link's cipher inputs.
    pub iov_ui: u32,
}

impl NasContainer {
    const OLD_XID: u8 = 0x10;

    pub(super) fn from_octets([flags, iov_ui @ ..]: [u8; 5]) -> Self {
        Self { old_xid: flags & Self::OLD_XID != 0, algorithm: flags & 7, iov_ui: u32::from_be_bytes(iov_ui) }
    }

    pub(super) fn octets(self) -> [u8; 5] {
        let [a, b, c, d] = self.iov_ui.to_be_bytes();
        [if self.old_xid { Self::OLD_XID } else { 0 } | self.algorithm & 7, a, b, c, d]
    }
}
