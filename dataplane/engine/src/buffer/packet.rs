//! Packet buffers. A port owns the memory; the engine edits packets in place.

use std::ops::{Deref, DerefMut};

use super::losses::{Loss, Losses};
use super::stamp::Stamp;
use crate::counters::DropReason;
use crate::id::Owner;

/// The most packets that one `receive` returns. The widest cipher kernels have lanes for two such bursts.
pub const BURST: usize = 64;

/// Free octets before every new or received packet, enough for any headers that a node adds.
pub const HEADROOM: usize = 128;

/// One of a port's interfaces, by its place in the port's list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Interface(pub u8);

/// A window on a port's buffer. It must go back to that port, by being sent or given to its pool.
///
/// The buffer is `'static` because a port releases its memory only once every buffer is home.
#[derive(Debug)]
#[must_use = "a dropped packet leaks its buffer"]
pub struct Packet {
    room: &'static mut [u8],
    start: u16,
    end: u16,
    /// Where the packet came in, or is to go out.
    pub interface: Interface,
    #[doc(hidden)]
    pub stamp: Stamp,
    /// A trace's number for a frame that has come in, or 0.
    #[doc(hidden)]
    pub serial: u16,
}

impl Packet {
    /// Wraps `room[start..start + len]`. For ports; buffers are shorter than 64 KiB.
    #[inline]
    pub fn new(room: &'static mut [u8], start: usize, len: usize, interface: Interface) -> Self {
        let end = (start + len).min(room.len());
        Self {
            room,
            start: start.min(end) as u16,
            end: end as u16,
            interface,
            stamp: Stamp::default(),
            serial: 0,
        }
    }

    /// The whole buffer, and where in it the packet starts and how long it is. For ports.
    #[inline]
    pub fn into_parts(self) -> (&'static mut [u8], usize, usize) {
        (self.room, self.start.into(), (self.end - self.start).into())
    }

    /// Starts to take its headers from another core's cache.
    #[doc(hidden)]
    #[inline]
    pub fn prefetch(&self) {
        self.iter().step_by(64).take(2).for_each(baton_cipher::prefetch_to_write);
    }

    /// Narrows the packet to `len` octets from `offset`, or to as many as there are.
    #[inline]
    pub fn narrow(&mut self, offset: usize, len: usize) {
        let start = (usize::from(self.start) + offset).min(self.end.into());
        self.end = (start + len).min(self.end.into()) as u16;
        self.start = start as u16;
    }

    /// Grows the packet at the front and returns the new octets, if there is room.
    #[inline]
    pub fn prepend(&mut self, len: usize) -> Option<&mut [u8]> {
        let start = usize::from(self.start).checked_sub(len)?;
        self.start = start as u16;
        self.room.get_mut(start..start + len)
    }

    /// Grows the packet at the back and returns the new octets, if there is room.
    #[inline]
    pub fn append(&mut self, len: usize) -> Option<&mut [u8]> {
        let end = usize::from(self.end);
        let added = self.room.get_mut(end..end + len)?;
        self.end = (end + len) as u16;
        Some(added)
    }
}

impl Deref for Packet {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.room[self.start.into()..self.end.into()]
    }
}

impl DerefMut for Packet {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.room[self.start.into()..self.end.into()]
    }
}

/// Names the memory that a pool's buffers are cut from. A port takes any buffer of its pool's family.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Family(pub usize);

/// A port's free buffers. Last in, first out, so the next buffer is still in the cache.
#[derive(Debug)]
pub struct Pool {
    free: Vec<&'static mut [u8]>,
    #[doc(hidden)]
    pub family: Option<Family>,
    #[doc(hidden)]
    pub losses: Losses,
}

impl Pool {
    /// An empty pool that can take `buffers` without allocating.
    pub fn with_capacity(buffers: usize) -> Self {
        Self { free: Vec::with_capacity(buffers), family: None, losses: Losses::default() }
    }

    /// An empty packet with `HEADROOM` before it.
    #[inline]
    pub fn take(&mut self) -> Option<Packet> {
        self.take_room().map(|room| Packet::new(room, HEADROOM, 0, Interface::default()))
    }

    /// A packet that holds a copy of `bytes`, if a buffer is free and they fit.
    #[inline]
    pub fn copy(&mut self, bytes: &[u8]) -> Option<Packet> {
        let mut packet = self.take()?;
        match packet.append(bytes.len()) {
            Some(room) => room.copy_from_slice(bytes),
            None => {
                self.give(packet);
                return None;
            }
        }
        Some(packet)
    }

    /// Takes a packet's buffer back.
    #[inline]
    pub fn give(&mut self, packet: Packet) {
        self.give_room(packet.room);
    }

    /// Takes back the buffer of a packet that is dropped. The caller counts it.
    #[doc(hidden)]
    #[cold]
    pub fn lose(&mut self, packet: Packet, reason: DropReason, owner: Option<Owner>) {
        self.losses.note(Loss { reason, packets: 1, serial: packet.serial, owner });
        self.give(packet);
    }

    /// A bare buffer. For ports.
    #[inline]
    pub fn take_room(&mut self) -> Option<&'static mut [u8]> {
        self.free.pop()
    }

    /// Takes a bare buffer back. For ports.
    #[inline]
    pub fn give_room(&mut self, room: &'static mut [u8]) {
        self.free.push(room);
    }

    /// How many buffers are free.
    #[inline]
    pub fn available(&self) -> usize {
        self.free.len()
    }
}
