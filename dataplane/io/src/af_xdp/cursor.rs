//! One end's place in a ring. Indices run free and wrap.

use super::sync::{AtomicU32, Ordering};

pub(super) struct Cursor {
    /// Our index, ahead of the shared one until it is published.
    pub(super) next: u32,
    /// A power of two.
    pub(super) size: u32,
}

impl Cursor {
    /// The slot at our index.
    #[inline]
    pub(super) fn slot(&self) -> usize {
        (self.next & (self.size - 1)) as usize
    }

    /// The slot at our index, which then moves on.
    #[inline]
    pub(super) fn advance(&mut self) -> usize {
        let slot = self.slot();
        self.next = self.next.wrapping_add(1);
        slot
    }

    /// Gives the slots that we have passed to the other end.
    #[inline]
    pub(super) fn publish(&self, ours: &AtomicU32) {
        ours.store(self.next, Ordering::Release);
    }

    /// For the producer: entries that the consumer has not finished with.
    #[inline]
    pub(super) fn waiting(&self, consumer: &AtomicU32) -> u32 {
        self.next.wrapping_sub(consumer.load(Ordering::Acquire))
    }

    /// For the consumer: entries that may be read.
    #[inline]
    pub(super) fn ready(&self, producer: &AtomicU32) -> u32 {
        producer.load(Ordering::Acquire).wrapping_sub(self.next)
    }
}
