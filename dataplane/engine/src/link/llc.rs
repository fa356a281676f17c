//! An LLC entity in unacknowledged mode (TS 44.064), with SNDCP above it (TS 44.065).

use std::ops::RangeInclusive;

use baton_cipher::{Algorithm, Key};
use baton_wire::gtpu::Forwarded;
use baton_wire::llc::{self, Control};
use baton_wire::sndcp::{self, Unitdata};
use baton_wire::{Bvci, NpduNumber, Nsapi, Nu, Sapi, Tlli};

use super::LlcState;
use super::reassembly::Reassembly;
use super::xid::Restart;
use crate::context::Context;
use crate::outbox::{Ciphering, Envelope, Hop, Outbound, Tag, Wrap};
use crate::{Cargo, News, Novelty, Number, Packet, Reason, Window};

/// The values of N201-U on a user SAPI.
pub const FRAME_SIZES: RangeInclusive<u16> = 140..=1520;

pub(super) const MAX_SEGMENTS: usize = 16;

/// The size of the window of received frames.
const REMEMBERED_FRAMES: i32 = 64;

/// What names a flow on Gb.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LlcAddress {
    pub bvci: Bvci,
    pub tlli: Tlli,
    pub sapi: Sapi,
}

/// Where the second copy of each finished frame goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameTwin(pub Envelope);

#[derive(Debug)]
pub struct Llc {
    pub(crate) address: LlcAddress,
    pub(super) nsapi: Nsapi,
    algorithm: Algorithm,
    key: Key,
    protected: bool,
    /// Frames carry the duplicate flag.
    pub(crate) flagged: bool,
    warned: Option<Wear>,
    state: LlcState,
    /// The first count that this link may not use.
    pub(crate) limit: u32,
    received: Window<1>,
    pub(super) reassembly: Reassembly,
    pub(super) restart: Option<Restart>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wear {
    Wearing,
    Spent,
}

impl Llc {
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
        Envelope { hop, wrap: Wrap::Gb { bvci: self.address.bvci, tlli: self.address.tlli } }
    }

    #[inline]
    fn segments(&self, len: usize) -> usize {
        let size = usize::from(self.state.frame_size);
        match len.checked_sub(size - Unitdata::FIRST_LEN) {
            None => 1,
            Some(rest) => 1 + rest.div_ceil(size - Unitdata::LATER_LEN),
        }
    }

