//! One interface to the kinds of link.

use baton_wire::Teid;
use baton_wire::gtpu::PdcpNumber;

use super::cargo::Cargo;
use super::llc::{Abm, FrameTwin, Llc};
use super::pdcp::Pdcp;
use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::Context;
use crate::transport::{Envelope, Hop, Tag, Wrap};

/// SNDCP's N-PDU numbers, which a numbered tunnel shares.
const NPDU_BITS: u32 = 12;

/// What one N-PDU can become: 16 segments, and a copy of each.
const MOST_FRAMES: usize = 32;

/// What a bearer speaks towards its radio.
#[derive(Debug)]
pub enum Link {
    /// SNDCP over LLC in unacknowledged mode, on Gb.
    Llc(Llc),
    /// Boxed, so that no other bearer pays for its windows.
    Acknowledged(Box<Abm>),
    /// PDCP in GTP-U.
    Pdcp(Pdcp),
    /// Plain GTP-U. If `numbered`, each packet has its N-PDU number in the PDCP number header;
    /// if not, packets are relayed with the headers that they came with.
    Tunnel {
        /// The radio's, for the downlink.
        teid: Teid,
        /// Whether packets carry their N-PDU numbers.
        numbered: bool,
    },
}

impl Link {
    /// How many bits of a packet's number the link carries.
    #[inline]
    pub(crate) fn bits(&self) -> u32 {
        match self {
            Self::Pdcp(pdcp) => pdcp.bits.bits(),
            _ => NPDU_BITS,
        }
    }

    /// Whether the mobile sees numbers, and so can put packets back in order.
    #[inline]
    pub(crate) fn is_numbered(&self) -> bool {
        !matches!(self, Self::Tunnel { numbered: false, .. })
    }

    /// The most packets in flight: fewer than half of the numbers.
    #[inline]
    pub(crate) fn window(&self) -> usize {
        (1 << (self.bits() - 1)) - 1
    }

    #[inline]
    pub(crate) fn is_ready(&self) -> bool {
        match self {
            Self::Llc(llc) => !llc.is_restarting(),
            Self::Acknowledged(abm) => abm.is_ready(),
            _ => true,
        }
    }

    /// Whether the pool, flow control and the lease let `len` octets go now. If they do, the octets are counted as
    /// sent; if not, the bearer runs again when they may.
    #[inline]
    pub(crate) fn permits(&self, cx: &mut Context, len: usize) -> bool {
        self.as_llc().is_none_or(|llc| cx.has_buffers(MOST_FRAMES) && llc.permits(cx, len))
    }

    /// Makes a new LLC link begin with an XID exchange, for a mobile that knows nothing of it.
    pub fn announce(&mut self) {
        self.llc().into_iter().for_each(Llc::announce);
    }

    pub(crate) fn llc(&mut self) -> Option<&mut Llc> {
        match self {
            Self::Llc(llc) => Some(llc),
            Self::Acknowledged(abm) => Some(&mut abm.llc),
            _ => None,
        }
    }

    /// Whether copies must wait at the target until the mobile has arrived. A BSS may send them blindly, and
    /// a mobile that then goes back gets them again from the source. A standard one knows a repeat only
    /// among the last 32 frames (TS 44.064 8.4.2), and delivers one that it had missed out of order.
    #[inline]
    pub(crate) fn copies_await_arrival(&self) -> bool {
        self.as_llc().is_some_and(|llc| llc.is_standard)
    }

    pub(crate) fn abm(&mut self) -> Option<&mut Abm> {
        if let Self::Acknowledged(abm) = self { Some(abm) } else { None }
    }

    #[inline]
    pub(crate) fn as_llc(&self) -> Option<&Llc> {
        match self {
            Self::Llc(llc) => Some(llc),
            Self::Acknowledged(abm) => Some(&abm.llc),
            _ => None,
        }
    }

    /// Whether the link could send a packet of `len` octets under this number.
    #[inline]
    pub(crate) fn accepts(&mut self, cx: &mut Context, number: Number, len: usize) -> Result<(), DropReason> {
        match self {
            Self::Llc(llc) => llc.accepts(cx, len),
            Self::Acknowledged(abm) => abm.llc.accepts(cx, len),
            Self::Pdcp(pdcp) => pdcp.accepts(cx, number),
            Self::Tunnel { .. } => Ok(()),
        }
    }

    /// The LLC count of the next frame.
    #[inline]
    pub(crate) fn position(&self) -> Number {
        match self {
            Self::Llc(llc) => llc.state().down,
            Self::Acknowledged(abm) => abm.position(),
            _ => Number::default(),
        }
    }

    /// Sends a packet that the link `accepts`.
    #[inline]
    pub(crate) fn send(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        packet: Packet,
        number: Number,
        twin: Option<FrameTwin>,
    ) {
        match self {
            Self::Llc(llc) => llc.send(cx, hop, packet, number, twin),
            Self::Acknowledged(abm) => abm.send(cx, hop, packet, number),
            Self::Pdcp(pdcp) => pdcp.send(cx, hop, packet, number),
            Self::Tunnel { teid, numbered } => {
                let short = PdcpNumber::Short((number.0 % (1 << NPDU_BITS)) as u16);
                let tag = if *numbered { Tag::Pdcp(short) } else { Tag::None };
                cx.send(packet, Envelope { hop, wrap: Wrap::g_pdu(*teid, None, tag) });
            }
        }
    }
}

impl Tag {
    /// A number in the header that suits the link: the standard one for PDCP, else ours.
    pub(crate) fn numbered(link: &Link, number: Number) -> Self {
        match link {
            Link::Pdcp(pdcp) => Self::Pdcp(PdcpNumber::new(number.0 & pdcp.bits.mask(), pdcp.bits)),
            _ => Cargo::Numbered.tag(number, Number(0)),
        }
    }

    /// The number that it carries, nearest to `reference`.
    pub(crate) fn number(self, link: &Link, reference: Number) -> Option<Number> {
        let low = match self {
            Self::None => return None,
            Self::Pdcp(number) => number.get(),
            Self::Forwarded(forwarded) => forwarded.npdu.into(),
        };
        Some(reference.nearest(low, link.bits()))
    }
}
