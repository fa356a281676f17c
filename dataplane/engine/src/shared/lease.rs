//! Leases of GEA inputs, so that a node which restarts from saved state never repeats a keystream.
//!
//! A link with a lease stays below the input that the saved state names. It looks only as its count
//! nears a multiple of `STRIDE`, and asks for more well ahead, so it waits only if the disk does.

use foldhash::{HashMap, HashMapExt};

use super::keystream::LlcState;
use crate::id::BearerId;

pub(crate) const STRIDE: u32 = 1 << 16;

/// How far ahead of its position a link asks.
pub(crate) const AHEAD: u32 = 4 * STRIDE;

/// How far beyond its lease a link resumes: past a reset that a move began with, and past the
/// uplink that the mobile may have sent while the node was down.
const CLEARANCE: u32 = 4 * STRIDE;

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
pub(crate) struct Lease {
    pub serial: u64,
    pub until: u32,
    pub asked: u32,
}

/// A worker is given these only by a node that saves its state.
#[derive(Debug, Default)]
pub struct Leases(pub(crate) HashMap<BearerId, Lease>);

impl Leases {
    /// Room for a worker with so many bearers.
    pub fn new(bearers: usize) -> Self {
        Self(HashMap::with_capacity(2 * bearers + 2))
    }

    pub(crate) fn forget(&mut self, bearer: BearerId) {
        self.0.remove(&bearer);
    }
}

impl LlcState {
    /// What to save for this link before it is installed, if `Leasing::Take` follows at once.
    #[doc(hidden)]
    pub fn leased(self) -> Self {
        self.fresh(self.base.wrapping_add(self.down.0.max(self.up.0)).wrapping_add(AHEAD), self.frame_size)
    }

    /// The link to start after a restart, given the one in `News::Lease`, and what to save in its place
    /// first. `None` if the key has no room for it.
    pub fn resumed(self) -> Option<(Self, Self)> {
        let at = |lead| self.fresh(self.base.wrapping_add(lead), self.frame_size);
        let room = self.end.wrapping_sub(self.base);
        (CLEARANCE + AHEAD..=Self::RANGE).contains(&room).then(|| (at(CLEARANCE), at(CLEARANCE + AHEAD)))
    }
}
