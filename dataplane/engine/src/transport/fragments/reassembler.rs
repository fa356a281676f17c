//! Joins the fragments of a datagram.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::IpAddr;
use std::ops::Range;

use baton_wire::ip::{self, Ecn, Fragment};
use baton_wire::{ethernet, udp};

use super::error::FragmentError;
use super::split::{BLOCK, wrap};
use crate::buffer::{Interface, Packet, Pool};
use crate::counters::{DropReason, Drops};

/// How many slots a datagram may choose from, which bounds the work for one fragment.
const WAYS: usize = 8;

/// A datagram also times out after this many fragments of others. At speed an IPv4 identification comes
/// round in milliseconds, and a stale piece would be joined to a new datagram (RFC 4963).
const MAX_DISTANCE: u64 = 1 << 14;

const BLOCKS: usize = Reassembler::MAX_PAYLOAD / BLOCK;

/// Joins fragments, in memory that is fixed when it is made.
///
/// It copies what it holds, so a flood of fragments cannot starve the port of buffers. In a flood the
/// oldest datagram gives way, and those whose fragments come close together still get through.
pub struct Reassembler {
    slots: Box<[Option<Partial>]>,
    payloads: Box<[u8]>,
    /// How many fragments have been offered.
    offered: u64,
    held: u64,
    joined: u64,
    /// How many datagrams were `TooLarge`.
    too_large: u64,
    dropped: [u64; FragmentError::ALL.len()],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    id: u32,
    source: IpAddr,
    destination: IpAddr,
    /// IPv4 only: the fragments of an IPv6 packet may differ in it (RFC 8200 4.5).
    protocol: Option<u8>,
    vlan: Option<u16>,
    interface: Interface,
}

/// A datagram with pieces missing.
#[derive(Clone)]
struct Partial {
    key: Key,
    /// That of the fragment at offset 0, once it has come.
    header: ip::Header,
    /// Some fragment met congestion, so the datagram did (RFC 3168 5.3).
    congested: bool,
    deadline_ns: u64,
    /// The value of `offered` at its first fragment.
    began: u64,
    fragments: u64,
    octets: usize,
    furthest: usize,
    /// Known once the last fragment has come.
    len: Option<usize>,
    /// One bit a block.
    received: [u64; BLOCKS.div_ceil(64)],
}

/// A datagram whose last missing piece has come.
pub(crate) struct Whole<'a> {
    pub link: ethernet::Header,
    pub header: ip::Header,
    pub payload: &'a [u8],
    interface: Interface,
    congested: bool,
}

impl Whole<'_> {
    pub(crate) fn packet(&self, pool: &mut Pool) -> Result<Packet, FragmentError> {
        if pool.available() == 0 {
            return Err(FragmentError::NoBuffer);
        }
        let mut frame = pool.copy(self.payload).ok_or(FragmentError::TooLarge)?;
        frame.interface = self.interface;
        if wrap(&mut frame, &self.link, &self.header).is_err() {
            pool.give(frame);
            return Err(FragmentError::TooLarge);
        }
        if self.congested {
            Ecn::Ce.write(&mut frame[self.link.header_len()..]);
        }
        Ok(frame)
    }
}

impl Reassembler {
    /// The longest IP payload that can be joined, if the pool's buffers hold as much.
    pub const MAX_PAYLOAD: usize = 9216;
    /// How long a datagram waits for its other fragments.
    pub const TIMEOUT_NS: u64 = 500_000_000;

    /// Room for at least `slots` unfinished datagrams, at `MAX_PAYLOAD` octets each.
    pub fn new(slots: usize) -> Self {
        let slots = slots.max(1).next_multiple_of(WAYS);
        Self {
            slots: vec![None; slots].into(),
            payloads: vec![0; slots * Self::MAX_PAYLOAD].into(),
            offered: 0,
            held: 0,
            joined: 0,
            too_large: 0,
            dropped: Default::default(),
        }
    }

