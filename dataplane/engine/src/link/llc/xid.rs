//! XID exchanges (TS 44.064 8.5.3): restarting a link on a fresh IOV, and answering the mobile.

use baton_wire::llc::{INITIAL_FRAME_SIZE, Unnumbered, Xid};
use baton_wire::sndcp;

use super::arq::Arq;
use super::entity::{FRAME_SIZES, Llc, Restart};
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::{Context, LlcState, News};
use crate::time::Time;
use crate::transport::Hop;

const TRIES: u8 = 10;

/// So many tries may be cut short. The rest have all of T200, for a mobile that is only slow.
const HASTY_TRIES: u8 = 3;

/// A mobile zeroes its counts at every Reset that it hears, so each try has inputs of its own: more than
/// a mobile can send in T200, and in all fewer than lie between one link and the next.
const INPUTS_A_TRY: u32 = 6144;
const _: () = assert!(TRIES as u32 * INPUTS_A_TRY <= LlcState::GUARD);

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
        let base = self.state().base;
        self.restart =
            Some(Restart { base, tries: 0, renumbers: true, awaits_turn: true, deadline: Time(0) });
    }

    /// Brings both ends to initial parameters, with `base` or one soon after as the first cipher input.
    pub(crate) fn restart(&mut self, cx: &mut Context, hop: Hop, base: u32) {
        let renumbers = self.restart.is_some_and(|earlier| earlier.renumbers);
        self.restart = Some(Restart { base, tries: 0, renumbers, awaits_turn: false, deadline: cx.now });
        self.repeat_restart(cx, hop);
    }

    pub(super) fn repeat_restart(&mut self, cx: &mut Context, hop: Hop) {
        let Some(restart) = &mut self.restart else { return };
        if std::mem::take(&mut restart.awaits_turn) {
            restart.deadline = cx.shared.resets.take_turn(cx.now);
        }
        if !cx.is_due(restart.deadline) {
            return;
        } else if cx.shared.flow.is_blocked(self.address.bvci) {
            return cx.wake_at(cx.now + cx.shared.timers.t200);
        } else if restart.tries == TRIES {
            restart.deadline = Time::NEVER;
            return cx.tell(News::LinkLost);
        }
        if restart.tries > 0 {
            restart.base = restart.base.wrapping_add(INPUTS_A_TRY);
        }
        restart.tries += 1;
        restart.deadline = cx.now + cx.shared.resets.t200;
        cx.wake_at(restart.deadline);
        let (base, layer_3) = (restart.base, restart.renumbers.then_some(sndcp::xid::RESTART));
        let iov_ui = Some(self.fresh(base).iov_ui(self.address.sapi));
        self.send_xid(cx, hop, Unnumbered::Xid, true, Xid { reset: true, iov_ui, layer_3, ..Xid::default() });
    }

    /// The mobile has sent something other than its answer. Unless that may have crossed the Reset, the Reset
    /// or the answer was lost. A standard mobile does not say which try it answers, so it has all of T200.
    pub(super) fn hasten_restart(&mut self, cx: &mut Context, hop: Hop) {
        let Some(restart) = &mut self.restart else { return };
        if self.is_standard || !(1..=HASTY_TRIES).contains(&restart.tries) {
            return;
        }
        let crossing = cx.shared.timers.t200 * (1 << (restart.tries - 1));
        if cx.now + cx.shared.resets.t200 >= restart.deadline + crossing {
            restart.deadline = cx.now;
            self.repeat_restart(cx, hop);
        }
    }

    fn fresh(&self, base: u32) -> LlcState {
        self.state().fresh(base, INITIAL_FRAME_SIZE)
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

    /// A response that echoes no IOV is taken for the latest try's: the mobile hears them in order.
    fn restarted(&mut self, cx: &mut Context, xid: &Xid) -> Result<UplinkNumbers, DropReason> {
        let restart = self.restart.ok_or(DropReason::Repeat)?;
        let tried = |age: u8| (age, self.fresh(restart.base.wrapping_sub(u32::from(age) * INPUTS_A_TRY)));
        let is_answered =
            |(_, link): &(u8, LlcState)| xid.iov_ui.is_none_or(|iov| iov == link.iov_ui(self.address.sapi));
        let (age, link) = (0..restart.tries).map(tried).find(is_answered).ok_or(DropReason::Repeat)?;
        if age == 0 {
            self.restart = None;
        } else {
            // The mobile is slow, and will hear the later tries too. Its uplink is on this link until then.
            let patience = cx.shared.resets.t200 * u32::from(age + 1);
            self.restart = Some(Restart { deadline: restart.deadline.max(cx.now + patience), ..restart });
        }
        if age == 0 || Number(self.state().base).precedes(Number(link.base)) {
            self.reassembly.abandon(cx);
            self.adopt(link);
        }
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
