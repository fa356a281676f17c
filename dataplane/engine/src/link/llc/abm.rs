//! An LLC entity in acknowledged mode (TS 44.064 8.5, 8.6), which carries SN-DATA.
//!
//! An I frame is kept as it was built and sent again unchanged, stale N(R) and all: the FCS is
//! ciphered, so a new header would put another plaintext under the same keystream. For the same
//! reason a repeated SABM resets nothing.

use baton_wire::Nu;
use baton_wire::llc::{self, Control, Unnumbered, Xid};
use baton_wire::sndcp::{self, Data};

use super::arq::Arq;
use super::entity::{Llc, enclose, is_intact};
use super::reassembly::join;
use super::terms::Terms;
use super::xid::answer;
use crate::buffer::{Label, Packet, Queue};
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::{Context, News};
use crate::time::Time;
use crate::transport::{Hop, Outbound};

/// N200.
const TRIES: u8 = 30;

/// The address and control fields of an I frame with no bitmap.
const I_HEADER_LEN: u8 = 4;

/// An LLC entity in acknowledged mode (TS 44.064 8.5, 8.6).
#[derive(Debug)]
pub struct Abm {
    /// Its address, key and range of cipher inputs. IOV-I is the range's base.
    pub(crate) llc: Llc,
    base: u32,
    established: bool,
    terms: Terms,
    /// The most frames outstanding.
    window: u32,
    /// The mobile has said RNR, and takes no I frame until it says otherwise (8.6.4).
    is_busy: bool,
    arq: Arq,
    /// Finished frames from V(A) on, not yet ciphered.
    frames: Queue,
    /// The information of frames received beyond V(R), and the segments of the N-PDU before it.
    ahead: Queue,
    segments: Queue,
    npdu: Option<u8>,
    /// T200 or T201.
    deadline: Time,
    tries: u8,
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
            established: false,
            arq,
            frames,
            ahead,
            segments,
            npdu: None,
            deadline: Time::NEVER,
            tries: 0,
        })
    }

    /// Whether every frame so far is in the window, so that the next N-PDU may be taken.
    pub(crate) fn is_ready(&self) -> bool {
        self.arq.v_s == self.llc.state().down && !self.llc.is_restarting()
    }

    /// Whether any frame awaits its acknowledgement.
    pub(crate) fn has_frames(&self) -> bool {
        !self.frames.is_empty()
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
            let (count, (nr, _)) = (self.llc.state().down, self.arq.acknowledgement());
            // Every windowful must ask, and before the link is established the window is not known.
            let ack_request = rest.is_empty() || !self.established || (count + 1).0 % self.window.min(8) == 0;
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
        let mut rest = if self.established && !self.is_busy {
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
                let ciphering = self.llc.ciphering(count, I_HEADER_LEN);
                cx.push(Outbound { packet, ciphering, to: self.llc.envelope(hop), twin: None });
            }
            cx.store().push(&mut self.frames, entry);
        }
        if self.frames.is_empty() {
            self.deadline = Time::NEVER;
        } else if self.deadline == Time::NEVER {
            if !self.established {
                self.send_mode(cx, hop, Unnumbered::Sabm, Arq::offer());
            }
            // Unless the config sets T200, the tries slow down, and last about as long as the standard's.
            let (first, longest) = (cx.shared.timers.t200, cx.shared.resets.t200);
            self.deadline = cx.now + (first * (1 << (self.tries.min(TRIES) / 6))).min(longest.max(first));
        }
        cx.wake_at(self.deadline);
    }

    /// SABM or UA, either of which gives the mobile IOV-I.
    fn send_mode(&self, cx: &mut Context, hop: Hop, function: Unnumbered, xid: Xid) {
        let xid = Xid { iov_i: Some(self.base), ..xid };
        self.llc.send_xid(cx, hop, function, function == Unnumbered::Sabm, xid);
    }

    fn acknowledge(&self, cx: &mut Context, hop: Hop) {
        self.supervise(cx, hop, false);
    }

    /// Sends an S frame: a command if it asks for an acknowledgement in turn.
    fn supervise(&self, cx: &mut Context, hop: Hop, ack_request: bool) {
        if !cx.shared.flow.is_blocked(self.llc.address.bvci) {
            let (nr, function) = self.arq.acknowledgement();
            self.llc.send_control(cx, hop, ack_request, Control::S { nr, ack_request, function }, &[]);
        }
    }

    fn establish(&mut self, cx: &mut Context) {
        if !std::mem::replace(&mut self.established, true) {
            (self.deadline, self.tries) = (Time::NEVER, 0);
            cx.wake_at(cx.now);
        }
    }

    /// Takes SABM or UA.
    fn take_mode(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        function: Unnumbered,
        information: &[u8],
    ) -> Result<(), DropReason> {
        let xid = Xid::parse(information).map_err(|_| DropReason::MalformedLink)?;
        if function == Unnumbered::Sabm {
            let mut room = [0; 255];
            let answer = answer(&xid, &mut room)?;
            self.terms = self.terms.with(&answer);
            self.llc.set_frame_size(answer.n201_u.unwrap_or(self.llc.state().frame_size));
            self.send_mode(cx, hop, Unnumbered::Ua, answer);
        } else {
            self.terms = Terms::WIDEST.with(&xid);
        }
        self.establish(cx);
        self.keep_terms();
        Ok(())
    }

    /// Takes any other U frame, as a link in unacknowledged mode does. An XID command may change the terms.
    fn take_unnumbered(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        frame: Packet,
        terms: Option<Terms>,
        may_negotiate: bool,
    ) {
        // SN-DATA keeps its numbers through a reset.
        self.llc.receive(cx, hop, frame, may_negotiate);
        if let Some(terms) = terms.filter(|_| may_negotiate && !self.llc.is_restarting()) {
            self.terms = terms;
            if self.established {
                self.keep_terms();
            }
        }
    }

    fn keep_terms(&mut self) {
        self.window = self.terms.window();
        self.llc.set_frame_size(self.llc.state().frame_size.min(self.terms.n201_i));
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
            Control::I { ns, .. } => {
                return match self.arq.expects(ns) {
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
                let offer = Xid::parse(&frame[information])
                    .ok()
                    .filter(|_| function == Unnumbered::Xid && !header.cr);
                let terms =
                    offer.and_then(|offer| Some(self.terms.with(&answer(&offer, &mut [0; 255]).ok()?)));
                return self.take_unnumbered(cx, hop, frame, terms, may_negotiate);
            }
        }
        cx.consume(frame);
    }

    /// Takes an I frame back from the cipher. Then `next_npdu` gives what it completes.
    pub(crate) fn deciphered(&mut self, cx: &mut Context, mut frame: Packet, count: Number) -> bool {
        let parsed = llc::Header::parse(&frame).ok().filter(|(header, _)| is_intact(cx, header, &frame));
        let Some((llc::Header { control: Control::I { nr, ack_request, function, .. }, .. }, information)) =
            parsed
        else {
            cx.discard(frame, DropReason::BadFcs);
            return false;
        };
        if !self.established {
            // Its UA was lost.
            self.terms = Terms::WIDEST;
        }
        self.establish(cx);
        self.take_acknowledgement(cx, nr, &function);
        frame.narrow(information.start, information.len());
        // A frame that finds no room is not acknowledged, so it comes again.
        if self.arq.expects(Nu::of_count(count.0)) != Some(count) {
            cx.discard(frame, DropReason::Repeat);
        } else if let Some(entry) = cx.hold(frame, Label { at: cx.now, number: count, ..Label::default() }, 0)
        {
            cx.store().insert(&mut self.ahead, entry);
            self.arq.receive(count);
            self.llc.count_received(count);
            self.llc.follow_uplink(cx, count);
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
        if self.llc.state().base != self.base {
            self.release(cx);
            (self.base, self.established, self.arq) = (self.llc.state().base, false, Arq::default());
            (self.terms, self.window) = (Terms::initial(self.llc.address.sapi), Terms::WIDEST.window());
            self.is_busy = false;
        }
        let is_blocked = cx.shared.flow.is_blocked(self.llc.address.bvci);
        if is_blocked && !self.frames.is_empty() {
            cx.wake_at(cx.now + cx.shared.timers.t200);
        }
        if !open || is_blocked || self.llc.is_restarting() {
            (self.deadline, self.tries) = (Time::NEVER, 0);
            return;
        } else if cx.is_due(self.deadline) {
            self.tries = self.tries.saturating_add(1);
            if self.tries == TRIES {
                cx.tell(News::LinkLost);
            }
            if self.is_busy {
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
