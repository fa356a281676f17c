//! Numbered packets on their way to the radio: sent, or held until they can be, and retained.

use baton_wire::GtpSn;

use super::spec::{Forwarding, Retention};
use super::state::Leg;
use crate::buffer::{Entry, Label, Packet};
use crate::counters::DropReason;
use crate::link::{Cargo, FrameTwin};
use crate::number::Number;
use crate::shared::Context;
use crate::strategy::Carries;
use crate::transport::{Envelope, Tag, Wrap};

/// Where a source that duplicates sends its second copies.
pub(crate) type Duplicate<'a> = Option<(Carries, &'a Forwarding)>;

impl Leg {
    #[inline]
    fn is_sending(&self) -> bool {
        self.down.open && self.link.is_ready()
    }

    /// Whether the mobile listens and its link lets `len` octets go now. If not, it is seen to later.
    #[inline]
    fn permits(&mut self, cx: &mut Context, len: usize) -> bool {
        self.up.presence.is_listening(cx) && self.link.permits(cx, len)
    }

    /// Whether the bearer can take a packet. Asked before numbering, so that a refusal leaves no hole.
    /// `elsewhere` counts packets that a handover holds for it.
    #[inline]
    pub(crate) fn admit(
        &mut self,
        cx: &mut Context,
        number: Number,
        len: usize,
        elsewhere: usize,
    ) -> Result<(), DropReason> {
        self.link.accepts(cx, number, len)?;
        if self.down.retention == Retention::None && self.down.pending.is_empty() && self.is_sending() {
            return Ok(());
        }
        let mut limit = self.link.window().min(cx.shared.held_per_bearer);
        if matches!(self.down.retention, Retention::Budget(_)) && !self.down.frozen {
            // The oldest gives way, and half of the room is left for a move.
            let half = limit / 2;
            while cx.admit(self.down.held() + elsewhere, half, len).is_err()
                && let Some(oldest) = cx.store().pop(&mut self.down.retained)
            {
                cx.retire_entry(oldest);
            }
        }
        // Few packets may span many numbers, where some were passed over or delivered out of order.
        if self.down.retention == Retention::UntilDelivered
            && !self.down.reaches(cx, number, self.link.window())
        {
            return Err(DropReason::BearerFull);
        }
        limit = limit.saturating_sub(elsewhere);
        cx.admit(self.down.held(), limit, len)
    }

    /// Gives a packet the next number and sends it.
    #[inline]
    pub(crate) fn take_next(&mut self, cx: &mut Context, packet: Packet, gtp_sn: Option<GtpSn>) {
        self.down.gtp_next = gtp_sn.map(GtpSn::next);
        self.take(cx, packet, self.down.next, gtp_sn, None);
    }

    /// Sends a packet under a number that no other has had, now or when the link allows.
    #[inline]
    pub(crate) fn take(
        &mut self,
        cx: &mut Context,
        packet: Packet,
        number: Number,
        gtp_sn: Option<GtpSn>,
        duplicate: Duplicate,
    ) {
        if let Err(reason) = self.admit(cx, number, packet.len(), 0) {
            return cx.discard(packet, reason);
        }
        self.down.next = self.down.next.later(number + 1);
        let label = Label { at: cx.now, number, gtp_sn, frames_end: None };
        if self.down.pending.is_empty() && self.is_sending() && self.permits(cx, packet.len()) {
            let kept = (self.down.retention != Retention::None).then(|| cx.keep(&packet, label));
            self.send(cx, packet, label, kept.flatten(), duplicate);
        } else if let Some(entry) = cx.hold(packet, label, 0) {
            cx.store().insert(&mut self.down.pending, entry);
        }
    }

    #[inline]
    fn send(
        &mut self,
        cx: &mut Context,
        packet: Packet,
        label: Label,
        kept: Option<Entry>,
        duplicate: Duplicate,
    ) {
        let twin = duplicate.and_then(|(carries, to)| self.duplicate(cx, &packet, label, carries, to));
        self.link.send(cx, self.radio, packet, label.number, twin);
        if let Some(entry) = kept {
            self.down.retain(cx, entry, self.link.position());
        }
    }

    /// Forwards a copy of the packet, or says where copies of its frames go.
    #[inline]
    fn duplicate(
        &self,
        cx: &mut Context,
        packet: &[u8],
        label: Label,
        carries: Carries,
        to: &Forwarding,
    ) -> Option<FrameTwin> {
        let cargo = match (carries, to.direct) {
            (Carries::FramesDirect, Some((path, bvci, tlli))) if !self.link.copies_await_arrival() => {
                let wrap = Wrap::Gb { bvci, tlli, imsi: self.link.as_llc()?.imsi };
                return Some(FrameTwin(Envelope { hop: self.hop(path), wrap }));
            }
            (Carries::Frames | Carries::FramesDirect, _) => {
                return Some(FrameTwin(self.tunnel(to.downlink, None, Tag::None)));
            }
            (Carries::Positions, _) => Cargo::Positioned,
            _ => Cargo::Numbered,
        };
        let copy = cx.copy(packet)?;
        self.forward(cx, to.downlink, copy, label.gtp_sn, cargo.tag(label.number, self.link.position()));
        None
    }

    /// Sends what has been waiting for the link.
    pub(crate) fn flush(&mut self, cx: &mut Context, duplicate: Duplicate) {
        while self.is_sending()
            && let Some(len) = cx.store().front_len(&self.down.pending)
            && cx.has_room()
            && self.permits(cx, len)
            && let Some(entry) = cx.store().pop(&mut self.down.pending)
        {
            let (packet, label) = (cx.load(&entry), *cx.store().label(&entry));
            let kept = match self.down.retention {
                Retention::None => {
                    cx.retire_entry(entry);
                    None
                }
                _ => Some(entry),
            };
            let verdict = packet.map(|packet| (self.link.accepts(cx, label.number, packet.len()), packet));
            match verdict {
                Some((Ok(()), packet)) => {
                    self.send(cx, packet, label, kept, duplicate);
                    continue;
                }
                Some((Err(reason), packet)) => cx.discard(packet, reason),
                None => {}
            }
            if let Some(entry) = kept {
                cx.retire_entry(entry);
            }
        }
    }

    pub(crate) fn advance_downlink(&mut self, cx: &mut Context) {
        self.flush(cx, None);
        self.down.expire(cx);
    }
}
