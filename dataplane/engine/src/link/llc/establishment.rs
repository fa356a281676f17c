//! How an acknowledged link is established, and on what terms (TS 44.064 8.5.1).
//!
//! A mobile zeroes its counts at every SABM that it hears, and at the UA to each new one of its own. So
//! each SABM has an IOV-I of its own, and a mobile that asks to start a link again is refused.

use baton_wire::llc::{Unnumbered, Xid};

use super::abm::{Abm, Mode};
use super::arq::Arq;
use super::terms::Terms;
use super::xid::answer;
use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::shared::{Context, Resets};
use crate::time::Time;
use crate::transport::Hop;

/// More than a mobile can send unacknowledged. A whole turn of N(S), so that N(S) follows from an input.
const INPUTS_A_TRY: u32 = 512;

/// A standard mobile sends SABM this often (N200 + 1).
const MOBILES_TRIES: u32 = 4;

impl Abm {
    fn iov_i(&self) -> u32 {
        self.base.wrapping_add(self.origin)
    }

    /// Sends SABM, unless the link has no inputs left for it.
    pub(super) fn offer_mode(&mut self, cx: &mut Context, hop: Hop) {
        if std::mem::replace(&mut self.has_offered, true) {
            if !self.llc.skip(INPUTS_A_TRY) {
                return;
            }
            self.origin += INPUTS_A_TRY;
        }
        self.send_mode(cx, hop, Unnumbered::Sabm, Arq::offer());
    }

    /// SABM or UA, either of which gives the mobile IOV-I.
    fn send_mode(&self, cx: &mut Context, hop: Hop, function: Unnumbered, xid: Xid) {
        let xid = Xid { iov_i: Some(self.iov_i()), ..xid };
        self.llc.send_xid(cx, hop, function, function == Unnumbered::Sabm, xid);
    }

    pub(super) fn establish(&mut self, cx: &mut Context, mode: Mode) {
        if std::mem::replace(&mut self.mode, mode) == Mode::Unestablished {
            (self.deadline, self.tries) = (Time::NEVER, 0);
            cx.wake_at(cx.now);
        }
    }

    /// Takes SABM or UA.
    pub(super) fn take_mode(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        function: Unnumbered,
        information: &[u8],
    ) -> Result<(), DropReason> {
        let xid = Xid::parse(information).map_err(|_| DropReason::MalformedLink)?;
        match function {
            _ if self.llc.is_restarting() => {
                self.llc.hasten_restart(cx, hop);
                Err(DropReason::Deferred)
            }
            Unnumbered::Sabm => self.take_sabm(cx, hop, &xid),
            _ => self.take_ua(cx, &xid),
        }
    }

    fn take_sabm(&mut self, cx: &mut Context, hop: Hop, offer: &Xid) -> Result<(), DropReason> {
        let repeats_until = match self.mode {
            Mode::Unestablished if self.llc.is_standard => cx.now + Resets::T200 * MOBILES_TRIES,
            Mode::Unestablished => Time::NEVER,
            Mode::Answered(until) if cx.now < until => until,
            _ => {
                self.llc.refuse(cx, hop, true);
                return Err(DropReason::Unsupported);
            }
        };
        let mut room = [0; 255];
        let answer = answer(offer, &mut room)?;
        self.terms = self.terms.with(&answer);
        self.llc.set_frame_size(answer.n201_u.unwrap_or(self.llc.state().frame_size));
        self.send_mode(cx, hop, Unnumbered::Ua, answer);
        // After several SABMs of ours, only the mobile can show which IOV-I it has.
        if self.origin == 0 {
            self.establish(cx, Mode::Answered(repeats_until));
            self.keep_terms();
        }
        Ok(())
    }

    /// A UA that echoes no IOV-I is taken for the latest try's: the mobile hears them in order.
    fn take_ua(&mut self, cx: &mut Context, xid: &Xid) -> Result<(), DropReason> {
        let behind = xid.iov_i.map_or(0, |iov_i| self.iov_i().wrapping_sub(iov_i));
        if behind > 0 {
            // The mobile is slow, and will hear the later tries too.
            if behind <= self.origin && !self.is_established() {
                self.deadline = self.deadline.max(cx.now + self.wait(cx) * (behind / INPUTS_A_TRY + 1));
            }
            return Err(DropReason::Repeat);
        }
        self.terms = Terms::WIDEST.with(xid);
        self.establish(cx, Mode::Confirmed);
        self.keep_terms();
        Ok(())
    }

    /// The terms that would follow from an XID command with this information.
    pub(super) fn answered(&self, information: &[u8]) -> Option<Terms> {
        Some(self.terms.with(&answer(&Xid::parse(information).ok()?, &mut [0; 255]).ok()?))
    }

    /// Takes any other U frame, as a link in unacknowledged mode does. An XID command may change the terms.
    pub(super) fn take_unnumbered(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        frame: Packet,
        terms: Option<Terms>,
        may_negotiate: bool,
    ) {
        // SN-DATA keeps its numbers through a reset.
        self.llc.receive(cx, hop, frame, may_negotiate);
        self.follow_restart(cx);
        if let Some(terms) = terms.filter(|_| may_negotiate && !self.llc.is_restarting()) {
            self.terms = terms;
            if self.is_established() {
                self.keep_terms();
            }
        }
    }

    pub(super) fn keep_terms(&mut self) {
        self.window = self.terms.window();
        self.llc.set_frame_size(self.llc.state().frame_size.min(self.terms.n201_i));
    }

    /// An XID Reset that has been answered ends the link (8.5.3.1).
    pub(super) fn follow_restart(&mut self, cx: &mut Context) {
        if self.llc.state().base != self.base {
            self.release(cx);
            (self.base, self.origin, self.arq) = (self.llc.state().base, 0, Arq::default());
            (self.mode, self.has_offered, self.is_busy) = (Mode::Unestablished, false, false);
            (self.terms, self.window) = (Terms::initial(self.llc.address.sapi), Terms::WIDEST.window());
        }
    }
}
