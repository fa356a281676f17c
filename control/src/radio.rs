//! Handover signalling between a node and a radio.
//!
//! A BSS gets the standard BSSGP PDUs. What the methods need beyond them rides in one unassigned
//! element, and a BSS that omits it is understood from the standard elements alone. Other radios get
//! the same messages in the Private Extension of a GTP-U Tunnel Status, in place of RANAP or F1AP.

use baton_cipher::Algorithm;
use baton_engine::{Attempt, Number, Plan, Report, TUNNEL_STATUS};
use baton_wire::bssgp::{Cause, DEFAULT_PFI, Flows, NasContainer, Pdu};
use baton_wire::{Bvci, Imsi, Teid, Tlli, gtpc, ns};
use serde::{Deserialize, Serialize};

use crate::model::config::CellNumber;

const VERSION: u8 = 1;

/// The GTP-U header with a sequence number, then the Private Extension's type, length and enterprise.
const TUNNEL_STATUS_LEN: usize = 17;

/// A message about the mobile that has `tlli` in `cell`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signal {
    /// The cell whose radio sends or gets it.
    pub cell: CellNumber,
    /// The mobile's name in that cell.
    pub tlli: Tlli,
    /// Absent from a radio that speaks only the standard.
    pub attempt: Option<Attempt>,
    /// What it says.
    pub message: Message,
}

/// Every message may be repeated, and is answered again if it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Message {
    /// PS Handover Required.
    Required {
        /// The cell that the mobile is to move to.
        target: CellNumber,
    },
    /// PS Handover Required Ack.
    Command(Command),
    /// PS Handover Required Nack. After a command, it asks where the mobile is.
    Refused,
    /// What the source BSS deleted undelivered of one flow.
    Deleted {
        /// The bearer's place among the mobile's.
        flow: u8,
        /// What the radio has deleted of it.
        frames: Deleted,
    },
    /// The mobile has the command, and all its uplink has been passed on.
    Commanded,
    /// PS Handover Cancel: the mobile is in the source cell.
    Cancel {
        /// The cell that the mobile was to move to.
        target: CellNumber,
    },
    /// The mobile has reached the target cell.
    Gone,

    /// PS Handover Request, with the node's TEID for each flow's uplink.
    Reserve {
        /// The mobile.
        imsi: Imsi,
        /// The cell that it comes from.
        source: CellNumber,
        /// The node's uplink TEID for each bearer, outside GSM.
        teids: Vec<Teid>,
        /// What the mobile ciphers with, in GSM.
        ciphering: Option<Ciphering>,
    },
    /// PS Handover Request Ack, with the radio's TEID for each flow's downlink.
    Reserved {
        /// The radio's TEID for each bearer, outside GSM.
        teids: Vec<Teid>,
    },
    /// PS Handover Request Nack.
    NoRoom,
    /// PS Handover Complete.
    Complete {
        /// The mobile.
        imsi: Imsi,
        /// What the mobile says that it has received.
        reports: Vec<Report>,
    },

    /// FLUSH-LL. A target radio that has the mobile answers `Complete` instead.
    Release,
    /// The radio has freed the mobile's room.
    Released,
}

/// The handover command, which the source's radio gives the mobile.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Command {
    /// The cell that the mobile is to move to.
    pub target: CellNumber,
    /// The mobile's name in the target cell.
    pub tlli: Tlli,
    /// The mobile derives a new key for the target cell.
    pub rekey: bool,
    /// The uplink grant timer, if the network sets it.
    pub grant_ms: Option<u32>,
    /// One for each bearer.
    pub flows: Vec<FlowCommand>,
}

/// What a handover command says of one bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlowCommand {
    /// How it moves.
    pub plan: Plan,
    /// The target's LLC link, if it is a new one.
    pub link: Option<FreshLink>,
    /// The next uplink number that the source expects.
    pub up_next: Number,
}

/// An LLC link that begins at the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FreshLink {
    /// The offset of the GEA input on Gb (TS 44.064 annex A).
    pub iov_ui: u32,
    /// N201-U.
    pub frame_size: u16,
}

/// The NAS container's contents, for the first flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ciphering {
    /// The cipher.
    #[serde(with = "crate::model::named")]
    pub algorithm: Algorithm,
    /// The offset of the GEA input on Gb (TS 44.064 annex A).
    pub iov_ui: u32,
}

