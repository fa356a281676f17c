//! Keeps GTP-C behind the GTP-U that arrived before it, as one ring would.
//!
//! A peer's answer says that all it forwarded has been sent, and its question follows the gateway's last packet.
//! Each port has its own socket, so in a backlog those would be read long before the packets that they follow.

use std::collections::VecDeque;

use baton_engine::{BURST, Packet, Pool};

/// More wait in their sockets.
const MOST: usize = 2 * BURST;

pub(super) struct Behind {
    /// Each with the count of GTP-U datagrams by which all that came before it has been read.
    frames: VecDeque<(u64, Packet)>,
    pub(super) arrived: Vec<Packet>,
    /// How many datagrams the GTP-U sockets hold at most, and how many they have given.
    depth: u64,
    read: u64,
}

impl Behind {
    pub(super) fn new(depth: usize) -> Self {
        let (frames, arrived) = (VecDeque::with_capacity(MOST), Vec::with_capacity(MOST));
        Self { frames, arrived, depth: depth as u64, read: 0 }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub(super) fn room(&self) -> usize {
        MOST - self.frames.len() - self.arrived.len()
    }

    /// Takes in `arrived`. False if that was empty.
    pub(super) fn hold(&mut self) -> bool {
        let (any, due) = (!self.arrived.is_empty(), self.read + self.depth);
        self.frames.extend(self.arrived.drain(..).map(|frame| (due, frame)));
        any
    }

    /// Notes that so many GTP-U datagrams have been read, and whether those were all.
    pub(super) fn follow(&mut self, datagrams: usize, is_drained: bool) {
        self.read += if is_drained { self.depth } else { datagrams as u64 };
    }

    /// Appends up to `most` of the frames that need wait no longer.
    pub(super) fn release(&mut self, most: usize, into: &mut Vec<Packet>) {
        let next = || self.frames.pop_front_if(|(due, _)| *due <= self.read).map(|(_, frame)| frame);
        into.extend(std::iter::from_fn(next).take(most));
    }

    pub(super) fn abandon(&mut self, pool: &mut Pool) {
        self.frames.drain(..).for_each(|(_, frame)| pool.give(frame));
    }
}
