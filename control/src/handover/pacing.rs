//! Lets only so many handovers be under way to a peer at once.
//!
//! The next begins when one ends, so a storm goes at the pace of its slowest party. Begun all at once, its
//! handovers would time out in each other's queues, and lose UEs that are between cells.

use std::collections::VecDeque;

use baton_engine::Owner;
use foldhash::HashMap;

use crate::gtpc::PeerId;

#[derive(Default)]
struct Lane {
    under_way: usize,
    waiting: VecDeque<Owner>,
}

pub(crate) struct Pacing {
    window: usize,
    lanes: HashMap<PeerId, Lane>,
    /// Lanes in which a waiting handover may have room.
    freed: Vec<PeerId>,
}

impl Pacing {
    pub(crate) fn new(window: usize) -> Self {
        Self { window, lanes: HashMap::default(), freed: Vec::new() }
    }

    /// Whether the handover has a place now. If not, `next` names it later. A driven one has its caller's pace.
    pub(crate) fn admits(&mut self, peer: PeerId, owner: Owner) -> bool {
        let lane = self.lanes.entry(peer).or_default();
        let has_room = peer.is_by_token() || lane.waiting.is_empty() && lane.under_way < self.window;
        if has_room {
            lane.under_way += 1;
        } else {
            lane.waiting.push_back(owner);
        }
        has_room
    }

    /// Takes back a place that `admits` or `next` gave.
    pub(crate) fn release(&mut self, peer: PeerId) {
        let lane = self.lanes.entry(peer).or_default();
        lane.under_way -= 1;
        if !lane.waiting.is_empty() && !self.freed.contains(&peer) {
            self.freed.push(peer);
        }
    }

    /// A handover whose turn has come. Those that no longer wait are passed over.
    pub(crate) fn next(&mut self, waits: impl Fn(PeerId, Owner) -> bool) -> Option<Owner> {
        while let Some(&peer) = self.freed.last() {
            let lane = self.lanes.entry(peer).or_default();
            while lane.under_way < self.window
                && let Some(owner) = lane.waiting.pop_front()
            {
                if waits(peer, owner) {
                    lane.under_way += 1;
                    return Some(owner);
                }
            }
            self.freed.pop();
        }
        None
    }
}
