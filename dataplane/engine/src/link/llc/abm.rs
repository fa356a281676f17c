//! An LLC entity in acknowledged mode (TS 44.064 8.5, 8.6), which carries SN-DATA.
//!
//! An I frame is kept as it was built and sent again unchanged, stale N(R) and all: the FCS is
//! ciphered, so a new header would put another plaintext under the same keystream.

use std::time::Duration;

use baton_wire::Nu;
use baton_wire::llc::{self, Control, Unnumbered};
use baton_wire::sndcp::{self, Data};

use super::arq::Arq;
use super::entity::{Llc, enclose, is_intact};
use super::reassembly::join;
use super::terms::Terms;
use crate::buffer::{Label, Packet, Queue};
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::{Context, News};
use crate::time::Time;
use crate::transport::{Hop, Outbound};

/// N200, and the same for tries that are each as patient as the standard's.
const TRIES: u8 = 30;
const PATIENT_TRIES: u8 = 8;

/// The address and control fields of an I frame with no bitmap.
const I_HEADER_LEN: u8 = 4;

/// How far a link is established.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Unestablished,
    /// The mobile's SABM has been answered. Until then, another is a repeat of it.
    Answered(Time),
    /// The mobile has shown that it has the link.
    Confirmed,
}

/// How far a link is from being handed to another node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Departure {
    Staying,
    /// It takes no more N-PDUs, and waits for its frames to be acknowledged.
    Draining,
    /// It acknowledges only whole N-PDUs, which so far end before this frame.
    Ready(Number),
}

/// An LLC entity in acknowledged mode (TS 44.064 8.5, 8.6).
#[derive(Debug)]
pub struct Abm {
    /// Its address, key and range of cipher inputs.
    pub(crate) llc: Llc,
    pub(super) base: u32,
    /// The place of frame 0 in that range, so IOV-I is the base plus this. Earlier SABMs had the inputs before.
    pub(super) origin: u32,
    pub(super) mode: Mode,
    /// A SABM has been sent, so the next needs an IOV-I of its own.
    pub(super) has_offered: bool,
    pub(super) departure: Departure,
    pub(super) terms: Terms,
    /// The most frames outstanding.
    pub(super) window: u32,
    /// The mobile has said RNR, and takes no I frame until it says otherwise (8.6.4).
    pub(super) is_busy: bool,
    pub(super) arq: Arq,
    /// Finished frames from V(A) on, not yet ciphered.
    frames: Queue,
    /// The information of frames received beyond V(R), and the segments of the N-PDU before it.
    ahead: Queue,
    segments: Queue,
    npdu: Option<u8>,
    /// T200 or T201.
    pub(super) deadline: Time,
    pub(super) tries: u8,
}

impl Abm {
    /// Takes over the address, key and cipher inputs of `llc`. The link is established when first used.
    pub fn new(mut llc: Llc) -> Box<Self> {
        // N(S) starts at zero, so the inputs that the counts stood for move into the base.
        let state = llc.state();
        llc.adopt(state.fresh(state.base.wrapping_add(state.down.0.max(state.up.0)), state.frame_size));
        let (frames, ahead, segments) = Default::default();
        let (base, arq) = (llc.state().base, Arq::default());
        Box::new(Self {
            terms: Terms::initial(llc.address.sapi),
            window: Terms::WIDEST.window(),
            is_busy: false,
            llc,
            base,
            origin: 0,
            mode: Mode::Unestablished,
            has_offered: false,
            departure: Departure::Staying,
            arq,
            frames,
            ahead,
            segments,
            npdu: None,
            deadline: Time::NEVER,
            tries: 0,
        })
    }

    /// The count of the next frame to be built.
    pub(crate) fn position(&self) -> Number {
        Number(self.llc.state().down.0.wrapping_sub(self.origin))
    }

    /// Whether every frame so far is in the window, so that the next N-PDU may be taken.
    pub(crate) fn is_ready(&self) -> bool {
        self.arq.v_s == self.position() && !self.llc.is_restarting() && self.departure == Departure::Staying
    }

