//! The frames that carry no data: S and U frames to the mobile.

use baton_wire::llc::{self, Control, Unnumbered, Xid};

use super::entity::{Llc, enclose};
use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::shared::Context;
use crate::transport::Hop;

// Why FRMR rejects a frame (6.4.1.5): a wrong length, and an undefined control field.
const W1: u8 = 0b001;
const W3: u8 = 0b100;

impl Llc {
    /// Answers a command that has no place in unacknowledged mode (8.5.4).
    pub(super) fn refuse(&self, cx: &mut Context, hop: Hop, poll_final: bool) {
        self.send_control(cx, hop, false, Control::U { poll_final, function: Unnumbered::Dm }, &[]);
    }

    /// Tells the mobile that its frame's header is undefined, or does not suit the frame's length.
    pub(super) fn reject(&self, cx: &mut Context, hop: Hop, frame: Packet, reason: DropReason) {
        let report = match *frame {
            [address, first @ 0xE0..=0xFF, ..] => frame_reject(address, [first, 0], W3),
            [address, first @ 0x80..0xC0, second, ..] if reason == DropReason::MalformedLink => {
                frame_reject(address, [first, second], W3 | W1)
            }
            [address, first, second, ..] => frame_reject(address, [first, second], W3),
            _ => return cx.discard(frame, reason),
        };
        cx.discard(frame, reason);
        self.send_control(
            cx,
            hop,
            false,
            Control::U { poll_final: true, function: Unnumbered::Frmr },
            &report,
        );
    }

    /// Sends a frame that has nothing but the duplicate flag, if the link's frames have that.
    pub(crate) fn show_flag(&self, cx: &mut Context, hop: Hop) {
        if self.flagged {
            self.send_control(
                cx,
                hop,
                true,
                Control::U { poll_final: false, function: Unnumbered::Null },
                &[],
            );
        }
    }

    /// Sends XID, SABM or UA, with these parameters.
    pub(crate) fn send_xid(&self, cx: &mut Context, hop: Hop, function: Unnumbered, command: bool, xid: Xid) {
        let mut room = [0; 320];
        match xid.emit(&mut room) {
            Ok(len) => {
                self.send_control(cx, hop, command, Control::U { poll_final: true, function }, &room[..len])
            }
            Err(_) => cx.forgo(DropReason::TooLong),
        }
    }

    pub(crate) fn send_control(
        &self,
        cx: &mut Context,
        hop: Hop,
        command: bool,
        control: Control,
        information: &[u8],
    ) {
        if cx.shared.flow.is_blocked(self.address.bvci) {
            return cx.forgo(DropReason::Deferred);
        }
        let header = llc::Header { sapi: self.address.sapi, cr: command, duplicate: self.flagged, control };
        let Some(mut frame) = cx.copy(information) else { return };
        match enclose(cx, &header, &mut frame) {
            Some(()) => cx.send(frame, self.envelope(hop)),
            None => cx.discard(frame, DropReason::TooLong),
        }
    }
}

/// FRMR's information: the rejected control field, V(S) and V(R) of 0, the frame's C/R bit, and why.
fn frame_reject(address: u8, [first, second]: [u8; 2], why: u8) -> [u8; 10] {
    [first, second, 0, 0, 0, 0, 0, 0, address >> 6 & 1, why]
}
