//! Where a packet goes, and the header that it gets inside UDP.

use baton_wire::bssgp::{DlUnitdata, ImsiValue, Qos};
use baton_wire::gtpu::{self, Extensions, Forwarded, Message, PdcpNumber};
use baton_wire::{Bvci, GtpSn, Teid, Tlli, ns};

use crate::buffer::Packet;
use crate::id::PathId;

/// The DSCP of signalling: class selector 5.
pub(crate) const SIGNALLING_DSCP: u8 = 40;

/// The way to one host, as one bearer uses it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hop {
    pub path: PathId,
    pub source_port: u16,
    pub dscp: u8,
}

/// The number that rides with a packet in a GTP-U extension header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    None,
    Pdcp(PdcpNumber),
    Forwarded(Forwarded),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Wrap {
    Gb {
        bvci: Bvci,
        tlli: Tlli,
        imsi: ImsiValue,
    },
    Gtp {
        message: Message,
        teid: Teid,
        sn: Option<GtpSn>,
        tag: Tag,
    },
    /// The packet is a whole UDP payload.
    Udp {
        port: u16,
    },
}

impl Wrap {
    pub(crate) fn g_pdu(teid: Teid, sn: Option<GtpSn>, tag: Tag) -> Self {
        Self::Gtp { message: Message::GPdu, teid, sn, tag }
    }

    /// Whether what it is to wrap is no user's packet.
    pub(super) fn is_signalling(self, payload: &[u8]) -> bool {
        let is_user = |&kind: &u8| kind == Message::GPdu as u8 || kind == Message::EndMarker as u8;
        matches!(self, Self::Udp { port } if port != gtpu::PORT || !payload.get(1).is_some_and(is_user))
    }

    /// Puts the header before the packet, and returns the destination port.
    #[inline]
    pub(super) fn emit(self, packet: &mut Packet) -> Option<u16> {
        let len = packet.len();
        match self {
            Self::Gb { bvci, tlli, imsi } => {
                let header = DlUnitdata { qos: Qos::of(packet), ..DlUnitdata::new(tlli) };
                header.emit_with(packet.prepend(DlUnitdata::header_len_with(imsi))?, imsi, len).ok()?;
                ns::emit_unitdata(packet.prepend(ns::UNITDATA_LEN)?, bvci).ok()?;
                Some(ns::PORT)
            }
            Self::Gtp { message, teid, sn, tag } => {
                let extensions = match tag {
                    Tag::None => Extensions::NONE,
                    Tag::Pdcp(number) => Extensions { pdcp_number: Some(number), ..Extensions::NONE },
                    Tag::Forwarded(place) => Extensions { forwarded: Some(place), ..Extensions::NONE },
                };
                let header = gtpu::Header { message, teid, sequence: sn, n_pdu: None, extensions };
                header.emit(packet.prepend(header.header_len())?, len).ok()?;
                Some(gtpu::PORT)
            }
            Self::Udp { port } => Some(port),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    pub hop: Hop,
    pub wrap: Wrap,
}