    pub(super) fn is_established(&self) -> bool {
        self.mode != Mode::Unestablished
    }

    /// Whether the mobile has yet to acknowledge a frame, or to show that it has a link which is to move.
    pub(crate) fn awaits_mobile(&self) -> bool {
        !self.frames.is_empty() || self.departure == Departure::Draining && self.mode != Mode::Confirmed
    }

    /// Whether it holds part of an uplink N-PDU.
    pub(super) fn is_receiving(&self) -> bool {
        !self.ahead.is_empty() || !self.segments.is_empty()
    }

    /// The count of the oldest frame not acknowledged.
    pub(crate) fn acknowledged(&self) -> Number {
        self.arq.v_a
    }

    pub(crate) fn send(&mut self, cx: &mut Context, hop: Hop, packet: Packet, npdu: Number) {
        let (mut rest, mut npdu) = (&packet[..], Some(npdu.0 as u8));
        while !rest.is_empty() {
            let sndcp = Data { nsapi: self.llc.nsapi, more: true, compression: 0, npdu: npdu.take() };
            let (data, later) =
                rest.split_at(rest.len().min(usize::from(self.llc.state().frame_size) - sndcp.header_len()));
            rest = later;
            let Some(mut frame) = cx.copy(data) else { continue };
            let (count, (nr, _)) = (self.position(), self.arq.acknowledgement());
            // Every windowful must ask, and before the link is established the window is not known.
            let ack_request =
                rest.is_empty() || !self.is_established() || (count + 1).0 % self.window.min(8) == 0;
            let control =
                Control::I { ns: Nu::of_count(count.0), nr, ack_request, function: llc::Supervisory::Rr };
            let header = llc::Header { sapi: self.llc.address.sapi, cr: true, duplicate: false, control };
            let framed = frame
                .prepend(sndcp.header_len())
                .and_then(|room| Data { more: !rest.is_empty(), ..sndcp }.emit(room).ok());
            if framed.and_then(|_| enclose(cx, &header, &mut frame)).is_none() {
                cx.discard(frame, DropReason::TooLong);
            } else if let Some(entry) =
                cx.hold(frame, Label { at: cx.now, number: count, ..Label::default() }, 0)
            {
                cx.store().push(&mut self.frames, entry);
                self.llc.count_frame();
            }
        }
        cx.retire_packet(packet);
        self.transmit(cx, hop);
    }

    /// Sends the frames that the window allows or that were lost, and keeps the timer running for them.
    fn transmit(&mut self, cx: &mut Context, hop: Hop) {
        let mut rest = if self.is_established() && !self.is_busy {
            std::mem::take(&mut self.frames)
        } else {
            Queue::default()
        };
        while let Some(entry) = cx.store().pop(&mut rest) {
            let count = cx.store().label(&entry).number;
            if count.since(self.arq.v_a) < self.window as i32
                && self.arq.sends(count)
                && let Some(packet) = cx.load(&entry)
            {
                let ciphering = self.llc.ciphering(count + self.origin, I_HEADER_LEN);
                cx.push(Outbound { packet, ciphering, to: self.llc.envelope(hop), twin: None });
            }
            cx.store().push(&mut self.frames, entry);
        }
        if !self.awaits_mobile() {
            self.deadline = Time::NEVER;
        } else if self.deadline == Time::NEVER {
            if !self.is_established() {
                self.offer_mode(cx, hop);
            }
            self.deadline = cx.now + self.wait(cx);
        }
        cx.wake_at(self.deadline);
    }

    /// A standard mobile does not say which SABM it answers, so it gets no second one while it may yet.
    fn is_patient(&self) -> bool {
        !self.is_established() && self.llc.is_standard
    }

