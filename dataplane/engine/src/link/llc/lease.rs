//! How a link keeps within its lease of cipher inputs.

use super::entity::{Llc, MAX_SEGMENTS};
use crate::number::Number;
use crate::shared::{AHEAD, Context, Lease, Leasing, News, STRIDE};

/// No loss skips this many uplink frames unnoticed: it is all that N(U) can count.
const UPLINK_ZONE: u32 = 512;

impl Llc {
    /// The highest input that either end has reached.
    fn input(&self) -> u32 {
        let state = self.state();
        self.restart_base().unwrap_or(state.base.wrapping_add(state.down.0.max(state.up.0)))
    }

    fn ask(&self, cx: &mut Context, lease: Lease) {
        let (asked, state) = (self.input().wrapping_add(AHEAD), self.state());
        cx.shared.leases.0.insert(cx.bearer, Lease { asked, ..lease });
        cx.tell(News::Lease(lease.serial, state.fresh(asked, state.frame_size)));
    }

    pub(crate) fn lease(&self, cx: &mut Context, leasing: Leasing) {
        let leases = &mut cx.shared.leases.0;
        match (leasing, leases.get_mut(&cx.bearer)) {
            (Leasing::Take(serial), held) => {
                let until = held.map_or(self.input().wrapping_add(AHEAD), |held| held.until);
                self.ask(cx, Lease { serial, until, asked: until });
            }
            (Leasing::Grant(serial, until), Some(lease)) if lease.serial == serial => lease.until = until,
            (Leasing::End(serial), Some(lease)) if lease.serial == serial => drop(leases.remove(&cx.bearer)),
            _ => {}
        }
    }

    /// Whether a packet sent at this count may be the last before a multiple of `STRIDE`.
    #[inline]
    pub(crate) fn nears_stride(count: Number) -> bool {
        count.0 % STRIDE >= STRIDE - MAX_SEGMENTS as u32
    }

    /// Asks for more if that is due, and says whether the downlink may run to the next look.
    #[cold]
    pub(crate) fn renew(&self, cx: &mut Context) -> bool {
        let Some(&lease) = cx.shared.leases.0.get(&cx.bearer) else { return true };
        if Number(lease.asked).since(Number(self.input())) < (AHEAD - STRIDE / 2) as i32 {
            self.ask(cx, lease);
        }
        let state = self.state();
        Number(lease.until).since(state.down + state.base) > (STRIDE + 2 * MAX_SEGMENTS as u32) as i32
    }

    /// The mobile's frames cannot be held back, but the lease keeps ahead of them.
    #[inline]
    pub(crate) fn follow_uplink(&self, cx: &mut Context, count: Number) {
        if count.0 % STRIDE < UPLINK_ZONE && !cx.shared.leases.0.is_empty() {
            self.renew(cx);
        }
    }
}
