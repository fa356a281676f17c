//! An LLC entity in unacknowledged mode (TS 44.064), with SNDCP above it (TS 44.065).

use std::ops::RangeInclusive;

use baton_cipher::{Algorithm, Key};
use baton_wire::bssgp::ImsiValue;
use baton_wire::{Bvci, Imsi, Nsapi, Sapi, Tlli, llc};

use super::reassembly::Reassembly;
use crate::buffer::Packet;
use crate::number::Number;
use crate::shared::{Context, LlcState};
use crate::time::Time;
use crate::transport::{Ciphering, Envelope, Hop, Wrap};
use crate::window::Window;

/// The values of N201-U on a user SAPI.
pub const FRAME_SIZES: RangeInclusive<u16> = 140..=1520;

pub(crate) const MAX_SEGMENTS: usize = 16;

/// What names a flow on Gb.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LlcAddress {
    /// The cell.
    pub bvci: Bvci,
    /// The mobile's name on Gb.
    pub tlli: Tlli,
    /// Which of the mobile's LLC entities.
    pub sapi: Sapi,
}

/// An LLC entity in unacknowledged mode (TS 44.064 8.4), with one NSAPI above it.
#[derive(Debug)]
pub struct Llc {
    pub(crate) address: LlcAddress,
    pub(super) nsapi: Nsapi,
    pub(crate) imsi: ImsiValue,
    /// The mobile knows only the standards, and keeps a READY timer.
    pub(crate) is_standard: bool,
    pub(super) algorithm: Algorithm,
    key: Key,
    pub(super) protected: bool,
    /// Frames carry the duplicate flag.
    pub(crate) flagged: bool,
    pub(super) warned: Option<Wear>,
    pub(super) state: LlcState,
    /// The first count that this link may not use.
    pub(crate) limit: u32,
    pub(super) received: Window<1>,
    pub(super) reassembly: Reassembly,
    pub(super) restart: Option<Restart>,
}

/// An XID command that awaits its response. Until then the link sends no data.
#[derive(Clone, Copy, Debug)]
pub(super) struct Restart {
    /// The first input of the latest try.
    pub base: u32,
    pub tries: u8,
    /// The node has restarted, and with it the downlink's N-PDU numbers.
    pub renumbers: bool,
    /// It has yet to be given a time for its first try.
    pub awaits_turn: bool,
    pub deadline: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wear {
    Wearing,
    Spent,
}

impl Llc {
    /// A link that goes on from `state`. Unless it is `protected`, the FCS covers only the headers.
    pub fn new(
        address: LlcAddress,
        nsapi: Nsapi,
        algorithm: Algorithm,
        key: Key,
        protected: bool,
        state: LlcState,
    ) -> Self {
        let mut link = Self {
            address,
            nsapi,
            imsi: ImsiValue::NONE,
            is_standard: false,
            algorithm,
            key,
            protected,
            flagged: false,
            warned: None,
            state,
            limit: 0,
            received: Window::new(state.up),
            reassembly: Reassembly::default(),
            restart: None,
        };
        link.adopt(state);
        link
    }

    /// Names the subscriber in each DL-UNITDATA. One that `is_standard` is sent nothing once it has
    /// been silent for as long as the READY timer, until it has been paged.
    #[doc(hidden)]
    pub fn for_subscriber(mut self, imsi: Imsi, is_standard: bool) -> Self {
        (self.imsi, self.is_standard) = (imsi.into(), is_standard);
        self
    }

    #[inline]
    pub(crate) fn state(&self) -> LlcState {
        LlcState { up: self.received.end(), ..self.state }
    }

    /// Becomes the link that `state` describes, and the only one that numbers under it.
    pub(crate) fn adopt(&mut self, state: LlcState) {
        self.state = state;
        self.set_frame_size(state.frame_size);
        self.received = Window::new(state.up);
        self.lift_limit();
    }

    /// Uses up one downlink input.
    pub(super) fn count_frame(&mut self) {
        self.state.down += 1;
    }

    /// Leaves so many downlink inputs unused. False if the link has not that many.
    pub(super) fn skip(&mut self, inputs: u32) -> bool {
        let has_room = self.state.down.0.saturating_add(2 * inputs) <= self.limit;
        self.state.down += if has_room { inputs } else { 0 };
        has_room
    }

    /// Notes that the mobile has used this uplink input.
    pub(super) fn count_received(&mut self, count: Number) {
        self.received.insert(count);
    }

    pub(crate) fn lift_limit(&mut self) {
        self.limit = self.state.capacity();
    }

    pub(super) fn set_frame_size(&mut self, size: u16) {
        self.state.frame_size = size.clamp(*FRAME_SIZES.start(), *FRAME_SIZES.end());
    }

    pub(crate) fn envelope(&self, hop: Hop) -> Envelope {
        Envelope { hop, wrap: Wrap::Gb { bvci: self.address.bvci, tlli: self.address.tlli, imsi: self.imsi } }
    }

    #[inline]
    pub(super) fn ciphering(&self, count: Number, clear: u8) -> Option<Ciphering> {
        (!self.algorithm.is_null()).then(|| Ciphering {
            algorithm: self.algorithm,
            key: self.key.clone(),
            count: self.state.base.wrapping_add(count.0),
            bearer: 0,
            clear,
        })
    }

    /// Runs the link's timers.
    pub(crate) fn advance(&mut self, cx: &mut Context, hop: Hop) {
        self.reassembly.expire(cx);
        self.repeat_restart(cx, hop);
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        cx.shared.flow.forget(cx.owner, cx.bearer);
        cx.shared.leases.forget(cx.bearer);
        self.reassembly.abandon(cx);
    }
}

/// Makes a frame of the information in `packet`.
#[inline]
pub(super) fn enclose(cx: &Context, header: &llc::Header, packet: &mut Packet) -> Option<()> {
    let covered = header.fcs_coverage(packet.len());
    header.emit(packet.prepend(header.header_len())?).ok()?;
    let fcs = cx.shared.ciphers.fcs(packet.get(..covered)?);
    packet.append(llc::FCS_LEN)?.copy_from_slice(&fcs);
    Some(())
}

pub(super) fn is_intact(cx: &Context, header: &llc::Header, frame: &[u8]) -> bool {
    has_fcs_of(cx, frame, header.fcs_coverage(frame.len().saturating_sub(header.header_len() + llc::FCS_LEN)))
}

/// Whether the frame ends in the FCS of its first `covered` octets.
pub(super) fn has_fcs_of(cx: &Context, frame: &[u8], covered: usize) -> bool {
    let Some((body, fcs)) = frame.split_last_chunk::<{ llc::FCS_LEN }>() else { return false };
    body.get(..covered).is_some_and(|covered| cx.shared.ciphers.fcs(covered) == *fcs)
}
