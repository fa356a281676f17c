//! The numbered packets that a leg holds for its radio, or retains after sending them.

use baton_wire::GtpSn;
use baton_wire::gtpu::{DeliveryStatus, SnRange};
use baton_wire::pdcp::StatusReport;

use super::spec::Retention;
use crate::buffer::{Entry, Label, Queue};
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::Context;

#[derive(Debug)]
pub(crate) struct Downlink {
    /// The number after the highest given so far.
    pub next: Number,
    /// The GTP-U SN that the gateway should send next.
    pub gtp_next: Option<GtpSn>,
    pub retention: Retention,
    /// This node may send to its radio.
    pub open: bool,
    /// Nothing expires, because a move may need it.
    pub frozen: bool,
    /// Numbered and waiting for the link, in order.
    pub pending: Queue,
    /// Sent, in order.
    pub retained: Queue,
}

impl Downlink {
    pub(crate) fn new(next: Number, gtp_next: Option<GtpSn>, retention: Retention) -> Self {
        Self {
            next,
            gtp_next,
            retention,
            open: true,
            frozen: false,
            pending: Queue::default(),
            retained: Queue::default(),
        }
    }

    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.open && self.pending.is_empty()
    }

    pub(crate) fn held(&self) -> usize {
        self.pending.len() + self.retained.len()
    }

    /// Whether `number` is fewer than `window` beyond the oldest packet that may not have been delivered.
    #[inline]
    pub(crate) fn reaches(&self, cx: &Context, number: Number, window: usize) -> bool {
        let oldest =
            [&self.retained, &self.pending].into_iter().filter_map(|queue| cx.shared.store.front(queue));
        oldest.map(|label| number.since(label.number)).all(|span| span < window as i32)
    }

    /// Forgets retained packets before `first_missing`.
    fn delivered_before(&mut self, cx: &mut Context, first_missing: Number) {
        // A report of more than was sent is stale, from a turn of the numbers ago.
        if !self.next.precedes(first_missing) {
            cx.retire_while(&mut self.retained, |label| label.number.precedes(first_missing));
        }
    }

    /// Forgets what the UE says that it has (TS 36.323 5.3.2).
    pub(crate) fn confirmed(&mut self, cx: &mut Context, first_missing: Number, report: StatusReport) {
        self.delivered_before(cx, first_missing);
        if !report.bitmap.is_empty() {
            let is_received = |label: Label| report.is_received(label.number.since(first_missing) as u32);
            cx.retire_where(&mut self.retained, is_received);
            let delivered = cx.store().release_where(&mut self.pending, is_received);
            cx.count(DropReason::AlreadyDelivered, delivered);
        }
    }

    /// Forgets what the radio has delivered. `bits` is the length of its numbers.
    pub(crate) fn delivered(&mut self, cx: &mut Context, status: &DeliveryStatus, bits: u32) {
        let next = self.next;
        if let Some(highest) = status.highest_delivered {
            self.delivered_before(cx, next.nearest(highest.wrapping_add(1), bits));
        }
        if !status.ranges().is_empty() {
            let distance = |from: u32, to: u32| to.wrapping_sub(from) % (1 << bits);
            let is_delivered = |label: Label| {
                let within = |range: &SnRange| {
                    let len = distance(range.start, range.end);
                    len < 1 << (bits - 1) && distance(range.start, label.number.0) <= len
                };
                status.ranges().iter().any(within)
            };
            cx.retire_where(&mut self.retained, is_delivered);
        }
    }

    #[inline]
    pub(super) fn retain(&mut self, cx: &mut Context, entry: Entry, frames_end: Number) {
        let now = cx.now;
        let label = cx.store().label(&entry);
        (label.at, label.frames_end) = (now, Some(frames_end));
        if self.retained.is_empty() {
            cx.wake_at(now + self.retention.lifetime(cx.shared.timers.discard));
        }
        cx.store().insert(&mut self.retained, entry);
    }

    pub(super) fn expire(&mut self, cx: &mut Context) {
        if self.frozen || self.retention == Retention::UntilAcknowledged {
            return;
        }
        let (now, lifetime) = (cx.now, self.retention.lifetime(cx.shared.timers.discard));
        cx.retire_while(&mut self.retained, |label| label.at + lifetime <= now);
        if let Some(oldest) = cx.store().front(&self.retained) {
            // The slack lets one wake-up expire many packets.
            cx.wake_at(oldest.at + lifetime + lifetime / 8);
        }
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        cx.retire_while(&mut self.retained, |_| true);
        cx.discard_all(&mut self.pending, DropReason::Released);
    }
}
