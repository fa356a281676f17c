//! The one ring that AF_XDP uses four times.

use std::io;
use std::marker::PhantomData;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU32, Ordering};

use rustix::net::xdp::{XdpRingFlags, XdpRingOffset};

use super::cursor::Cursor;
use crate::mapping::Mapping;

/// One end of a ring of `T` that is shared with the kernel.
pub(super) struct Ring<T> {
    mapping: Mapping,
    layout: XdpRingOffset,
    flags: u64,
    cursor: Cursor,
    entries: PhantomData<T>,
}

impl<T: Copy> Ring<T> {
    /// # Safety
    /// The socket must have a ring of `size` entries of `T` at `page`, laid out as `layout` says.
    pub(super) unsafe fn map(
        socket: BorrowedFd,
        page: u64,
        layout: XdpRingOffset,
        size: u32,
    ) -> io::Result<Self> {
        let mapping = Mapping::shared(socket, page, layout.desc as usize + size as usize * size_of::<T>())?;
        let flags = layout.flags.ok_or(io::ErrorKind::Unsupported)?;
        Ok(Self { mapping, layout, flags, cursor: Cursor { next: 0, size }, entries: PhantomData })
    }

    #[inline]
    fn word(&self, offset: u64) -> &AtomicU32 {
        // SAFETY: callers pass offsets from `layout`, where the kernel keeps aligned words that it
        // accesses atomically.
        unsafe { AtomicU32::from_ptr(self.mapping.base().add(offset as usize).cast()) }
    }

    /// The slot at our index, which then moves on.
    #[inline]
    fn advance(&mut self) -> *mut T {
        let index = self.cursor.advance();
        self.slot(index)
    }

    #[inline]
    fn slot(&self, index: usize) -> *mut T {
        self.mapping.base().wrapping_add(self.layout.desc as usize).cast::<T>().wrapping_add(index)
    }
}

/// The fill ring or the transmit ring.
pub(super) struct Producer<T>(pub(super) Ring<T>);

impl<T: Copy> Producer<T> {
    /// Entries that the kernel has not taken yet.
    #[inline]
    pub(super) fn waiting(&self) -> u32 {
        self.0.cursor.waiting(self.0.word(self.0.layout.consumer))
    }

    /// # Safety
    /// The ring must not be full.
    #[inline]
    pub(super) unsafe fn push(&mut self, entry: T) {
        // SAFETY: the slot is in the ring, and the kernel is done with it.
        unsafe { self.0.advance().write(entry) };
    }

    #[inline]
    pub(super) fn publish(&self) {
        self.0.cursor.publish(self.0.word(self.0.layout.producer));
    }

    /// Whether the kernel will look at the ring only after a system call.
    #[inline]
    pub(super) fn needs_wakeup(&self) -> bool {
        self.0.word(self.0.flags).load(Ordering::Relaxed) & XdpRingFlags::XDP_RING_NEED_WAKEUP.bits() != 0
    }
}

/// The receive ring or the completion ring.
pub(super) struct Consumer<T>(pub(super) Ring<T>);

impl<T: Copy> Consumer<T> {
    /// The next entry, which stays.
    pub(super) fn peek(&self) -> Option<T> {
        let ring = &self.0;
        // SAFETY: the slot is in the ring, and the kernel has published it.
        (ring.cursor.ready(ring.word(ring.layout.producer)) > 0)
            .then(|| unsafe { ring.slot(ring.cursor.slot()).read() })
    }

    /// Takes at most `limit` entries, and says how many that was.
    #[inline]
    pub(super) fn drain(&mut self, limit: u32, mut each: impl FnMut(T)) -> u32 {
        let ring = &mut self.0;
        let count = ring.cursor.ready(ring.word(ring.layout.producer)).min(limit);
        if count > 0 {
            for _ in 0..count {
                // SAFETY: the slot is in the ring, and the kernel has published it.
                each(unsafe { ring.advance().read() });
            }
            ring.cursor.publish(ring.word(ring.layout.consumer));
        }
        count
    }
}