    #[inline]
    pub(super) fn accepts(&mut self, cx: &mut Context, len: usize) -> Result<(), Reason> {
        let segments = self.segments(len);
        let end = self.state.down.0.saturating_add(segments as u32);
        if segments > MAX_SEGMENTS {
            return Err(Reason::TooLong);
        } else if end > self.limit {
            self.warn(cx, Wear::Spent, News::KeySpent);
            return Err(Reason::KeySpent);
        } else if self.state.capacity().saturating_sub(end) < LlcState::RANGE / 16 && self.warned.is_none() {
            self.warn(cx, Wear::Wearing, News::KeyWearing);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn permits(&self, cx: &mut Context, len: usize) -> bool {
        !(cx.shared.flow.governs(self.address.bvci) | Self::nears_stride(self.state.down))
            || self.pass(cx, len)
    }

    #[inline(never)]
    fn pass(&self, cx: &mut Context, len: usize) -> bool {
        if Self::nears_stride(self.state.down) && !self.renew(cx) {
            return false;
        }
        let each = llc::UI_HEADER_LEN + Unitdata::LATER_LEN + llc::FCS_LEN;
        let octets = len + self.segments(len) * each + Unitdata::FIRST_LEN - Unitdata::LATER_LEN;
        let taken = cx.shared.flow.take(cx.now, self.address.bvci, (cx.owner, cx.bearer), octets);
        taken.map_err(|again| cx.wake_at(again)).is_ok()
    }

    #[cold]
    fn warn(&mut self, cx: &mut Context, wear: Wear, news: News) {
        if self.warned.replace(wear) != Some(wear) {
            cx.tell(news);
        }
    }

    #[inline]
    pub(super) fn send(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        packet: Packet,
        npdu: Number,
        twin: Option<FrameTwin>,
    ) {
        self.state.down = self.segment(cx, hop, packet, npdu, self.state.down, twin);
    }

    /// Builds the very frames that the source built for this N-PDU at `count`.
    pub(crate) fn replicate(&self, cx: &mut Context, hop: Hop, packet: Packet, npdu: Number, count: Number) {
        let segments = self.segments(packet.len());
        if segments > MAX_SEGMENTS {
            cx.discard(packet, Reason::TooLong);
        } else if count.0.saturating_add(segments as u32) > self.limit {
            cx.discard(packet, Reason::KeySpent);
        } else {
            self.segment(cx, hop, packet, npdu, count, None);
        }
    }

    /// Sends an N-PDU as frames from `count` on, and returns the count after them. The last segment
    /// stays in the packet's own buffer.
    #[inline]
    fn segment(
        &self,
        cx: &mut Context,
        hop: Hop,
        mut packet: Packet,
        npdu: Number,
        mut count: Number,
        twin: Option<FrameTwin>,
    ) -> Number {
        let mut header = Unitdata::new(self.nsapi, NpduNumber::of_count(npdu.0), 0, true);
        loop {
            let room = usize::from(self.state.frame_size) - header.header_len();
            if packet.len() <= room {
                self.frame(cx, hop, packet, Unitdata { more: false, ..header }, count, twin);
                return count + 1;
            }
            if let Some(segment) = cx.copy(&packet[..room]) {
                self.frame(cx, hop, segment, header, count, twin);
            }
            packet.narrow(room, usize::MAX >> 1);
            header = Unitdata { first: false, segment: header.segment + 1, ..header };
            count += 1;
        }
    }

    #[inline]
    fn frame(
        &self,
        cx: &mut Context,
        hop: Hop,
        mut packet: Packet,
        sndcp: Unitdata,
        count: Number,
        twin: Option<FrameTwin>,
    ) {
        let control = Control::Ui {
            nu: Nu::of_count(count.0),
            ciphered: !self.algorithm.is_null(),
            protected: self.protected,
        };
        let header = llc::Header { sapi: self.address.sapi, cr: true, duplicate: self.flagged, control };
        let framed = packet.prepend(sndcp.header_len()).and_then(|room| sndcp.emit(room).ok());
        if framed.and_then(|_| enclose(cx, &header, &mut packet)).is_none() {
            return cx.discard(packet, Reason::TooLong);
        }
        let twin = twin.map(|FrameTwin(mut twin)| {
            if let Wrap::Gtp { tag, .. } = &mut twin.wrap {
                *tag = Tag::Forwarded(Forwarded {
                    kind: Cargo::Frame as u8,
                    npdu: sndcp.npdu.get(),
                    count: count.0,
                });
            }
            cx.count_forwarded(packet.len());
            twin
        });
        cx.push(Outbound {
            packet,
            ciphering: self.ciphering(count, llc::UI_HEADER_LEN as u8),
            to: self.envelope(hop),
            twin,
        });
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

    /// Takes a frame from the mobile. A UI frame comes back to `deciphered`.
    pub(crate) fn receive(&mut self, cx: &mut Context, hop: Hop, frame: Packet, may_negotiate: bool) {
        let Ok((header, information)) = llc::Header::parse(&frame) else {
            return cx.discard(frame, Reason::MalformedLink);
        };
        match header.control {
            _ if header.duplicate => self.reject(cx, hop, frame),
            Control::Ui { ciphered, .. } if ciphered == self.algorithm.is_null() => {
                cx.discard(frame, if ciphered { Reason::BadFcs } else { Reason::SentClear });
            }
            Control::Ui { nu, .. } => {
                // Only a frame that the window still covers is behind. Any other is ahead (8.4.2).
                let oldest = self.received.end().offset(-REMEMBERED_FRAMES);
                let count = oldest + Nu::of_count(oldest.0).distance(nu).into();
                cx.decipher(frame, self.ciphering(count, llc::UI_HEADER_LEN as u8), count);
            }
            Control::U { .. } if !is_intact(cx, &header, &frame) => cx.discard(frame, Reason::BadFcs),
            Control::U { function, .. } => {
                let outcome =
                    self.unnumbered(cx, hop, function, header.cr, &frame[information], may_negotiate);
                match outcome {
                    Ok(()) => cx.consume(frame),
                    Err(reason) => cx.discard(frame, reason),
                }
            }
            Control::I { .. } | Control::S { .. } => cx.discard(frame, Reason::Unsupported),
        }
    }

    /// Returns the N-PDU that this frame completes.
    pub(crate) fn deciphered(
        &mut self,
        cx: &mut Context,
        mut frame: Packet,
        count: Number,
    ) -> Option<(Packet, NpduNumber)> {
        match self.unwrap(cx, &mut frame, count) {
            Ok(header) => Some((self.reassembly.accept(cx, header, frame)?, header.npdu)),
            Err(reason) => {
                cx.discard(frame, reason);
                None
            }
        }
    }

    fn unwrap(&mut self, cx: &mut Context, frame: &mut Packet, count: Number) -> Result<Unitdata, Reason> {
        let (header, information) = llc::Header::parse(frame).map_err(|_| Reason::MalformedLink)?;
        if !is_intact(cx, &header, frame) {
            return Err(Reason::BadFcs);
        } else if self.received.insert(count) == Novelty::Repeat {
            return Err(Reason::Repeat);
        }
        self.follow_uplink(cx, count);
        frame.narrow(information.start, information.len());
        match sndcp::Header::parse(frame).map_err(|_| Reason::MalformedLink)? {
            (sndcp::Header::Unitdata(header), data)
                if header.nsapi == self.nsapi && header.compression == 0 =>
            {
                frame.narrow(data, frame.len());
                Ok(header)
            }
            _ => Err(Reason::Unsupported),
        }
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
    let Some((body, fcs)) = frame.split_last_chunk::<{ llc::FCS_LEN }>() else { return false };
    let covered = header.fcs_coverage(body.len().saturating_sub(header.header_len()));
    body.get(..covered).is_some_and(|covered| cx.shared.ciphers.fcs(covered) == *fcs)
}