/// The frames that a BSS has deleted unsent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Deleted {
    /// How many.
    Count(u32),
    /// The LLC headers of the oldest frames.
    Headers(Vec<[u8; 3]>),
    /// The oldest frame, whole.
    Frame(Vec<u8>),
}

impl Signal {
    pub(crate) fn private(&self) -> Option<Vec<u8>> {
        postcard::to_extend(self, vec![VERSION]).ok()
    }

    fn from_private(private: &[u8]) -> Option<Self> {
        postcard::from_bytes(private.strip_prefix(&[VERSION])?).ok()
    }

    /// The UDP payload for Gb. `flows` is how many the mobile has.
    pub fn to_gb(&self, flows: usize) -> Option<Vec<u8>> {
        let private = self.private()?;
        self.carry(&self.to_pdu((DEFAULT_PFI..).take(flows).collect(), &private), private.len())
    }

    /// With each cell's default identity, and no container.
    pub(crate) fn to_pdu<'a>(&self, flows: Flows, private: &'a [u8]) -> Pdu<'a> {
        let (tlli, here, container) = (self.tlli, self.cell.identifier(), &[][..]);
        match &self.message {
            Message::Required { target } => {
                let (cause, target) = (Cause::BETTER_CELL, target.identifier());
                Pdu::HandoverRequired { tlli, cause, source: here, target, container, flows, private }
            }
            Message::Command(_) => Pdu::HandoverRequiredAck { tlli, flows, container, private },
            Message::Refused => Pdu::HandoverRequiredNack { tlli, cause: Cause::FAILURE_IN_TARGET, private },
            Message::Deleted { .. } | Message::Commanded | Message::Gone => Pdu::BssStatus { tlli, private },
            Message::Cancel { target } => {
                let (cause, target) = (Cause::MS_BACK_ON_OLD_CHANNEL, target.identifier());
                Pdu::HandoverCancel { tlli, cause, source: here, target, private }
            }
            &Message::Reserve { imsi, source, ciphering, .. } => {
                let (cause, source, nas) =
                    (Cause::BETTER_CELL, source.identifier(), ciphering.map(Ciphering::container));
                Pdu::HandoverRequest {
                    tlli,
                    imsi,
                    cause,
                    source,
                    target: here,
                    container,
                    flows,
                    nas,
                    private,
                }
            }
            Message::Reserved { .. } => Pdu::HandoverRequestAck { tlli, flows, container, private },
            Message::NoRoom => {
                Pdu::HandoverRequestNack { tlli, cause: Cause::CELL_TRAFFIC_CONGESTION, private }
            }
            &Message::Complete { imsi, .. } => Pdu::HandoverComplete { tlli, imsi, target: None, private },
            Message::Release => Pdu::FlushLl { tlli, old: self.cell.bvci(), new: None, private },
            Message::Released => Pdu::FlushLlAck { tlli, transferred_to: None, octets: 0, private },
        }
    }

    /// Puts its PDU in a datagram. `long` is the length of the container and the private element.
    pub(crate) fn carry(&self, pdu: &Pdu, long: usize) -> Option<Vec<u8>> {
        let is_flush = matches!(self.message, Message::Release | Message::Released);
        let mut datagram = vec![0; long + 512];
        let len =
            pdu.emit_on(&mut datagram, if is_flush { Bvci::SIGNALLING } else { self.cell.bvci() }).ok()?;
        datagram.truncate(len);
        Some(datagram)
    }

    /// `None` for a PDU that is not about a handover, or that cannot be placed.
    pub fn from_gb(bvci: Bvci, pdu: &Pdu) -> Option<Self> {
        let (private, standard) = match *pdu {
            Pdu::HandoverRequired { target, private, .. } => {
                (private, Some(Message::Required { target: CellNumber(target.ci) }))
            }
            Pdu::HandoverCancel { target, private, .. } => {
                (private, Some(Message::Cancel { target: CellNumber(target.ci) }))
            }
            Pdu::HandoverRequestAck { private, .. } => {
                (private, Some(Message::Reserved { teids: Vec::new() }))
            }
            Pdu::HandoverRequestNack { private, .. } => (private, Some(Message::NoRoom)),
            Pdu::HandoverComplete { imsi, private, .. } => {
                (private, Some(Message::Complete { imsi, reports: Vec::new() }))
            }
            Pdu::BssStatus { private, .. } => (private, Some(Message::Commanded)),
            Pdu::HandoverRequiredAck { private, .. }
            | Pdu::HandoverRequiredNack { private, .. }
            | Pdu::HandoverRequest { private, .. }
            | Pdu::FlushLl { private, .. }
            | Pdu::FlushLlAck { private, .. } => (private, None),
            _ => return None,
        };
        if !private.is_empty() {
            return Self::from_private(private);
        }
        Some(Self { cell: CellNumber(bvci.0), tlli: pdu.tlli()?, attempt: None, message: standard? })
    }

    /// Reads a whole Gb datagram.
    pub fn from_gb_datagram(datagram: &[u8]) -> Option<Self> {
        Self::from_gb(ns::parse_unitdata(datagram)?, &Pdu::parse(datagram.get(ns::UNITDATA_LEN..)?).ok()?)
    }

    /// The UDP payload for a radio that speaks GTP-U.
    pub fn to_tunnel_status(&self) -> Option<Vec<u8>> {
        self.to_tunnel_status_with(None)
    }

    /// A command may be followed by the chaining count of a next-hop key.
    pub(crate) fn to_tunnel_status_with(&self, ncc: Option<u8>) -> Option<Vec<u8>> {
        let mut private = self.private()?;
        private.extend(ncc);
        let len = |beyond: usize| {
            u16::try_from(TUNNEL_STATUS_LEN - beyond + private.len()).ok().map(u16::to_be_bytes)
        };
        let (message_len, element_len) = (len(8)?, len(15)?);
        let parts: [&[u8]; 7] = [
            &[0x32, TUNNEL_STATUS],
            &message_len,
            &[0; 8],
            &[255],
            &element_len,
            &gtpc::ENTERPRISE.to_be_bytes(),
            &private,
        ];
        Some(parts.concat())
    }

    /// The chaining count that follows a command, if the UE is to derive its key from a next-hop key.
    pub fn chaining_count(datagram: &[u8]) -> Option<u8> {
        let private = datagram.get(TUNNEL_STATUS_LEN..)?.strip_prefix(&[VERSION])?;
        postcard::take_from_bytes::<Self>(private).ok()?.1.first().copied()
    }

    /// Reads a signal from the GTP-U message that carries it outside GSM.
    pub fn from_tunnel_status(datagram: &[u8]) -> Option<Self> {
        let (header, private) = datagram.split_at_checked(TUNNEL_STATUS_LEN)?;
        let is_ours = header[1] == TUNNEL_STATUS && header[15..] == gtpc::ENTERPRISE.to_be_bytes();
        Self::from_private(private).filter(|_| is_ours)
    }
}