    /// Unless the config sets T200, the tries slow down, and last about as long as the standard's.
    pub(super) fn wait(&self, cx: &Context) -> Duration {
        let (first, longest) = (cx.shared.timers.t200, cx.shared.resets.t200.max(cx.shared.timers.t200));
        if self.is_patient() { longest } else { (first * (1 << (self.tries.min(TRIES) / 6))).min(longest) }
    }

    fn acknowledge(&self, cx: &mut Context, hop: Hop) {
        self.supervise(cx, hop, false);
    }

    /// Sends an S frame: a command if it asks for an acknowledgement in turn.
    fn supervise(&self, cx: &mut Context, hop: Hop, ack_request: bool) {
        if !cx.shared.flow.is_blocked(self.llc.address.bvci) {
            let (nr, function) = match self.departure {
                Departure::Ready(whole) => (Nu::of_count(whole.0), llc::Supervisory::Rr),
                _ => self.arq.acknowledgement(),
            };
            self.llc.send_control(cx, hop, ack_request, Control::S { nr, ack_request, function }, &[]);
        }
    }

    fn take_acknowledgement(&mut self, cx: &mut Context, nr: Nu, function: &llc::Supervisory) {
        self.is_busy = *function == llc::Supervisory::Rnr;
        if self.is_busy {
            self.tries = 0;
        }
        if self.arq.take_acknowledgement(nr, function) {
            let oldest = self.arq.v_a;
            cx.retire_while(&mut self.frames, |label| label.number.precedes(oldest));
            (self.deadline, self.tries) = (Time::NEVER, 0);
        }
        cx.wake_at(cx.now);
    }

    /// Takes a frame from the mobile. An I frame comes back to `deciphered`.
    pub(crate) fn receive(&mut self, cx: &mut Context, hop: Hop, frame: Packet, may_negotiate: bool) {
        let Ok((header, information)) = llc::Header::parse(&frame) else {
            return cx.discard(frame, DropReason::MalformedLink);
        };
        match header.control {
            // They are of a link that the mobile is about to forget.
            Control::I { .. } | Control::S { .. } if self.llc.is_restarting() => {
                self.llc.hasten_restart(cx, hop);
                return cx.discard(frame, DropReason::Deferred);
            }
            // Until the latest SABM is answered, there is no knowing which IOV-I it has. It comes again.
            Control::I { .. } if self.origin > 0 && !self.is_established() => {
                return cx.discard(frame, DropReason::Deferred);
            }
            Control::I { ns, .. } => {
                return match self.arq.expects(ns).map(|count| count + self.origin) {
                    Some(count) => {
                        cx.decipher(frame, self.llc.ciphering(count, information.start as u8), count)
                    }
                    None => {
                        cx.discard(frame, DropReason::Repeat);
                        self.acknowledge(cx, hop);
                    }
                };
            }
            Control::Ui { .. } => return cx.discard(frame, DropReason::Unsupported),
            _ if !is_intact(cx, &header, &frame) => return cx.discard(frame, DropReason::BadFcs),
            Control::S { nr, ack_request, function } => {
                if self.is_established() {
                    self.establish(cx, Mode::Confirmed);
                }
                self.take_acknowledgement(cx, nr, &function);
                if ack_request {
                    self.acknowledge(cx, hop);
                }
            }
            Control::U { function: function @ (Unnumbered::Sabm | Unnumbered::Ua), .. } => {
                if let Err(reason) = self.take_mode(cx, hop, function, &frame[information]) {
                    return cx.discard(frame, reason);
                }
            }
            Control::U { function, .. } => {
                let is_offer = function == Unnumbered::Xid && !header.cr;
                let terms = self.answered(&frame[information]).filter(|_| is_offer);
                return self.take_unnumbered(cx, hop, frame, terms, may_negotiate);
            }
        }
        cx.consume(frame);
    }