    /// Takes an Ethernet frame that holds a fragment, and returns the whole frame if that completes it.
    ///
    /// An error tells what became of this fragment. `dropped` counts it, and any that went with it.
    pub fn accept(
        &mut self,
        now_ns: u64,
        fragment: Packet,
        pool: &mut Pool,
    ) -> Result<Option<Packet>, FragmentError> {
        let outcome = self.accept_with(now_ns, &fragment, |whole| whole.packet(pool));
        pool.give(fragment);
        outcome
    }

    /// As `accept`, with a datagram that is complete given to `finish`.
    pub(crate) fn accept_with<T>(
        &mut self,
        now_ns: u64,
        fragment: &Packet,
        finish: impl FnOnce(Whole) -> Result<T, FragmentError>,
    ) -> Result<Option<T>, FragmentError> {
        self.offered += 1;
        let outcome = self.join(now_ns, fragment, finish);
        self.too_large += u64::from(matches!(outcome, Err(FragmentError::TooLarge)));
        outcome.inspect_err(|&cause| self.dropped[cause as usize] += 1)
    }

    /// Drops what has timed out. `accept` never uses such a datagram, so this only brings the counts up to date.
    pub fn expire(&mut self, now_ns: u64) {
        if self.held > 0 {
            self.expire_among(0..self.slots.len(), now_ns);
        }
    }

    /// How many fragments have been dropped for `cause`.
    pub fn dropped(&self, cause: FragmentError) -> u64 {
        self.dropped[cause as usize]
    }

    /// How many fragments wait for others.
    pub(crate) fn held(&self) -> u64 {
        self.held
    }

    /// How many fragments have become part of the one that completed their datagram, or showed it too long.
    pub(crate) fn joined(&self) -> u64 {
        self.joined + self.dropped(FragmentError::TooLarge) - self.too_large
    }

    /// Adds its drops. A datagram that is too long counts once, as it does where the kernel joins it.
    pub(crate) fn count(&self, drops: &mut Drops) {
        let fragments = self.dropped.iter().sum::<u64>() - self.dropped(FragmentError::TooLarge);
        drops.add(DropReason::Fragment, fragments as usize);
        drops.add(DropReason::TooLong, self.too_large as usize);
    }

    fn join<T>(
        &mut self,
        now_ns: u64,
        frame: &Packet,
        finish: impl FnOnce(Whole) -> Result<T, FragmentError>,
    ) -> Result<Option<T>, FragmentError> {
        let (link, network, piece) = ip::Header::parse_frame(frame).map_err(|_| FragmentError::Malformed)?;
        let Fragment { id, offset, more } = network.fragment().ok_or(FragmentError::Malformed)?;
        if piece.is_empty() || (more && piece.len() % BLOCK != 0) {
            return Err(FragmentError::Malformed);
        }
        let (source, destination) = (network.source(), network.destination());
        let protocol = source.is_ipv4().then_some(network.protocol());
        let key = Key { id, source, destination, protocol, vlan: link.vlan, interface: frame.interface };
        let slot = self.slot_for(key, now_ns);
        let payload = &mut self.payloads[slot * Self::MAX_PAYLOAD..][..Self::MAX_PAYLOAD];
        let partial =
            self.slots[slot].get_or_insert_with(|| Partial::new(key, network, now_ns, self.offered));

        let whole = partial.add(payload, offset.into(), &frame[piece], more).and_then(|len| {
            partial.congested |= network.ecn() == Ecn::Ce;
            if offset == 0 {
                partial.header = network;
            }
            let Some(len) = len else { return Ok(None) };
            let (header, congested) = (partial.header.with_fragment(None), partial.congested);
            // No NIC can judge this, and it also shows pieces of two datagrams that were joined.
            if udp::is_damaged(&header, &payload[..len]) {
                return Err(FragmentError::Malformed);
            }
            finish(Whole { link, header, payload: &payload[..len], interface: frame.interface, congested })
                .map(Some)
        });
        match whole {
            Ok(None) => {
                partial.fragments += 1;
                self.held += 1;
            }
            Ok(Some(_)) => self.joined += self.release(slot),
            Err(FragmentError::Repeat) => {}
            Err(cause) => self.discard(slot, cause),
        }
        whole
    }