impl Ciphering {
    fn container(self) -> NasContainer {
        let algorithm = match self.algorithm {
            Algorithm::Gea3 => 3,
            Algorithm::Gea4 => 4,
            _ => 0,
        };
        NasContainer { old_xid: true, algorithm, iov_ui: self.iov_ui }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bss_that_speaks_only_the_standard_is_understood() {
        let (tlli, source, target) = (Tlli(7), CellNumber(2).identifier(), CellNumber(3).identifier());
        let flows = [DEFAULT_PFI].into_iter().collect();
        let pdu = Pdu::HandoverRequired {
            tlli,
            cause: Cause::BETTER_CELL,
            source,
            target,
            container: &[],
            flows,
            private: &[],
        };
        let message = Message::Required { target: CellNumber(3) };
        assert_eq!(
            Signal::from_gb(Bvci(2), &pdu),
            Some(Signal { cell: CellNumber(2), tlli, attempt: None, message })
        );
    }

    #[test]
    fn a_signal_survives_both_carriers() {
        let signal = Signal {
            cell: CellNumber(2),
            tlli: Tlli(7),
            attempt: Some(Attempt(4)),
            message: Message::Release,
        };
        assert_eq!(Signal::from_gb_datagram(&signal.to_gb(1).unwrap()).as_ref(), Some(&signal));
        assert_eq!(Signal::from_tunnel_status(&signal.to_tunnel_status().unwrap()), Some(signal));
    }
}
