//! A single-producer queue of frames, copied in and out.
//!
//! A plain ring deep enough to ride out a stall would cycle through more memory than any cache
//! holds. This one is a chain of blocks, and the writer reuses the block that was read last, so it
//! touches only as much memory as the reader is behind.

use std::sync::Arc;
use std::{io, ptr, slice};

use super::sync::{AtomicU64, Ordering};
use crate::mapping::Mapping;

const BLOCK: usize = 64 << 10;
/// Records start on cache lines, so the two ends never share one.
const LINE: usize = 64;
/// A record is a ticket above a length, and then the frame, or `JUMP` plus the offset of the next block.
const HEADER: usize = size_of::<usize>();
const JUMP: usize = 1 << (usize::BITS - 1);
const LEN_BITS: u32 = BLOCK.ilog2();

#[repr(align(128))]
struct Published(AtomicU64);

struct Shared {
    blocks: Mapping,
    /// How many frames have ever been made visible to the reader.
    published: Published,
}

pub(super) struct Writer {
    shared: Arc<Shared>,
    /// Always leaves at least a line of its block, for the jump.
    at: usize,
    written: u64,
    published: u64,
    /// Goes with each frame that is pushed.
    pub(super) ticket: usize,
    free: Vec<usize>,
    returned: rtrb::Consumer<usize>,
}

pub(super) struct Reader {
    shared: Arc<Shared>,
    at: usize,
    read: u64,
    /// The last value seen of `published`.
    known: u64,
    finished: rtrb::Producer<usize>,
}

/// A queue for at least `frames` frames of `longest` octets.
pub(super) fn queue(frames: usize, longest: usize) -> io::Result<(Writer, Reader)> {
    let count = frames.div_ceil(((BLOCK - LINE) / record_len(longest)).max(1)) + 1;
    let mut blocks = Mapping::anonymous(count * BLOCK, None)?;
    blocks.prefault(4 * BLOCK);
    let shared = Arc::new(Shared { blocks, published: Published(AtomicU64::new(0)) });
    let (finished, returned) = rtrb::RingBuffer::new(count);
    let mut free = Vec::with_capacity(count);
    free.extend((1..count).rev().map(|block| block * BLOCK));
    let writer =
        Writer { shared: shared.clone(), at: 0, written: 0, published: 0, ticket: 0, free, returned };
    Ok((writer, Reader { shared, at: 0, read: 0, known: 0, finished }))
}

#[inline]
fn record_len(frame: usize) -> usize {
    (HEADER + frame).next_multiple_of(LINE)
}

impl Writer {
    /// Copies `frame` in, unless the queue is full. The reader sees it after `publish`.
    #[inline]
    pub(super) fn push(&mut self, frame: &[u8]) -> bool {
        let len = record_len(frame.len());
        if self.at % BLOCK + len >= BLOCK && (len >= BLOCK || !self.next_block()) {
            return false;
        }
        // SAFETY: the record fits in the rest of our block, which the reader cannot reach until
        // it is published. `at` is a multiple of a line, so the header is aligned.
        unsafe {
            let record = self.shared.blocks.base().add(self.at);
            record.cast::<usize>().write((self.ticket << LEN_BITS | frame.len()) & !JUMP);
            ptr::copy_nonoverlapping(frame.as_ptr(), record.add(HEADER), frame.len());
        }
        self.at += len;
        self.written += 1;
        true
    }

    fn next_block(&mut self) -> bool {
        while let Ok(block) = self.returned.pop() {
            self.free.push(block);
        }
        let Some(block) = self.free.pop() else { return false };
        // SAFETY: `at` leaves an aligned, unpublished line in our block.
        unsafe { self.shared.blocks.base().add(self.at).cast::<usize>().write(JUMP | block) };
        self.at = block;
        true
    }

    /// Whether the next frame would begin a batch.
    #[inline]
    pub(super) fn is_published(&self) -> bool {
        self.published == self.written
    }

    /// Shows the reader what was pushed, and says whether there was anything new.
    #[inline]
    pub(super) fn publish(&mut self) -> bool {
        let news = !self.is_published();
        if news {
            self.published = self.written;
            self.shared.published.0.store(self.written, Ordering::Release);
        }
        news
    }
}

impl Reader {
    #[inline]
    pub(super) fn is_empty(&mut self) -> bool {
        if self.read == self.known {
            self.known = self.shared.published.0.load(Ordering::Acquire);
        }
        self.read == self.known
    }

    /// The oldest frame's ticket.
    #[inline]
    pub(super) fn ticket(&mut self) -> Option<usize> {
        if self.is_empty() {
            return None;
        }
        let mut header = self.header();
        if header & JUMP != 0 {
            // Cannot fail: the ring has a slot for every block.
            let _ = self.finished.push(self.at - self.at % BLOCK);
            self.at = header & !JUMP;
            header = self.header();
        }
        Some(header >> LEN_BITS)
    }

    /// The oldest frame.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<&[u8]> {
        self.ticket()?;
        let (frame, len) = (self.at + HEADER, self.header() % BLOCK);
        self.at += record_len(len);
        self.read += 1;
        // SAFETY: the record was published, and its block goes back to the writer only in a later
        // call, by when this borrow has ended.
        Some(unsafe { slice::from_raw_parts(self.shared.blocks.base().add(frame), len) })
    }

    #[inline]
    fn header(&self) -> usize {
        // SAFETY: called only when a published record, or the jump to one, is at `at`.
        unsafe { self.shared.blocks.base().add(self.at).cast::<usize>().read() }
    }
}