    /// The slot that holds this datagram, or else an empty one.
    fn slot_for(&mut self, key: Key, now_ns: u64) -> usize {
        // A fixed hash keeps simulations repeatable. Aiming at one set achieves no more than a flood does.
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(key);
        let first = hash as usize % (self.slots.len() / WAYS) * WAYS;
        let set = first..first + WAYS;
        self.expire_among(set.clone(), now_ns);
        let holds_it = |&slot: &usize| self.slots[slot].as_ref().is_some_and(|partial| partial.key == key);
        set.clone().find(holds_it).unwrap_or_else(|| {
            let oldest = set
                .min_by_key(|&slot| self.slots[slot].as_ref().map(|partial| partial.began))
                .unwrap_or(first);
            self.discard(oldest, FragmentError::Evicted);
            oldest
        })
    }

    fn expire_among(&mut self, slots: Range<usize>, now_ns: u64) {
        for slot in slots {
            let stale = |partial: &Partial| {
                now_ns >= partial.deadline_ns || self.offered - partial.began > MAX_DISTANCE
            };
            if self.slots[slot].as_ref().is_some_and(stale) {
                self.discard(slot, FragmentError::Timeout);
            }
        }
    }

    fn discard(&mut self, slot: usize, cause: FragmentError) {
        self.dropped[cause as usize] += self.release(slot);
    }

    /// Empties a slot, and says how many fragments it held.
    fn release(&mut self, slot: usize) -> u64 {
        let fragments = self.slots[slot].take().map_or(0, |partial| partial.fragments);
        self.held -= fragments;
        fragments
    }
}

impl Partial {
    fn new(key: Key, header: ip::Header, now_ns: u64, began: u64) -> Self {
        let deadline_ns = now_ns.saturating_add(Reassembler::TIMEOUT_NS);
        Self {
            key,
            header,
            congested: false,
            deadline_ns,
            began,
            fragments: 0,
            octets: 0,
            furthest: 0,
            len: None,
            received: [0; _],
        }
    }

    /// Copies a piece into `payload`, and gives the datagram's length if nothing is missing now.
    fn add(
        &mut self,
        payload: &mut [u8],
        offset: usize,
        piece: &[u8],
        more: bool,
    ) -> Result<Option<usize>, FragmentError> {
        let end = offset + piece.len();
        let room = payload.get_mut(offset..end).ok_or(FragmentError::TooLarge)?;
        if self.len.is_some_and(|len| end > len) || (!more && end < self.furthest) {
            return Err(FragmentError::Overlap);
        }
        let blocks = || bit_masks(offset / BLOCK..end.div_ceil(BLOCK));
        if blocks().any(|(word, mask)| self.received[word] & mask != 0) {
            let all_held = blocks().all(|(word, mask)| self.received[word] & mask == mask);
            let repeat = all_held && room == piece && (more || self.len.is_some());
            return Err(if repeat { FragmentError::Repeat } else { FragmentError::Overlap });
        }
        blocks().for_each(|(word, mask)| self.received[word] |= mask);
        room.copy_from_slice(piece);
        self.octets += piece.len();
        self.furthest = self.furthest.max(end);
        if !more {
            self.len = Some(end);
        }
        Ok(self.len.filter(|&len| len == self.octets))
    }
}

/// The words that a non-empty range of bits touches, each with its share of those bits.
fn bit_masks(bits: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (bits.start / 64..bits.end.div_ceil(64)).map(move |word| {
        let (below, above) =
            (bits.start.saturating_sub(word * 64), ((word + 1) * 64).saturating_sub(bits.end));
        (word, u64::MAX << below & u64::MAX >> above)
    })
}
