//! Mbufs as the engine's buffers. A buffer is an mbuf's data room, so frames are not copied.

use std::ffi::{CString, c_void};
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, AtomicU32, Ordering};
use std::{io, slice};

use baton_dpdk_sys::{self as rte, rte_mbuf, rte_mempool};
use baton_engine::{BURST, Family, HEADROOM, Interface, Packet, Pool};

use super::eal;
use crate::frame::LINK_OVERHEAD;
use crate::{Error, TAILROOM};

const _: () = assert!(rte::RTE_PKTMBUF_HEADROOM as usize >= HEADROOM);

/// Mbufs in each thread's cache, and the most that it runs to before it is flushed.
const CACHE: usize = 256;
pub(super) const MOST_CACHED: usize = 2 * CACHE;
/// How far the pool may drift from its level before mbufs move to or from the mempool.
const SLACK: usize = 2 * BURST;

/// A mempool. Devices that use it hold it too, so it outlives them.
pub(super) struct Mempool {
    raw: NonNull<rte_mempool>,
    /// How many buffers never came home, as far as the workers that have closed can tell.
    away: AtomicIsize,
}

// SAFETY: a mempool with the default handler may be used from any thread.
unsafe impl Send for Mempool {}
// SAFETY: as above.
unsafe impl Sync for Mempool {}

impl Mempool {
    fn new(count: u32, room: u16, socket: i32, flags: u32) -> io::Result<Self> {
        static POOLS: AtomicU32 = AtomicU32::new(0);
        let name = CString::new(format!("baton{}", POOLS.fetch_add(1, Ordering::Relaxed)))?;
        let mut layout = rte::rte_pktmbuf_pool_private { mbuf_data_room_size: room, ..Default::default() };
        let (size, private) = (size_of::<rte_mbuf>() as u32 + u32::from(room), size_of_val(&layout) as u32);
        // SAFETY: the steps of `rte_pktmbuf_pool_create`, which takes no flags, in its order.
        unsafe {
            let raw =
                rte::rte_mempool_create_empty(name.as_ptr(), count, size, CACHE as _, private, socket, flags);
            let pool = Self { raw: NonNull::new(raw).ok_or_else(eal::last_error)?, away: 0.into() };
            eal::check(rte::rte_mempool_set_ops_byname(
                raw,
                rte::rte_mbuf_best_mempool_ops(),
                ptr::null_mut(),
            ))?;
            rte::rte_pktmbuf_pool_init(raw, (&raw mut layout).cast());
            eal::check(rte::rte_mempool_populate_default(raw))?;
            rte::rte_mempool_obj_iter(raw, Some(rte::rte_pktmbuf_init), ptr::null_mut());
            Ok(pool)
        }
    }

    pub(super) fn raw(&self) -> *mut rte_mempool {
        self.raw.as_ptr()
    }

    /// The memory that its mbufs lie in, in order.
    fn extents(&self) -> Vec<Range<usize>> {
        unsafe extern "C" fn note(
            _: *mut rte_mempool,
            list: *mut c_void,
            chunk: *mut rte::rte_mempool_memhdr,
            _: u32,
        ) {
            // SAFETY: `list` is the vector below, and `chunk` is valid for the call.
            let (list, chunk) = unsafe { (&mut *list.cast::<Vec<Range<usize>>>(), &*chunk) };
            list.push(chunk.addr.addr()..chunk.addr.addr() + chunk.len);
        }
        let mut list: Vec<Range<usize>> = Vec::new();
        // SAFETY: the callback runs only during the call.
        unsafe { rte::rte_mempool_mem_iter(self.raw(), Some(note), (&raw mut list).cast()) };
        list.sort_by_key(|extent| extent.start);
        list.dedup_by(|next, last| (next.start == last.end).then(|| last.end = next.end).is_some());
        list
    }
}

impl Drop for Mempool {
    fn drop(&mut self) {
        if *self.away.get_mut() == 0 {
            // SAFETY: no device and no buffer refers to it any more.
            unsafe { rte::rte_mempool_free(self.raw()) };
        }
    }
}

