//! Held and retained packets, in a bounded pool apart from the port's.

use std::ops::Range;

use baton_cipher::prefetch;
use baton_wire::GtpSn;

use super::packet::Packet;
use super::stamp::Stamp;
use crate::number::Number;
use crate::time::Time;

const CELL: usize = 512;
const NONE: u32 = u32::MAX;

/// A free cell is fetched into the cache this many cells before it is written.
const LOOKAHEAD: usize = 12;

/// The addresses that a table takes.
pub(crate) fn region<T>(table: &[T]) -> Range<usize> {
    table.as_ptr().addr()..table.as_ptr().addr() + size_of_val(table)
}

/// What is known of a stored packet.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Label {
    pub at: Time,
    pub number: Number,
    pub gtp_sn: Option<GtpSn>,
    /// The LLC frame count after its last segment, once it has been sent.
    pub frames_end: Option<Number>,
}

/// A packet is a chain of cells, and a queue is a chain of their first cells. This describes a first one.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Cell {
    label: Label,
    len: u16,
    is_stamped: bool,
    next_packet: u32,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Octets([u8; CELL]);

/// A list of stored packets. It must be cleared before it is dropped.
#[derive(Debug)]
pub(crate) struct Queue {
    head: u32,
    tail: u32,
    len: u32,
}

impl Default for Queue {
    fn default() -> Self {
        Self { head: NONE, tail: NONE, len: 0 }
    }
}

impl Queue {
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }
}

/// A stored packet that is in no queue.
#[must_use = "a dropped entry leaks its cells"]
pub(crate) struct Entry(u32);

/// Where the last entry went that was inserted before a queue's end. Late packets come in runs, and the next
/// goes just behind it.
#[derive(Clone, Copy)]
struct Finger {
    /// The queue's first entry, by which it is known.
    head: u32,
    entry: u32,
}

impl Finger {
    const NOWHERE: Self = Self { head: NONE, entry: NONE };
}

pub(crate) struct Store {
    cells: Vec<Cell>,
    /// Apart from `cells`, so that releasing a packet touches little memory.
    next_cell: Vec<u32>,
    /// Also apart, since a copy that is only retained has none.
    stamps: Vec<Stamp>,
    octets: Vec<Octets>,
    free: Vec<u32>,
    fewest_free: usize,
    entries: usize,
    finger: Finger,
}

impl Store {
    pub(crate) fn new(bytes: usize) -> Self {
        let cells = (bytes / CELL).min(NONE as usize);
        Self {
            cells: vec![
                Cell { label: Label::default(), len: 0, is_stamped: false, next_packet: NONE };
                cells
            ],
            next_cell: vec![NONE; cells],
            // Not zeros, so that the pages are mapped now and not on the packet path.
            stamps: vec![Stamp(1); cells],
            octets: vec![Octets([1; CELL]); cells],
            free: (0..cells as u32).rev().collect(),
            fewest_free: cells,
            entries: 0,
            finger: Finger::NOWHERE,
        }
    }

    pub(crate) fn regions(&self) -> [Range<usize>; 3] {
        [region(&self.cells), region(&self.next_cell), region(&self.octets)]
    }

    /// Starts to bring the first and last entries of a queue into the cache.
    #[inline]
    pub(crate) fn prefetch_ends(&self, queue: &Queue) {
        if !queue.is_empty() {
            [queue.head, queue.tail]
                .iter()
                .filter_map(|&end| self.cells.get(end as usize))
                .for_each(prefetch);
        }
    }

    /// How many packets it holds.
    pub(crate) fn entries(&self) -> usize {
        self.entries
    }

    pub(crate) fn held_bytes(&self) -> usize {
        (self.cells.len() - self.free.len()) * CELL
    }

    pub(crate) fn peak_bytes(&self) -> usize {
        (self.cells.len() - self.fewest_free) * CELL
    }

    /// Whether a bearer that holds `packets` may add `len` octets. It may hold only about as much as
    /// is still free, so stalled bearers always leave room for the others.
    pub(crate) fn admits(&self, packets: usize, len: usize) -> bool {
        // Its packets are taken to be of the store's mean size.
        let (used, spare) = (self.cells.len() - self.free.len(), self.free.len());
        spare
            .checked_sub(len.div_ceil(CELL).max(1))
            .is_some_and(|spare| packets * used <= spare * self.entries)
    }

