//! XID exchanges (TS 44.064 8.5.3): restarting a link on a fresh IOV, and answering the mobile.

use std::num::NonZeroU8;

use baton_wire::llc::{INITIAL_FRAME_SIZE, Unnumbered, Xid};
use baton_wire::sndcp;

use super::arq::Arq;
use super::entity::{FRAME_SIZES, Llc, Restart};
use crate::counters::DropReason;
use crate::shared::{Context, News};
use crate::time::Time;
use crate::transport::Hop;

const TRIES: u8 = 10;

/// What a frame means for the mobile's N-PDU numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UplinkNumbers {
    Continue,
    /// A reset takes them to 0 (TS 44.065 5.1.2.1). A mobile that keeps them says so by echoing the IOV.
    Restart,
}

impl Llc {
    #[inline]
    pub(crate) fn is_restarting(&self) -> bool {
        self.restart.is_some()
    }

    pub(super) fn restart_base(&self) -> Option<u32> {
        self.restart.map(|restart| restart.base)
    }

    pub(crate) fn announce(&mut self) {
        self.restart = Some(Restart { base: self.state().base, attempt: NonZeroU8::MIN, deadline: Time(0) });
    }

    /// Brings both ends to initial parameters, with `base` as the first cipher input.
    pub(crate) fn restart(&mut self, cx: &mut Context, hop: Hop, base: u32) {
        self.restart = Some(Restart { base, attempt: NonZeroU8::MIN, deadline: cx.now });
        self.repeat_restart(cx, hop);
    }

    pub(super) fn repeat_restart(&mut self, cx: &mut Context, hop: Hop) {
        let Some(restart) = self.restart.as_mut().filter(|restart| cx.is_due(restart.deadline)) else {
            return;
        };
        if cx.shared.flow.is_blocked(self.address.bvci) {
            return cx.wake_at(cx.now + cx.shared.timers.t200);
        } else if restart.attempt.get() > TRIES {
            restart.deadline = Time::NEVER;
            return cx.tell(News::LinkLost);
        }
        restart.attempt = restart.attempt.saturating_add(1);
        restart.deadline = cx.now + cx.shared.timers.t200;
        cx.wake_at(restart.deadline);
        let base = restart.base;
        let iov_ui = Some(self.state().fresh(base, INITIAL_FRAME_SIZE).iov_ui(self.address.sapi));
        self.send_xid(cx, hop, Unnumbered::Xid, true, Xid { reset: true, iov_ui, ..Xid::default() });
    }

    /// Takes an XID frame. `response` is its C/R bit.
    pub(super) fn take_xid(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        response: bool,
        information: &[u8],
        may_negotiate: bool,
    ) -> Result<UplinkNumbers, DropReason> {
        let xid = Xid::parse(information).map_err(|_| DropReason::MalformedLink)?;
        match response {
            true => self.restarted(cx, &xid),
            // A replica must segment as its source does, so sizes stand still during a move.
            false if !may_negotiate || self.is_restarting() => Err(DropReason::Deferred),
            false => self.negotiate(cx, hop, &xid).map(|()| UplinkNumbers::Continue),
        }
    }

    fn restarted(&mut self, cx: &mut Context, xid: &Xid) -> Result<UplinkNumbers, DropReason> {
        let state = self.state().fresh(self.restart.ok_or(DropReason::Repeat)?.base, INITIAL_FRAME_SIZE);
        if xid.iov_ui.is_some_and(|iov| iov != state.iov_ui(self.address.sapi)) {
            return Err(DropReason::Repeat);
        }
        self.restart = None;
        self.reassembly.abandon(cx);
        self.adopt(state);
        cx.wake_at(cx.now);
        Ok(if xid.iov_ui.is_some() { UplinkNumbers::Continue } else { UplinkNumbers::Restart })
    }

    fn negotiate(&mut self, cx: &mut Context, hop: Hop, offer: &Xid) -> Result<(), DropReason> {
        let mut room = [0; 255];
        let answer = answer(offer, &mut room)?;
        if let Some(size) = answer.n201_u {
            self.set_frame_size(size);
        }
        self.send_xid(cx, hop, Unnumbered::Xid, false, answer);
        Ok(())
    }
}

/// The response to a mobile's XID command or SABM. A value that it left out would count as accepted, so
/// each gets the nearest that is in range and that we can keep to.
pub(super) fn answer<'a>(offer: &Xid, room: &'a mut [u8; 255]) -> Result<Xid<'a>, DropReason> {
    // Only the network may send these (8.5.3.3).
    if offer.reset || offer.iov_ui.is_some() || offer.iov_i.is_some() {
        return Err(DropReason::MalformedLink);
    }
    let declined = offer.layer_3.map(|offer| sndcp::xid::decline(offer, room)).transpose();
    let size = |size: u16| size.clamp(*FRAME_SIZES.start(), *FRAME_SIZES.end());
    let buffer = |m: u16| if m == 0 { 0 } else { m.clamp(9, 24320) };
    let window = |k: u8| k.clamp(1, Arq::WINDOW as u8);
    Ok(Xid {
        version: offer.version.map(|_| 0),
        t200: offer.t200.map(|t200| t200.clamp(1, 4095)),
        n200: offer.n200.map(|n200| n200.clamp(1, 15)),
        n201_u: offer.n201_u.map(size),
        n201_i: offer.n201_i.map(size),
        md: offer.md.map(buffer),
        mu: offer.mu.map(buffer),
        kd: offer.kd.map(window),
        ku: offer.ku.map(window),
        layer_3: declined.map_err(|_| DropReason::MalformedLink)?.map(|len| &room[..len]),
        ..Xid::default()
    })
}