/// One worker's mbufs: those in its pool, and the mempool behind that, which it shares with its NUMA node.
pub(super) struct Mbufs {
    pub(super) pool: Pool,
    pub(super) mempool: Arc<Mempool>,
    extents: Vec<Range<usize>>,
    /// The size of a data room.
    room: usize,
    /// How many the pool should have.
    level: usize,
    /// How many it has made buffers, less how many it has made mbufs again. Another worker may do either.
    out: isize,
}

impl Mbufs {
    /// One for each of `queued`, which is what a worker's devices hold. Each has `spare` for its engine.
    /// Without `dma`, and without hugepages, mbufs may straddle pages, in place of each starting one and
    /// all sharing a few cache sets.
    pub(super) fn family(
        spare: usize,
        queued: &[usize],
        mtu: u16,
        socket: i32,
        dma: bool,
    ) -> Result<Vec<Self>, Error> {
        // NICs take buffer sizes in whole KiB.
        let data = (usize::from(mtu) + LINK_OVERHEAD + TAILROOM).next_multiple_of(1024).max(2048);
        let room = rte::RTE_PKTMBUF_HEADROOM as usize + data;
        // Several threads may each strand a cache: the one that opens, and those that poll.
        let each = queued.iter().map(|queued| spare.saturating_add(queued + SLACK + 4 * MOST_CACHED));
        let count = each.fold(0, usize::saturating_add);
        // SAFETY: the EAL runs.
        let packed = !dma && unsafe { rte::rte_eal_has_hugepages() } == 0;
        let flags = if packed { rte::RTE_MEMPOOL_F_NO_IOVA_CONTIG } else { 0 };
        let mempool = Mempool::new(count.try_into().unwrap_or(u32::MAX), room as u16, socket, flags)
            .map_err(|error| {
                Error::os(
                    format_args!("allocate {} MiB of mbufs", count.saturating_mul(room + 256) >> 20),
                    &error,
                )
                .with_fix(match error.kind() {
                    io::ErrorKind::InvalidInput => {
                        "DPDK may lack its mempool driver: run `apt install librte-meta-mempool`"
                    }
                    _ => "reserve more hugepages on the workers' NUMA node, or with --no-huge raise -m",
                })
            })?;
        let (extents, mempool) = (mempool.extents(), Arc::new(mempool));
        let member = |_| {
            let (mut pool, mempool) = (Pool::with_capacity(count), mempool.clone());
            pool.family = Some(Family(mempool.raw().addr()));
            let mut mbufs =
                Self { pool, mempool, extents: extents.clone(), room, level: spare + SLACK, out: 0 };
            mbufs.balance();
            mbufs
        };
        Ok(queued.iter().map(member).collect())
    }

    /// Received buffers that the engine frees collect in the pool, and those that it sends leave it.
    #[inline]
    pub(super) fn balance(&mut self) {
        while self.pool.available() + SLACK < self.level + BURST && self.draw() {}
        while self.pool.available() > self.level + SLACK {
            self.put_back();
        }
    }

    fn draw(&mut self) -> bool {
        let mut mbufs = [ptr::null_mut(); BURST];
        // SAFETY: the array has room for that many.
        if unsafe { rte::rte_pktmbuf_alloc_bulk(self.mempool.raw(), mbufs.as_mut_ptr(), BURST as u32) } != 0 {
            return false;
        }
        for mbuf in mbufs {
            // SAFETY: just allocated from our mempool.
            let room = unsafe { self.room_of(mbuf) };
            self.pool.give_room(room);
        }
        true
    }

    fn put_back(&mut self) {
        // Freeing skips null pointers.
        let mut mbufs = [ptr::null_mut(); BURST];
        for mbuf in &mut mbufs {
            *mbuf = self.pool.take_room().and_then(|room| self.mbuf_of(room)).unwrap_or(ptr::null_mut());
        }
        // SAFETY: each is ours alone, and its buffer is gone.
        unsafe { rte::rte_pktmbuf_free_bulk(mbufs.as_mut_ptr(), BURST as u32) };
    }

