//! Leases of GEA inputs, so that a node which restarts from saved state never repeats a keystream.
//!
//! A link with a lease stays below the input that the saved state names. It looks only as its count
//! nears a multiple of `STRIDE`, and asks for more well ahead, so it waits only if the disk does.

use foldhash::{HashMap, HashMapExt};

use super::llc::MAX_SEGMENTS;
use super::{Llc, LlcState};
use crate::context::Context;
use crate::{BearerId, News, Number};

const STRIDE: u32 = 1 << 16;

/// How far ahead of its position a link asks.
const AHEAD: u32 = 4 * STRIDE;

/// How far beyond its lease a link resumes: past a reset that a move began with, and past the
/// uplink that the mobile may have sent while the node was down.
const CLEARANCE: u32 = 4 * STRIDE;

/// No loss skips this many uplink frames unnoticed: it is all that N(U) can count.
const UPLINK_ZONE: u32 = 512;

/// Each has the number that `Take` gave the lease, so that a late one cannot touch the next lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leasing {
    /// Answered by `News::Lease`. A link that had none is in no saved state, so it does not wait for the grant.
    Take(u64),
    /// The saved state now names this input.
    Grant(u64, u32),
    /// The saved state no longer has the link.
    End(u64),
}

#[derive(Clone, Copy, Debug)]
struct Lease {
    serial: u64,
    until: u32,
    asked: u32,
}

/// A worker is given these only by a node that saves its state.
#[derive(Debug, Default)]
pub struct Leases(HashMap<BearerId, Lease>);

impl Leases {
    pub fn new(bearers: usize) -> Self {
        Self(HashMap::with_capacity(2 * bearers + 2))
    }

    pub(crate) fn forget(&mut self, bearer: BearerId) {
        self.0.remove(&bearer);
    }
}

impl LlcState {
    /// The link to start after a restart, given the one in `News::Lease`, and what to save in its place
    /// first. `None` if the key has no room for it.
    pub fn resumed(self) -> Option<(Self, Self)> {
        let at = |lead| self.fresh(self.base.wrapping_add(lead), self.frame_size);
        let room = self.end.wrapping_sub(self.base);
        (CLEARANCE + AHEAD..=Self::RANGE).contains(&room).then(|| (at(CLEARANCE), at(CLEARANCE + AHEAD)))
    }
}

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
    pub(super) fn nears_stride(count: Number) -> bool {
        count.0 % STRIDE >= STRIDE - MAX_SEGMENTS as u32
    }

    /// Asks for more if that is due, and says whether the downlink may run to the next look.
    #[cold]
    pub(super) fn renew(&self, cx: &mut Context) -> bool {
        let Some(&lease) = cx.shared.leases.0.get(&cx.bearer) else { return true };
        if Number(lease.asked).since(Number(self.input())) < (AHEAD - STRIDE / 2) as i32 {
            self.ask(cx, lease);
        }
        let state = self.state();
        Number(lease.until).since(state.down + state.base) > (STRIDE + 2 * MAX_SEGMENTS as u32) as i32
    }

    /// The mobile's frames cannot be held back, but the lease keeps ahead of them.
    #[inline]
    pub(super) fn follow_uplink(&self, cx: &mut Context, count: Number) {
        if count.0 % STRIDE < UPLINK_ZONE && !cx.shared.leases.0.is_empty() {
            self.renew(cx);
        }
    }
}
