//! What a bearer may use while it handles a packet, a command or its timer.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

use baton_cipher::{Algorithm, Ciphers, Direction};

use super::flow::FlowControl;
use super::lease::Leases;
use super::news::{News, Sighting};
use super::resets::Resets;
use super::tally::Tally;
use crate::buffer::{BURST, Entry, Label, Loss, Packet, Pool, Queue, Store};
use crate::counters::{Counters, DropReason, Ledger};
use crate::id::{BearerId, Owner};
use crate::number::Number;
use crate::time::{Time, Timers};
use crate::transport::{Ciphering, Envelope, Outbound, Outbox};

/// Deciphering waits for this many PDUs at most: a burst, and stored ones.
pub(crate) const INBOUND_CAPACITY: usize = 3 * BURST;

/// An uplink PDU that waits for the cipher.
pub(crate) struct Inbound {
    pub bearer: BearerId,
    pub packet: Packet,
    pub ciphering: Option<Ciphering>,
    pub count: Number,
}

/// What waits to go to the control thread.
pub(crate) enum Raised {
    News {
        owner: Owner,
        bearer: BearerId,
        news: News,
    },
    Sighting {
        owner: Owner,
        bearer: BearerId,
        sighting: Sighting,
    },
    Tally(BearerId, Tally),
    /// Memory that it lent, for it to free. The bounds are those that `Engine` must keep.
    Spent(Box<dyn Any + Send + Sync + UnwindSafe + RefUnwindSafe>),
}

/// All that a worker's bearers share.
pub(crate) struct Shared {
    pub timers: Timers,
    /// How long SNDCP segments wait for the rest.
    pub reassembly: Duration,
    /// How long a gap in the uplink stays open while the radio passes nothing on.
    pub silent_radio: Duration,
    pub held_per_bearer: usize,
    pub ciphers: Ciphers,
    pub store: Store,
    pub flow: FlowControl,
    pub leases: Leases,
    pub resets: Resets,
    pub outbox: Outbox,
    pub inbound: Vec<Inbound>,
    pub events: VecDeque<Raised>,
    pub counters: Counters,
    /// Its `made`, `passed_on` and `retired`.
    pub ledger: Ledger,
}

impl Shared {
    pub(crate) fn raise(&mut self, event: Raised) {
        if self.events.len() < self.events.capacity() {
            self.events.push_back(event);
        } else {
            self.counters.drops.add(DropReason::EventsFull, 1);
        }
    }

    /// Whether stored packets may go out now. If not, they wait for the next turn.
    pub(crate) fn is_roomy(&self, pool: &Pool) -> bool {
        self.outbox.is_roomy() && self.inbound.len() < BURST && pool.available() > BURST
    }
}

pub(crate) struct Context<'a> {
    pub shared: &'a mut Shared,
    pub pool: &'a mut Pool,
    pub now: Time,
    pub bearer: BearerId,
    pub owner: Owner,
    pub tally: &'a mut Tally,
    /// When the bearer next wants to run.
    pub wake: Time,
}