    pub(crate) fn keep(&mut self, bytes: &[u8], label: Label) -> Option<Entry> {
        if !self.admits(0, bytes.len()) {
            return None;
        }
        let mut first = NONE;
        for index in (0..bytes.len().div_ceil(CELL).max(1)).rev() {
            let chunk = &bytes[index * CELL..bytes.len().min((index + 1) * CELL)];
            let cell = self.free.pop()?;
            if let Some(&later) = self.free.get(self.free.len().wrapping_sub(LOOKAHEAD)) {
                prefetch(&self.octets[later as usize]);
                prefetch(&self.cells[later as usize]);
            }
            self.octets[cell as usize].0[..chunk.len()].copy_from_slice(chunk);
            self.next_cell[cell as usize] = std::mem::replace(&mut first, cell);
        }
        self.cells[first as usize] =
            Cell { label, len: bytes.len() as u16, is_stamped: false, next_packet: NONE };
        self.fewest_free = self.fewest_free.min(self.free.len());
        self.entries += 1;
        Some(Entry(first))
    }

    /// Makes the entry stand for the packet that has this stamp, and not for a copy of it.
    pub(crate) fn stamp(&mut self, entry: &Entry, stamp: Stamp) {
        (self.cells[entry.0 as usize].is_stamped, self.stamps[entry.0 as usize]) = (true, stamp);
    }

    /// Only the first packet that is made of an entry gets its stamp.
    pub(crate) fn take_stamp(&mut self, entry: &Entry) -> Stamp {
        let is_stamped = std::mem::take(&mut self.cells[entry.0 as usize].is_stamped);
        if is_stamped { self.stamps[entry.0 as usize] } else { Stamp::default() }
    }

    pub(crate) fn label(&mut self, entry: &Entry) -> &mut Label {
        &mut self.cells[entry.0 as usize].label
    }

    /// Appends the entry's octets to `packet`, if they fit.
    pub(crate) fn read(&self, entry: &Entry, packet: &mut Packet) -> Option<()> {
        let mut cell = entry.0 as usize;
        for chunk in packet.append(self.cells[cell].len.into())?.chunks_mut(CELL) {
            chunk.copy_from_slice(&self.octets[cell].0[..chunk.len()]);
            cell = self.next_cell[cell] as usize;
        }
        Some(())
    }

    pub(crate) fn release(&mut self, entry: Entry) {
        self.entries -= 1;
        let mut cell = entry.0;
        while cell != NONE {
            // It is cold, so it goes beneath those that have been fetched.
            let top = self.free.len();
            self.free.push(cell);
            self.free.swap(top, top.saturating_sub(LOOKAHEAD));
            cell = self.next_cell[cell as usize];
        }
    }

    pub(crate) fn front(&self, queue: &Queue) -> Option<Label> {
        self.cells.get(queue.head as usize).map(|cell| cell.label)
    }

    /// The length of the first packet.
    pub(crate) fn front_len(&self, queue: &Queue) -> Option<usize> {
        self.cells.get(queue.head as usize).map(|cell| cell.len.into())
    }

    pub(crate) fn labels(&self, queue: &Queue) -> impl Iterator<Item = Label> {
        let first = self.cells.get(queue.head as usize);
        std::iter::successors(first, |cell| self.cells.get(cell.next_packet as usize)).map(|cell| cell.label)
    }

    pub(crate) fn push(&mut self, queue: &mut Queue, entry: Entry) {
        self.cells[entry.0 as usize].next_packet = NONE;
        self.append(queue, Queue { head: entry.0, tail: entry.0, len: 1 });
    }

    /// Inserts in order of number, after any entry with the same one.
    pub(crate) fn insert(&mut self, queue: &mut Queue, entry: Entry) {
        let number = self.label(&entry).number;
        let precedes = |cell: &Cell| number.precedes(cell.label.number);
        if !self.cells.get(queue.tail as usize).is_some_and(precedes) {
            return self.push(queue, entry);
        }
        let near = self.cells.get(self.finger.entry as usize).filter(|_| self.finger.head == queue.head);
        let (mut before, mut after) = match near {
            Some(cell) if !precedes(cell) => (self.finger.entry, cell.next_packet),
            _ => (NONE, queue.head),
        };
        while !precedes(&self.cells[after as usize]) {
            (before, after) = (after, self.cells[after as usize].next_packet);
        }
        self.cells[entry.0 as usize].next_packet = after;
        match self.cells.get_mut(before as usize) {
            Some(cell) => cell.next_packet = entry.0,
            None => queue.head = entry.0,
        }
        queue.len += 1;
        self.finger = Finger { head: queue.head, entry: entry.0 };
    }