    /// Takes an I frame back from the cipher. Then `next_npdu` gives what it completes.
    pub(crate) fn deciphered(&mut self, cx: &mut Context, mut frame: Packet, input: Number) -> bool {
        let is_current = !input.precedes(Number(self.origin));
        let parsed =
            llc::Header::parse(&frame).ok().filter(|(header, _)| is_current && is_intact(cx, header, &frame));
        let Some((llc::Header { control: Control::I { nr, ack_request, function, .. }, .. }, information)) =
            parsed
        else {
            cx.discard(frame, if is_current { DropReason::BadFcs } else { DropReason::Deferred });
            return false;
        };
        let count = Number(input.0.wrapping_sub(self.origin));
        if !self.is_established() {
            // Its UA was lost.
            self.terms = Terms::WIDEST;
        }
        self.establish(cx, Mode::Confirmed);
        self.take_acknowledgement(cx, nr, &function);
        frame.narrow(information.start, information.len());
        // A frame that finds no room is not acknowledged, so it comes again.
        if self.arq.expects(Nu::of_count(count.0)) != Some(count) {
            cx.discard(frame, DropReason::Repeat);
        } else if let Some(entry) = cx.hold(frame, Label { at: cx.now, number: count, ..Label::default() }, 0)
        {
            cx.store().insert(&mut self.ahead, entry);
            self.arq.receive(count);
            self.llc.count_received(input);
            self.llc.follow_uplink(cx, input);
        }
        ack_request || count != self.arq.v_r
    }

    /// The next whole N-PDU and its number. With none left, acknowledges if `acknowledges`.
    pub(crate) fn next_npdu(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        acknowledges: bool,
    ) -> Option<(Packet, u8)> {
        while self.arq.deliver() {
            let Some((mut pdu, label)) = cx.store().pop(&mut self.ahead).and_then(|entry| cx.unload(entry))
            else {
                continue;
            };
            let header = match sndcp::Header::parse(&pdu) {
                Ok((sndcp::Header::Data(header), data))
                    if header.nsapi == self.llc.nsapi && header.compression == 0 =>
                {
                    pdu.narrow(data, pdu.len());
                    header
                }
                _ => {
                    cx.discard(pdu, DropReason::MalformedLink);
                    continue;
                }
            };
            if header.npdu.is_some() {
                cx.discard_all(&mut self.segments, DropReason::Incomplete);
                self.npdu = header.npdu;
            }
            match cx.hold(pdu, label, self.segments.len()) {
                Some(entry) => cx.store().push(&mut self.segments, entry),
                None => self.npdu = None,
            }
            if let (Departure::Ready(whole), false) = (&mut self.departure, header.more) {
                *whole = self.arq.v_r;
            }
            if !header.more
                && let Some(npdu) = self.npdu.take()
                && let Some(packet) = join(cx, &mut self.segments)
            {
                return Some((packet, npdu));
            }
        }
        if acknowledges {
            self.acknowledge(cx, hop);
        }
        None
    }

    /// Runs the timer and sends what it can. A link that is not `open` waits, however long.
    pub(crate) fn advance(&mut self, cx: &mut Context, hop: Hop, open: bool) {
        self.llc.advance(cx, hop);
        self.follow_restart(cx);
        let is_blocked = cx.shared.flow.is_blocked(self.llc.address.bvci);
        if is_blocked && self.awaits_mobile() {
            cx.wake_at(cx.now + cx.shared.timers.t200);
        }
        if !open || is_blocked || self.llc.is_restarting() {
            (self.deadline, self.tries) = (Time::NEVER, 0);
            return;
        } else if cx.is_due(self.deadline) {
            self.tries = self.tries.saturating_add(1);
            if self.tries == if self.is_patient() { PATIENT_TRIES } else { TRIES } {
                cx.tell(News::LinkLost);
            }
            if self.is_busy || self.is_established() && self.frames.is_empty() {
                self.supervise(cx, hop, true);
            }
            self.arq.time_out();
            self.deadline = Time::NEVER;
        }
        self.transmit(cx, hop);
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        cx.retire_while(&mut self.frames, |_| true);
        cx.discard_all(&mut self.ahead, DropReason::Incomplete);
        cx.discard_all(&mut self.segments, DropReason::Incomplete);
    }
}
