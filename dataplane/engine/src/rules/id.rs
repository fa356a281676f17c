//! Names for sessions and data networks.

use baton_wire::Teid;

const OURS: u32 = 1 << 31;
const INDEX_BITS: u32 = 22;

/// A session's place on a node. Its worker is `index % workers`, and its slot the quotient.
///
/// The TEIDs that a node chooses are `1 | tag (9) | index (22)`, so they need no lookup.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub u32);

impl SessionId {
    /// The most sessions on one node.
    pub const LIMIT: usize = 1 << INDEX_BITS;
    /// How many TEIDs lead to one place.
    pub const TAGS: u16 = 1 << (31 - INDEX_BITS);

    /// The worker that owns the session.
    #[inline]
    pub fn worker(self, workers: usize) -> usize {
        self.0 as usize % workers
    }

    /// A TEID that leads here. `tag` wraps at `TAGS`. It should count on from one session of this place
    /// to the next, so that a late packet meets no new tunnel.
    pub fn teid(self, tag: u16) -> Teid {
        Teid(OURS | u32::from(tag % Self::TAGS) << INDEX_BITS | self.0)
    }

    /// The place that `teid` leads to, if it has the form of one that the node chose.
    #[inline]
    pub fn of(teid: Teid) -> Option<Self> {
        (teid.0 & OURS != 0).then_some(Self(teid.0 % Self::LIMIT as u32))
    }
}

/// A data network, by its place in `Settings::networks`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NetworkId(pub u8);
