//! What goes from one node to the other for a standard BSS and its MS. It is an addition of version 2.

use baton_wire::CellId;
use baton_wire::bssgp::Pdu;
use serde::{Deserialize, Serialize};

/// What one BSS has said for the other, which gets it unchanged (TS 48.018 8a.4, 8a.5).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Transfer {
    /// Only from the source.
    pub wish: Option<Wish>,
    pub container: Vec<u8>,
    /// Packet flow identifiers.
    pub flows: Vec<u8>,
}

/// Why the source BSS wants a handover, and between which cells.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wish {
    pub cause: u8,
    pub source: [u8; 8],
    pub target: [u8; 8],
}

/// How many frames have gone down on SAPI 1 under the MS's key and this IOV-UI.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GmmCount {
    pub iov_ui: u32,
    pub sent: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ForBss {
    pub transfer: Option<Transfer>,
    pub gmm: Option<GmmCount>,
}

impl Transfer {
    /// `None` from a BSS that adds the private element, which says all that the other needs.
    pub(crate) fn of(pdu: &Pdu) -> Option<Self> {
        let (wish, container, flows) = match pdu {
            Pdu::HandoverRequired { cause, source, target, container, flows, private: [], .. } => (
                Some(Wish { cause: cause.0, source: source.octets(), target: target.octets() }),
                container,
                flows,
            ),
            Pdu::HandoverRequestAck { container, flows, private: [], .. } => (None, container, flows),
            _ => return None,
        };
        Some(Self { wish, container: container.to_vec(), flows: flows.to_vec() })
    }

    pub(crate) fn target(&self) -> Option<CellId> {
        CellId::from_octets(self.wish?.target)
    }
}

impl ForBss {
    /// Empty if there is nothing to say.
    pub(crate) fn encode(&self) -> Vec<u8> {
        if *self == Self::default() {
            Vec::new()
        } else {
            postcard::to_extend(self, Vec::new()).unwrap_or_default()
        }
    }

    pub(crate) fn decode(octets: &[u8]) -> Self {
        postcard::from_bytes(octets).unwrap_or_default()
    }
}
