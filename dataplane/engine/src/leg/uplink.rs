//! A leg's place in the uplink sequence, and the packets that wait for theirs.

use baton_wire::GtpSn;

use super::presence::Presence;
use crate::buffer::{Label, Packet, Queue};
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::Context;
use crate::time::Time;

#[derive(Debug)]
pub(crate) struct Uplink {
    /// The first packet not yet delivered.
    pub next: Number,
    pub gtp_sn: Option<GtpSn>,
    /// This node may deliver.
    pub open: bool,
    /// `next` is not known, since the node has restarted.
    pub adrift: bool,
    /// When the reordering timer last started afresh; `NEVER` while a move stops it.
    pub timed_from: Time,
    pub presence: Presence,
    /// PDUs as they came, waiting for `open`.
    pub waiting: Queue,
    /// Packets beyond a gap, in order.
    pub ahead: Queue,
}

impl Uplink {
    pub(crate) fn new(next: Number, gtp_sn: Option<GtpSn>) -> Self {
        Self {
            next,
            gtp_sn,
            open: true,
            adrift: false,
            timed_from: Time(0),
            presence: Presence::ALWAYS,
            waiting: Queue::default(),
            ahead: Queue::default(),
        }
    }

    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.open && self.waiting.is_empty()
    }

    /// Bit n is set if `next + 1 + n` is here.
    pub(crate) fn beyond(&self, cx: &Context) -> u64 {
        let offsets = cx.shared.store.labels(&self.ahead).map(|label| label.number.since(self.next));
        offsets
            .skip_while(|&offset| offset < 1)
            .take_while(|&offset| offset <= 64)
            .fold(0, |bits, offset| bits | 1 << (offset - 1))
    }

    pub(crate) fn hold_ahead(&mut self, cx: &mut Context, packet: Packet, number: Number) {
        let label = Label { at: cx.now, number, ..Label::default() };
        if let Some(entry) = cx.hold(packet, label, self.ahead.len()) {
            cx.store().insert(&mut self.ahead, entry);
        }
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        cx.discard_all(&mut self.waiting, DropReason::Released);
        cx.discard_all(&mut self.ahead, DropReason::Released);
    }
}