    pub(crate) fn append(&mut self, queue: &mut Queue, back: Queue) {
        if back.is_empty() {
            return;
        }
        match self.cells.get_mut(queue.tail as usize) {
            Some(cell) => cell.next_packet = back.head,
            None => queue.head = back.head,
        }
        queue.tail = back.tail;
        queue.len += back.len;
    }

    /// Moves all of `front` to the start of `queue`.
    pub(crate) fn prepend(&mut self, queue: &mut Queue, front: &mut Queue) {
        let back = std::mem::replace(queue, std::mem::take(front));
        self.append(queue, back);
    }

    pub(crate) fn pop(&mut self, queue: &mut Queue) -> Option<Entry> {
        let entry = Entry(queue.head);
        queue.head = self.cells.get(entry.0 as usize)?.next_packet;
        queue.len -= 1;
        if self.finger.head == entry.0 {
            let is_gone = self.finger.entry == entry.0;
            self.finger = if is_gone { Finger::NOWHERE } else { Finger { head: queue.head, ..self.finger } };
        }
        if queue.is_empty() {
            queue.tail = NONE;
        }
        Some(entry)
    }

    /// Releases entries from the front while `gone` holds, and returns how many.
    pub(crate) fn release_while(&mut self, queue: &mut Queue, gone: impl Fn(Label) -> bool) -> usize {
        let before = queue.len();
        while self.front(queue).is_some_and(&gone)
            && let Some(entry) = self.pop(queue)
        {
            self.release(entry);
        }
        before - queue.len()
    }

    /// Releases every entry for which `gone` holds, and returns how many.
    pub(crate) fn release_where(&mut self, queue: &mut Queue, gone: impl Fn(Label) -> bool) -> usize {
        let (before, mut rest) = (queue.len(), std::mem::take(queue));
        while let Some(entry) = self.pop(&mut rest) {
            if gone(*self.label(&entry)) { self.release(entry) } else { self.push(queue, entry) }
        }
        before - queue.len()
    }

    pub(crate) fn clear(&mut self, queue: &mut Queue) -> usize {
        self.release_while(queue, |_| true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::buffer::Interface;

    #[test]
    fn queues_stay_in_order_whatever_is_inserted_popped_or_moved() {
        let (mut store, mut random) = (Store::new(1 << 20), fastrand::Rng::with_seed(5));
        let (mut queues, mut models) = ([Queue::default(), Queue::default()], [Vec::new(), Vec::new()]);
        for _ in 0..4000 {
            let which = usize::from(random.u8(..8) == 0);
            let (queue, model) = (&mut queues[which], &mut models[which]);
            if random.u8(..9) < 4 {
                store.pop(queue).into_iter().for_each(|entry| store.release(entry));
                model.drain(..model.len().min(1));
            } else {
                let number = random.u32(..50);
                let entry = store.keep(b"x", Label { number: Number(number), ..Label::default() }).unwrap();
                store.insert(queue, entry);
                model.insert(model.partition_point(|&other| other <= number), number);
            }
            assert!(store.labels(queue).map(|label| label.number.0).eq(model.iter().copied()));
            if random.u8(..50) == 0 {
                queues.swap(0, 1);
                models.swap(0, 1);
            }
        }
    }

    #[test]
    fn held_packets_that_straddle_the_wrap_come_out_in_order_and_whole() {
        let (mut store, mut queue) = (Store::new(1 << 16), Queue::default());
        for step in [3u32, 0, 4, 2, 1] {
            let label = Label { number: Number(u32::MAX - 1) + step, ..Label::default() };
            let entry = store.keep(&vec![step as u8; 400 * step as usize], label).unwrap();
            store.insert(&mut queue, entry);
        }
        for step in 0..5 {
            let mut packet = Packet::new(vec![0; 2048].leak(), 0, 0, Interface(0));
            let entry = store.pop(&mut queue).unwrap();
            store.read(&entry, &mut packet).unwrap();
            store.release(entry);
            assert_eq!(*packet, vec![step as u8; 400 * step]);
        }
        assert_eq!(store.held_bytes(), 0);
    }
}
