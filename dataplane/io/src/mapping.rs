//! Memory straight from the kernel.

use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::ptr::{self, NonNull};
use std::{fs, io};

const HUGE_PAGE: usize = 2 << 20;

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
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // The kernel aligns a mapping to huge pages when its length is a multiple of them.
        let mapping = Self::new(len.max(1).next_multiple_of(HUGE_PAGE), flags, -1, 0)?;
        // A child process must not share these pages: a write would then move ours away from the NIC.
        mapping.advise(libc::MADV_DONTFORK);
        mapping.advise(libc::MADV_HUGEPAGE);
        if let Some(node) = core.and_then(numa_node) {
            mapping.prefer(node);
        }
        Ok(mapping)
    }

    /// The region that `fd` offers at `offset`.
    pub(crate) fn shared(fd: BorrowedFd, offset: u64, len: usize) -> io::Result<Self> {
        Self::new(len, libc::MAP_SHARED | libc::MAP_POPULATE, fd.as_raw_fd(), offset as libc::off_t)
    }

    fn new(len: usize, flags: i32, fd: i32, offset: libc::off_t) -> io::Result<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the kernel picks the address, so no existing memory is affected.
        let base = unsafe { libc::mmap(ptr::null_mut(), len, access, flags, fd, offset) };
        match NonNull::new(base.cast()) {
            Some(mapped) if base != libc::MAP_FAILED => Ok(Self { base: mapped, len }),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Advice is only for speed, so a kernel that refuses it is no error.
    fn advise(&self, advice: i32) {
        // SAFETY: the range is ours, and neither advice in use changes its contents.
        unsafe { libc::madvise(self.base().cast(), self.len, advice) };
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
        unsafe { libc::munmap(self.base().cast(), self.len) };
    }
}

/// Moves memory that is in use onto huge pages, if the kernel has any. It is only for speed, so a
/// refusal is no error.
pub(crate) fn prefer_huge_pages(region: Range<usize>) {
    /// From Linux 6.1. Before that the kernel moves the pages in its own time.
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
