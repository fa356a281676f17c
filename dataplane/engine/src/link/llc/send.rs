//! An N-PDU becomes segments, and each a UI frame, as far as the key and flow control allow.

use baton_wire::gtpu::Forwarded;
use baton_wire::llc::{self, Control};
use baton_wire::sndcp::Unitdata;
use baton_wire::{NpduNumber, Nu};

use super::entity::{Llc, MAX_SEGMENTS, Wear, enclose};
use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::link::cargo::Cargo;
use crate::number::Number;
use crate::shared::{Context, LlcState, News};
use crate::transport::{Envelope, Hop, Outbound, Tag, Wrap};

/// Where the second copy of each finished frame goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameTwin(pub Envelope);

impl Llc {
    #[inline]
    fn segments(&self, len: usize) -> usize {
        let size = usize::from(self.state.frame_size);
        match len.checked_sub(size - Unitdata::FIRST_LEN) {
            None => 1,
            Some(rest) => 1 + rest.div_ceil(size - Unitdata::LATER_LEN),
        }
    }

    #[inline]
    pub(crate) fn accepts(&mut self, cx: &mut Context, len: usize) -> Result<(), DropReason> {
        let segments = self.segments(len);
        let end = self.state.down.0.saturating_add(segments as u32);
        if segments > MAX_SEGMENTS {
            return Err(DropReason::TooLong);
        } else if end > self.limit {
            self.warn(cx, Wear::Spent, News::KeySpent);
            return Err(DropReason::KeySpent);
        } else if self.state.capacity().saturating_sub(end) < LlcState::RANGE / 16 && self.warned.is_none() {
            self.warn(cx, Wear::Wearing, News::KeyWearing);
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn permits(&self, cx: &mut Context, len: usize) -> bool {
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
    pub(crate) fn send(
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
            cx.discard(packet, DropReason::TooLong);
        } else if count.0.saturating_add(segments as u32) > self.limit {
            cx.discard(packet, DropReason::KeySpent);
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
            return cx.discard(packet, DropReason::TooLong);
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
}