    /// # Safety
    /// The caller must own `mbuf`, which must be from our mempool, and gives it up.
    #[inline]
    unsafe fn room_of(&mut self, mbuf: *mut rte_mbuf) -> &'static mut [u8] {
        self.out += 1;
        // SAFETY: the data room follows the mbuf. The mempool is freed only if all `out` add up to 0.
        unsafe { slice::from_raw_parts_mut(mbuf.add(1).cast(), self.room) }
    }

    /// We hand out nothing longer than a room, so a slice of that length in our memory is exactly
    /// one. Any other is let go.
    #[inline]
    fn mbuf_of(&mut self, room: &'static mut [u8]) -> Option<*mut rte_mbuf> {
        let address = room.as_ptr().addr();
        let extent = match &self.extents[..] {
            [only] => Some(only).filter(|only| address < only.end),
            all => all.get(all.partition_point(|extent| extent.end <= address)),
        }?;
        (extent.start <= address && room.len() == self.room).then(|| {
            self.out -= 1;
            ptr::with_exposed_provenance_mut(address - size_of::<rte_mbuf>())
        })
    }

    /// The frame in a received mbuf, with the room that ports promise, unless no buffer holds it.
    ///
    /// # Safety
    /// The caller must own `mbuf`, and gives it up.
    #[inline(always)]
    pub(super) unsafe fn unwrap(&mut self, mbuf: *mut rte_mbuf, interface: Interface) -> Option<Packet> {
        // SAFETY: the caller's contract, and `room_of`'s is checked first.
        let (room, start, len) = unsafe {
            let (start, len) = (usize::from((*mbuf).data_off), (*mbuf).pkt_len as usize);
            let ours = (*mbuf).pool == self.mempool.raw() && (*mbuf).buf_addr == mbuf.add(1).cast();
            if ours && (*mbuf).nb_segs == 1 && start >= HEADROOM && start + len + TAILROOM <= self.room {
                (self.room_of(mbuf), start, len)
            } else {
                let room = self.gather(mbuf);
                rte::rte_pktmbuf_free(mbuf);
                (room?, HEADROOM, len)
            }
        };
        Some(Packet::new(room, start, len, interface))
    }

    /// A buffer with a copy, after `HEADROOM`, of a frame that the driver chained or left in memory of its own.
    ///
    /// # Safety
    /// The caller must own `mbuf`.
    #[cold]
    unsafe fn gather(&mut self, mbuf: *const rte_mbuf) -> Option<&'static mut [u8]> {
        // SAFETY: the caller's contract.
        let len = unsafe { (*mbuf).pkt_len };
        if HEADROOM + len as usize + TAILROOM > self.room {
            return None;
        }
        let room = self.pool.take_room()?;
        // A buffer that is too short is not one of ours, and is let go.
        let to = room.get_mut(HEADROOM..HEADROOM + len as usize)?.as_mut_ptr();
        // SAFETY: `to` has room for the frame. DPDK gathers a chain there, and points to any other.
        unsafe {
            let from = rte::rte_pktmbuf_read(mbuf, 0, len, to.cast());
            if from.is_null() {
                self.pool.give_room(room);
                return None;
            }
            ptr::copy(from.cast(), to, len as usize);
        }
        Some(room)
    }

    /// The packet as an mbuf for the caller to own, unless its buffer is not ours.
    #[inline]
    pub(super) fn wrap(&mut self, packet: Packet) -> Option<*mut rte_mbuf> {
        let (room, start, len) = packet.into_parts();
        let mbuf = self.mbuf_of(room)?;
        // SAFETY: whoever had the buffer owned the mbuf.
        let fields = unsafe { &mut *mbuf };
        (fields.data_off, fields.data_len, fields.pkt_len, fields.ol_flags) =
            (start as u16, len as u16, len as u32, 0);
        Some(mbuf)
    }
}

impl Drop for Mbufs {
    fn drop(&mut self) {
        while self.pool.available() > 0 {
            self.put_back();
        }
        self.mempool.away.fetch_add(self.out, Ordering::Relaxed);
    }
}
