//! Memory straight from the kernel.

use std::ffi::c_void;
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::ptr::{self, NonNull};
use std::{fs, io};

use rustix::mm::{self, Advice, MapFlags, ProtFlags};

const HUGE_PAGE: usize = 2 << 20;
const ACCESS: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

/// A region from `mmap`, unmapped on drop.
#[derive(Debug)]
pub(crate) struct Mapping {
    base: NonNull<u8>,
    len: usize,
}

// SAFETY: a mapping belongs to no thread, and this type only hands out raw pointers into it.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Zeroed memory, on huge pages if the kernel has any, and near `core` if it can be.
    pub(crate) fn anonymous(len: usize, core: Option<usize>) -> io::Result<Self> {
        // The kernel aligns a mapping to huge pages when its length is a multiple of them.
        let len = len.max(1).next_multiple_of(HUGE_PAGE);
        // SAFETY: the kernel picks the address, so no existing memory is affected.
        let mapping =
            Self::at(unsafe { mm::mmap_anonymous(ptr::null_mut(), len, ACCESS, MapFlags::PRIVATE) }?, len)?;
        // A child process must not share these pages: a write would then move ours away from the NIC.
        mapping.advise(Advice::LinuxDontFork);
        mapping.advise(Advice::LinuxHugepage);
        if let Some(node) = core.and_then(numa_node) {
            mapping.prefer(node);
        }
        Ok(mapping)
    }

    /// The region that `fd` offers at `offset`.
    pub(crate) fn shared(fd: BorrowedFd, offset: u64, len: usize) -> io::Result<Self> {
        let flags = MapFlags::SHARED | MapFlags::POPULATE;
        // SAFETY: the kernel picks the address, so no existing memory is affected.
        Self::at(unsafe { mm::mmap(ptr::null_mut(), len, ACCESS, flags, fd, offset) }?, len)
    }

    fn at(base: *mut c_void, len: usize) -> io::Result<Self> {
        Ok(Self { base: NonNull::new(base.cast()).ok_or(io::ErrorKind::AddrNotAvailable)?, len })
    }

    /// Advice is only for speed, so a kernel that refuses it is no error.
    fn advise(&self, advice: Advice) {
        // SAFETY: the range is ours, and neither advice in use changes its contents.
        let _ = unsafe { mm::madvise(self.base().cast(), self.len, advice) };
    }

    fn prefer(&self, node: usize) {
        let mut nodes = [0u64; 16];
        let Some(word) = nodes.get_mut(node / 64) else { return };
        *word = 1 << (node % 64);
        let (mode, bits) = (libc::MPOL_PREFERRED, 64 * nodes.len());
        // SAFETY: the range is ours and `nodes` holds `bits` bits. Placement changes no contents.
        unsafe { libc::syscall(libc::SYS_mbind, self.base(), self.len, mode, nodes.as_ptr(), bits, 0) };
    }

    /// Takes the page faults of the first `len` octets now, before anything is stored there.
    pub(crate) fn prefault(&mut self, len: usize) {
        for offset in (0..len.min(self.len)).step_by(4096) {
            // SAFETY: within the mapping, which is borrowed exclusively.
            unsafe { self.base().add(offset).write_volatile(0) };
        }
    }

    #[inline]
    pub(crate) fn base(&self) -> *mut u8 {
        self.base.as_ptr()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: owners drop a mapping only once nothing points into it.
        let _the_range_is_whole = unsafe { mm::munmap(self.base().cast(), self.len) };
    }
}

/// Moves memory that is in use onto huge pages, if the kernel has any. It is only for speed, so a
/// refusal is no error.
pub(crate) fn prefer_huge_pages(region: Range<usize>) {
    /// From Linux 6.1, and not in rustix. Before that the kernel moves the pages in its own time.
    const MADV_COLLAPSE: i32 = 25;
    let (start, end) = (region.start.next_multiple_of(HUGE_PAGE), region.end / HUGE_PAGE * HUGE_PAGE);
    if start < end {
        for advice in [libc::MADV_HUGEPAGE, MADV_COLLAPSE] {
            // SAFETY: neither advice changes contents or access, whoever owns the range.
            unsafe { libc::madvise(ptr::without_provenance_mut(start), end - start, advice) };
        }
    }
}

/// The NUMA node that holds `core`.
pub(crate) fn numa_node(core: usize) -> Option<usize> {
    fs::read_dir(format!("/sys/devices/system/cpu/cpu{core}"))
        .ok()?
        .find_map(|entry| entry.ok()?.file_name().to_str()?.strip_prefix("node")?.parse().ok())
}
