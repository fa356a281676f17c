//! One arena cut into packet buffers.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::slice;

use baton_engine::{HEADROOM, Pool};

use crate::Error;
use crate::frame::LINK_OVERHEAD;
use crate::mapping::Mapping;

/// Free octets after every received packet.
pub const TAILROOM: usize = 8;

/// The largest MTU of any back end.
pub const MAX_MTU: u16 = 9216;

/// A pool together with its memory. The memory is released on drop if every buffer is back in
/// the pool, and leaked otherwise, so a stray packet stays valid.
#[derive(Debug)]
pub struct Buffers {
    pool: Pool,
    arena: ManuallyDrop<Mapping>,
    count: usize,
    size: usize,
    /// How many the kernel has. It pins their pages itself, so they count as home.
    lent: usize,
}

impl Buffers {
    /// `count` buffers, each with room for a frame of `mtu`.
    pub fn new(count: usize, mtu: u16) -> Result<Self, Error> {
        Self::near(None, count, mtu)
    }

    /// As `new`, in memory that is local to `core`.
    pub(crate) fn near(core: Option<usize>, count: usize, mtu: u16) -> Result<Self, Error> {
        if mtu > MAX_MTU {
            let cause = format!("an MTU of {mtu} is more than a packet buffer holds");
            return Err(Error::new(cause).with_fix(format!("use {MAX_MTU} or less")));
        }
        // However small the MTU, a reassembled packet needs room.
        let size = (HEADROOM + LINK_OVERHEAD + usize::from(mtu) + TAILROOM).max(2048);
        // With an odd number of cache lines each, the headers of a burst fall in different sets.
        Self::of_size(core, count, (size.div_ceil(64) | 1) * 64)
    }

    pub(crate) fn of_size(core: Option<usize>, count: usize, size: usize) -> Result<Self, Error> {
        let len = count.checked_mul(size).filter(|&len| len < 1 << 40);
        let len = len.ok_or_else(|| Error::new(format!("{count} packet buffers are too many")))?;
        let mut arena = Mapping::anonymous(len, core).map_err(|error| {
            Error::os(format_args!("map {} MiB of packet buffers", len >> 20), &error)
                .with_fix("use smaller rings or fewer buffers")
        })?;
        arena.prefault(len);
        let mut pool = Pool::with_capacity(count);
        for index in (0..count).rev() {
            // SAFETY: the slices are disjoint and inside the arena, which `drop` releases only
            // when it has every one of them back.
            pool.give_room(unsafe { slice::from_raw_parts_mut(arena.base().add(index * size), size) });
        }
        Ok(Self { pool, arena: ManuallyDrop::new(arena), count, size, lent: 0 })
    }

    /// Where `room` lies in the arena, if it is one of ours and whole. We hand out nothing longer
    /// than a buffer, so a slice of that length inside the arena is exactly one.
    #[inline]
    fn offset_of(&self, room: &[u8]) -> Option<usize> {
        let offset = room.as_ptr().addr().wrapping_sub(self.arena.base().addr());
        (offset < self.count * self.size && room.len() == self.size).then_some(offset)
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// Where the buffers start, and their length in all.
    pub(crate) fn extent(&self) -> (*mut u8, usize) {
        (self.arena.base(), self.count * self.size)
    }

    /// Gives a buffer up to the kernel, and returns its offset. A foreign one is let go.
    #[inline]
    pub(crate) fn lend(&mut self, room: &'static mut [u8]) -> Option<usize> {
        self.offset_of(room).inspect(|_| self.lent += 1)
    }

    /// The buffer that holds `offset`, and where in it that is.
    ///
    /// # Safety
    /// The buffer must be on loan, and the kernel done with it. Its size must be a power of two.
    #[inline]
    pub(crate) unsafe fn reclaim(&mut self, offset: usize) -> (&'static mut [u8], usize) {
        let start = offset & (self.size - 1);
        self.lent -= 1;
        // SAFETY: `lend` consumed the only slice of this buffer.
        (unsafe { slice::from_raw_parts_mut(self.arena.base().add(offset - start), self.size) }, start)
    }

    /// Empties the pool, and says whether every buffer was in it.
    fn all_home(&mut self) -> bool {
        let mut home = self.lent;
        while let Some(room) = self.pool.take_room() {
            home += usize::from(self.offset_of(room).is_some());
        }
        home == self.count
    }
}

impl Deref for Buffers {
    type Target = Pool;

    #[inline]
    fn deref(&self) -> &Pool {
        &self.pool
    }
}

impl DerefMut for Buffers {
    #[inline]
    fn deref_mut(&mut self) -> &mut Pool {
        &mut self.pool
    }
}

impl Drop for Buffers {
    fn drop(&mut self) {
        if self.all_home() {
            // SAFETY: every slice of the arena has just been consumed, and it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.arena) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_is_released_when_every_buffer_is_back() {
        let mut buffers = Buffers::new(4, 1500).unwrap();
        let packet = buffers.copy(b"out and back").unwrap();
        buffers.give(packet);
        assert!(buffers.all_home());
    }

    #[test]
    fn neither_a_foreign_buffer_nor_part_of_ours_counts_as_home() {
        let mut buffers = Buffers::new(2, 1500).unwrap();
        let mut other = Buffers::new(1, 1500).unwrap();
        let (front, back) = buffers.take_room().unwrap().split_at_mut(100);
        buffers.give_room(front);
        buffers.give_room(other.take_room().unwrap());
        assert!(!buffers.all_home());
        drop(buffers);
        back.fill(1);
    }

    #[test]
    fn a_buffer_holds_a_tagged_frame_of_the_mtu_and_its_tail_room() {
        for mtu in [576, 1500, 1900, 9000, MAX_MTU] {
            let frame = vec![0; usize::from(mtu) + LINK_OVERHEAD + TAILROOM];
            assert!(Buffers::new(1, mtu).unwrap().copy(&frame).is_some(), "MTU {mtu}");
        }
        assert!(Buffers::new(1, MAX_MTU + 1).is_err());
    }
}