impl Context<'_> {
    #[inline]
    pub(crate) fn wake_at(&mut self, at: Time) {
        self.wake = self.wake.min(at);
    }

    /// Whether `deadline` has come. If not, the bearer runs again when it does.
    pub(crate) fn is_due(&mut self, deadline: Time) -> bool {
        if deadline > self.now {
            self.wake_at(deadline);
        }
        deadline <= self.now
    }

    /// Whether one more stored packet may go out. If not, the bearer runs again next turn.
    pub(crate) fn has_room(&mut self) -> bool {
        let roomy = self.shared.is_roomy(self.pool);
        if !roomy {
            self.wake_at(self.now);
        }
        roomy
    }

    /// Whether the pool has buffers for `frames` new ones, beside a twin of each that is queued. If not, the
    /// bearer runs again next turn.
    #[inline]
    pub(crate) fn has_buffers(&mut self, frames: usize) -> bool {
        let suffices = self.pool.available() > frames + self.shared.outbox.held();
        if !suffices {
            self.wake_at(self.now);
        }
        suffices
    }

    pub(crate) fn tell(&mut self, news: News) {
        self.shared.raise(Raised::News { owner: self.owner, bearer: self.bearer, news });
    }

    #[cold]
    pub(crate) fn sight(&mut self, sighting: Sighting) {
        self.shared.raise(Raised::Sighting { owner: self.owner, bearer: self.bearer, sighting });
    }

    #[inline]
    pub(crate) fn store(&mut self) -> &mut Store {
        &mut self.shared.store
    }

    #[inline]
    pub(crate) fn count(&mut self, reason: DropReason, packets: usize) {
        if packets > 0 {
            self.note(reason, packets, 0);
        }
    }

    #[cold]
    fn note(&mut self, reason: DropReason, packets: usize, serial: u16) {
        self.shared.counters.drops.add(reason, packets);
        self.tally.count_dropped(reason, packets);
        self.pool.losses.note(Loss { reason, packets, serial, owner: Some(self.owner) });
    }

    /// Counts a packet that was to be made, and was not.
    #[cold]
    pub(crate) fn forgo(&mut self, reason: DropReason) {
        self.shared.ledger.made += 1;
        self.count(reason, 1);
    }

    /// Counts packets that are no longer needed, since a copy or a larger packet has gone on.
    #[inline]
    pub(crate) fn retire(&mut self, packets: usize) {
        self.shared.ledger.retired += packets as u64;
    }

    /// Ends a packet of which a copy goes on.
    #[inline]
    pub(crate) fn retire_packet(&mut self, packet: Packet) {
        self.pool.give(packet);
        self.retire(1);
    }

    /// Ends a stored packet of which a copy has gone on.
    #[inline]
    pub(crate) fn retire_entry(&mut self, entry: Entry) {
        self.store().release(entry);
        self.retire(1);
    }

    /// Ends copies of what was sent, from the front of `queue` while `done` holds.
    #[inline]
    pub(crate) fn retire_while(&mut self, queue: &mut Queue, done: impl Fn(Label) -> bool) {
        let retired = self.store().release_while(queue, done);
        self.retire(retired);
    }

    /// Ends every copy of what was sent for which `done` holds.
    pub(crate) fn retire_where(&mut self, queue: &mut Queue, done: impl Fn(Label) -> bool) {
        let retired = self.store().release_where(queue, done);
        self.retire(retired);
    }

    /// Drops all of `queue`.
    pub(crate) fn discard_all(&mut self, queue: &mut Queue, reason: DropReason) {
        let dropped = self.store().clear(queue);
        self.count(reason, dropped);
    }

    /// A copy in the store, if there is room.
    #[inline]
    pub(crate) fn keep(&mut self, packet: &[u8], label: Label) -> Option<Entry> {
        self.store().keep(packet, label).inspect(|_| self.shared.ledger.made += 1)
    }

    #[cold]
    pub(crate) fn discard(&mut self, packet: Packet, reason: DropReason) {
        self.note(reason, 1, packet.serial);
        self.pool.give(packet);
    }

    /// Ends a packet that has done its work.
    #[inline]
    pub(crate) fn consume(&mut self, packet: Packet) {
        self.pool.give(packet);
        self.shared.counters.consumed += 1;
    }

    #[inline]
    pub(crate) fn push(&mut self, mut outbound: Outbound) {
        // Counter mode needs no batch. Run now, it finds the packet in the cache and hides prefetches.
        if let Some(ciphering) = outbound.ciphering.take_if(|it| it.algorithm == Algorithm::Eea2) {
            self.shared.ciphers.apply([ciphering.job(Direction::Down, &mut outbound.packet)]);
        }
        if let Err(packet) = self.shared.outbox.push(outbound) {
            self.discard(packet, DropReason::NoBuffer);
        }
    }

    #[inline]
    pub(crate) fn send(&mut self, packet: Packet, to: Envelope) {
        self.push(Outbound { packet, ciphering: None, to, twin: None });
    }

    pub(crate) fn count_forwarded(&mut self, len: usize) {
        self.shared.counters.forwarded += 1;
        self.shared.counters.forwarded_bytes += len as u64;
    }

    /// A new packet that holds `bytes`. Failure is counted.
    pub(crate) fn copy(&mut self, bytes: &[u8]) -> Option<Packet> {
        let copy = self.pool.copy(bytes);
        self.shared.ledger.made += 1;
        self.count(DropReason::NoBuffer, copy.is_none().into());
        copy
    }

    /// Whether a bearer that holds `packets` of at most `limit` may store one more of `len` octets.
    pub(crate) fn admit(&self, packets: usize, limit: usize, len: usize) -> Result<(), DropReason> {
        if packets >= limit.min(self.shared.held_per_bearer) {
            Err(DropReason::BearerFull)
        } else if !self.shared.store.admits(packets, len) {
            Err(DropReason::StoreFull)
        } else {
            Ok(())
        }
    }

    /// Moves a packet into the store, for a bearer that already holds `packets`. Failure is counted.
    pub(crate) fn hold(&mut self, packet: Packet, label: Label, packets: usize) -> Option<Entry> {
        let entry = self
            .admit(packets, usize::MAX, packet.len())
            .and_then(|()| self.store().keep(&packet, label).ok_or(DropReason::StoreFull))
            .inspect(|entry| self.store().stamp(entry, packet.stamp));
        let entry = entry.map_err(|reason| self.note(reason, 1, packet.serial)).ok();
        self.pool.give(packet);
        entry
    }

    /// A copy of a stored packet. Failure is counted.
    pub(crate) fn load(&mut self, entry: &Entry) -> Option<Packet> {
        self.shared.ledger.made += 1;
        self.read(entry)
    }

    fn read(&mut self, entry: &Entry) -> Option<Packet> {
        let Some(mut packet) = self.pool.take() else {
            self.count(DropReason::NoBuffer, 1);
            return None;
        };
        if self.store().read(entry, &mut packet).is_none() {
            self.discard(packet, DropReason::TooLong);
            return None;
        }
        packet.stamp = self.store().take_stamp(entry);
        Some(packet)
    }

    /// Takes a packet out of the store. Failure is counted.
    pub(crate) fn unload(&mut self, entry: Entry) -> Option<(Packet, Label)> {
        let (packet, label) = (self.read(&entry), *self.store().label(&entry));
        self.store().release(entry);
        Some((packet?, label))
    }

    pub(crate) fn decipher(&mut self, packet: Packet, ciphering: Option<Ciphering>, count: Number) {
        if self.shared.inbound.len() == INBOUND_CAPACITY {
            return self.discard(packet, DropReason::NoBuffer);
        }
        self.shared.inbound.push(Inbound { bearer: self.bearer, packet, ciphering, count });
    }
}
