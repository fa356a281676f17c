//! Which GEA inputs an LLC link may use, so that none is used twice under one key.
//!
//! A frame's input is `(IOV-UI xor SX) + count`. The SX of two user SAPIs differ by a multiple of
//! 2^28, so each SAPI owns the 2^28 inputs from its first. Its links take them in rising order.

use baton_wire::{Sapi, llc};
use serde::{Deserialize, Serialize};

use crate::number::Number;

/// All that a replica needs of a link, besides its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LlcState {
    /// The input of frame 0.
    pub base: u32,
    /// The first input that belongs to another SAPI.
    pub end: u32,
    /// OC + V(U).
    pub down: Number,
    /// OC + V(UR).
    pub up: Number,
    /// N201-U.
    pub frame_size: u16,
}

impl LlcState {
    /// How many frames one key lasts, in each direction, on each SAPI.
    pub const RANGE: u32 = 1 << 28;

    /// How many more frames a link may send while a move is undecided.
    pub(crate) const GUARD: u32 = 1 << 16;

    /// The first link under a key.
    pub fn first(iov_ui: u32, sapi: Sapi, down: Number, up: Number, frame_size: u16) -> Self {
        let base = llc::ui_cipher_input(iov_ui, sapi, 0);
        Self { base, end: base.wrapping_add(Self::RANGE), down, up, frame_size }
    }

    /// A link that starts afresh at input `base`.
    pub fn fresh(self, base: u32, frame_size: u16) -> Self {
        Self { base, end: self.end, down: Number(0), up: Number(0), frame_size }
    }

    /// The IOV-UI that gives this link's inputs on `sapi`.
    pub fn iov_ui(&self, sapi: Sapi) -> u32 {
        self.base ^ llc::ui_cipher_input(0, sapi, 0)
    }

    /// How many frames the link may send if no other follows it.
    pub(crate) fn capacity(&self) -> u32 {
        self.end.wrapping_sub(self.base).min(Self::RANGE)
    }

    /// The count at which this link must stop so that another can follow, if there is room for a
    /// target's link and for one more after a cancel.
    pub(crate) fn reserve(&self) -> Option<u32> {
        let limit = self.down.0.max(self.up.0).saturating_add(Self::GUARD);
        (limit.saturating_add(2 * Self::GUARD) <= self.capacity()).then_some(limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sapis_never_share_an_input() {
        let mut random = fastrand::Rng::with_seed(2);
        for iov in (0..1000).map(|_| random.u32(..)) {
            let bases =
                [3, 5, 9, 11].map(|sapi| LlcState::first(iov, Sapi(sapi), Number(0), Number(0), 500).base);
            for (index, one) in bases.iter().enumerate() {
                let apart =
                    |other: &u32| one.wrapping_sub(*other).min(other.wrapping_sub(*one)) >= LlcState::RANGE;
                assert!(bases[..index].iter().all(apart));
            }
        }
    }

    #[test]
    fn a_fresh_iov_gives_the_chosen_input() {
        let link = LlcState::first(0x7fff_fff0, Sapi(5), Number(9), Number(70), 500);
        let fresh = link.fresh(link.base.wrapping_add(link.reserve().unwrap()), 500);
        let old_last = llc::ui_cipher_input(0x7fff_fff0, Sapi(5), 70 + LlcState::GUARD);
        assert_eq!(llc::ui_cipher_input(fresh.iov_ui(Sapi(5)), Sapi(5), 0), old_last);
    }

    #[test]
    fn a_spent_range_has_no_room_for_another_link() {
        let link = LlcState::first(0, Sapi(3), Number(LlcState::RANGE - 100), Number(0), 500);
        assert_eq!(link.reserve(), None);
    }
}
