//! One arena cut into packet buffers.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut, Range};
use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use baton_engine::{Family, HEADROOM, Pool};

use crate::Error;
use crate::frame::LINK_OVERHEAD;
use crate::mapping::{Mapping, numa_node};

/// Free octets after every received packet.
pub const TAILROOM: usize = 8;

/// The largest MTU of any back end.
pub const MAX_MTU: u16 = 9216;

/// Memory that is released if every buffer came home, and leaked otherwise, so a stray packet stays valid.
#[derive(Debug)]
struct Arena {
    mapping: ManuallyDrop<Mapping>,
    /// How many buffers no closed pool has accounted for.
    away: AtomicUsize,
}

impl Drop for Arena {
    fn drop(&mut self) {
        if *self.away.get_mut() == 0 {
            // SAFETY: every slice of the mapping has been consumed, and it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.mapping) };
        }
    }
}

/// A pool together with its memory. The memory is released on drop if every buffer is back in
/// the pool, and leaked otherwise, so a stray packet stays valid.
#[derive(Debug)]
pub struct Buffers {
    pool: Pool,
    /// The pools of one node's workers may share it, and then each takes the others' buffers.
    arena: Arc<Arena>,
    /// The addresses of all the arena's buffers.
    extent: Range<usize>,
    size: usize,
    /// How many the kernel has. It pins their pages itself, so they count as home.
    lent: usize,
}

/// A worker's core, and how many buffers it needs.
pub(crate) type Need = (Option<usize>, usize);

impl Buffers {
    /// `count` buffers, each with room for a frame of `mtu`.
    pub fn new(count: usize, mtu: u16) -> Result<Self, Error> {
        Ok(Self::for_mtu(&[(None, count)], mtu)?.remove(0))
    }

    /// As `new`, for each worker of a node.
    pub(crate) fn for_mtu(needs: &[Need], mtu: u16) -> Result<Vec<Self>, Error> {
        if mtu > MAX_MTU {
            let cause = format!("an MTU of {mtu} is more than a packet buffer holds");
            return Err(Error::new(cause).with_fix(format!("use {MAX_MTU} or less")));
        }
        // However small the MTU, a reassembled packet needs room.
        let size = (HEADROOM + LINK_OVERHEAD + usize::from(mtu) + TAILROOM).max(2048);
        // With an odd number of cache lines each, the headers of a burst fall in different sets.
        Self::of_size(needs, (size.div_ceil(64) | 1) * 64)
    }

    /// Workers that follow each other on one NUMA node share an arena there.
    pub(crate) fn of_size(needs: &[Need], size: usize) -> Result<Vec<Self>, Error> {
        let mut pools = Vec::new();
        for kin in needs.chunk_by(|one, other| one.0.and_then(numa_node) == other.0.and_then(numa_node)) {
            pools.extend(Self::family(kin, size)?);
        }
        Ok(pools)
    }

    fn family(needs: &[Need], size: usize) -> Result<Vec<Self>, Error> {
        let total = needs.iter().fold(0, |sum: usize, (_, count)| sum.saturating_add(*count));
        let len = total.checked_mul(size).filter(|&len| len < 1 << 40);
        let len = len.ok_or_else(|| Error::new(format!("{total} packet buffers are too many")))?;
        let mut mapping = Mapping::anonymous(len, needs[0].0).map_err(|error| {
            Error::os(format_args!("map {} MiB of packet buffers", len >> 20), &error)
                .with_fix("use smaller rings or fewer buffers")
        })?;
        mapping.prefault(len);
        let (base, mut first) = (mapping.base(), 0);
        let arena = Arc::new(Arena { mapping: ManuallyDrop::new(mapping), away: total.into() });
        let member = |&(_, count): &Need| {
            let mut pool = Pool::with_capacity(total);
            pool.family = Some(Family(base.addr()));
            for index in (first..first + count).rev() {
                // SAFETY: the slices are disjoint and inside the arena, which is released only
                // when it has every one of them back.
                pool.give_room(unsafe { slice::from_raw_parts_mut(base.add(index * size), size) });
            }
            first += count;
            Self { pool, arena: arena.clone(), extent: base.addr()..base.addr() + len, size, lent: 0 }
        };
        Ok(needs.iter().map(member).collect())
    }

    /// Where `room` lies in the arena, if it is one of ours and whole. We hand out nothing longer
    /// than a buffer, so a slice of that length inside the arena is exactly one.
    #[inline]
    fn offset_of(&self, room: &[u8]) -> Option<usize> {
        let offset = room.as_ptr().addr().wrapping_sub(self.extent.start);
        (offset < self.extent.len() && room.len() == self.size).then_some(offset)
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// Where the buffers start, and their length in all.
    #[inline]
    pub(crate) fn extent(&self) -> (*mut u8, usize) {
        (self.arena.mapping.base(), self.extent.len())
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
        (unsafe { slice::from_raw_parts_mut(self.extent().0.add(offset - start), self.size) }, start)
    }

    /// Empties the pool, and returns how many of the arena's buffers are still unaccounted for.
    fn close(&mut self) -> usize {
        let mut home = std::mem::take(&mut self.lent);
        while let Some(room) = self.pool.take_room() {
            home += usize::from(self.offset_of(room).is_some());
        }
        self.arena.away.fetch_sub(home, Ordering::Relaxed) - home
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
        self.close();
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
        assert_eq!(buffers.close(), 0);
    }

    #[test]
    fn a_buffer_is_home_in_any_pool_of_its_family() {
        let mut pools = Buffers::for_mtu(&[(None, 3), (None, 2)], 1500).unwrap();
        let packet = pools[0].copy(b"handed off").unwrap();
        pools[1].give(packet);
        assert_eq!([pools[0].close(), pools[1].close()], [3, 0]);
    }

    #[test]
    fn neither_a_foreign_buffer_nor_part_of_ours_counts_as_home() {
        let mut buffers = Buffers::new(2, 1500).unwrap();
        let mut other = Buffers::new(1, 1500).unwrap();
        let (front, back) = buffers.take_room().unwrap().split_at_mut(100);
        buffers.give_room(front);
        buffers.give_room(other.take_room().unwrap());
        assert_eq!(buffers.close(), 1);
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
