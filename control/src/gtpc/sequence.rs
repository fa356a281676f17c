//! The sequence numbers of one path.
//!
//! A gateway keeps its responses for a while, and sends one again when its number comes back. So a number
//! rests before it is used again. They are timed in blocks, to need no record of each.

use std::time::Duration;

use baton_engine::Time;
use baton_wire::gtpc::Version;

const BLOCKS: u32 = 32;

pub(super) struct Sequence {
    next: u32,
    mask: u32,
    /// When each block's numbers have all rested.
    rested: [Time; BLOCKS as usize],
}

impl Sequence {
    pub(super) fn new(version: Version, first: u32) -> Self {
        let mask = version.sequence_mask();
        Self { next: first & mask, mask, rested: [Time(0); BLOCKS as usize] }
    }

    fn block_len(&self) -> u32 {
        (self.mask + 1) / BLOCKS
    }

    /// The next number, unless it must rest longer. It will then rest for `rest`.
    pub(super) fn take(&mut self, now: Time, rest: Duration) -> Option<u32> {
        let (number, len) = (self.next, self.block_len());
        let rested = &mut self.rested[(number / len) as usize];
        if number.is_multiple_of(len) && now < *rested {
            return None;
        }
        (*rested, self.next) = (now + rest, (number + 1) & self.mask);
        Some(number)
    }

    /// Whether too few numbers are left for the handovers under way and more besides.
    pub(super) fn is_short(&self, now: Time) -> bool {
        now < self.rested[((self.next / self.block_len() + 3) % BLOCKS) as usize]
    }
}
