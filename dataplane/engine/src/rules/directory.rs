//! Finds a session by what somebody else chose: a TEID or a UE's address.
//!
//! All workers read one table, which the control thread writes. An entry is one atomic word that never
//! moves, so a reader needs no lock and never misses an entry that stays.

use std::hash::BuildHasher;
use std::net::IpAddr;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use baton_wire::Teid;
use foldhash::quality::FixedState;

use super::id::{NetworkId, SessionId};
use crate::buffer::region;
use crate::id::Tunnel;

/// The low bits of an entry are the session, and the rest the key's fingerprint.
const SESSION: u64 = SessionId::LIMIT as u64 - 1;
const EMPTY: u64 = 0;

/// What a session is found by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// A local TEID that the control plane chose. Those of `SessionId::teid` need no entry.
    Tunnel(Teid),
    /// The UE's address in a PDR whose source is that network. Of IPv6, the first 64 bits count.
    Ue(NetworkId, IpAddr),
    /// The far end of a tunnel, as an Error Indication names it. Only the control thread asks.
    Remote(Tunnel),
}

/// Why a key was not entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// This other session has it.
    Taken(SessionId),
    /// There is no room for it.
    Full,
}

/// Where a key's entry would be: in one of two buckets, under its fingerprint.
#[derive(Clone, Copy)]
pub(super) struct Place {
    print: u64,
    buckets: [u32; 2],
}

#[derive(Default)]
#[repr(align(64))]
struct Bucket([AtomicU64; 8]);

/// The table. Only one thread may write it.
pub struct Directory {
    buckets: Box<[Bucket]>,
    hasher: FixedState,
    /// How many entries are for TEIDs that look like the node's own. With none, those skip the table.
    lookalikes: AtomicUsize,
}

impl Directory {
    /// Room for `keys`, at under 11 octets each.
    pub fn new(keys: usize, seed: u64) -> Self {
        let buckets = std::iter::repeat_with(Bucket::default).take(keys / 6 + 64).collect();
        Self { buckets, hasher: FixedState::with_seed(seed), lookalikes: AtomicUsize::new(0) }
    }

    pub(super) fn region(&self) -> Range<usize> {
        region(&self.buckets)
    }

    /// Two keys that agree in a bucket and in all 41 bits of the fingerprint count as one, so about one
    /// insertion in 10^11 is refused for nothing.
    #[inline]
    pub(super) fn place(&self, key: Key) -> Place {
        let words: (u64, u64) = match key {
            Key::Tunnel(teid) => (0, teid.0.into()),
            Key::Remote(Tunnel { path, teid }) => (1 | u64::from(path.0) << 8, teid.0.into()),
            Key::Ue(network, IpAddr::V4(ue)) => (2 | u64::from(network.0) << 8, ue.to_bits().into()),
            Key::Ue(network, IpAddr::V6(ue)) => (3 | u64::from(network.0) << 8, (ue.to_bits() >> 64) as u64),
        };
        let (print, spread) = (self.hasher.hash_one(words), self.hasher.hash_one((words.1, !words.0)));
        let bucket = |half: u32| ((u64::from(half) * self.buckets.len() as u64) >> 32) as u32;
        Place {
            print: print & !SESSION | 1 << 63,
            buckets: [bucket(spread as u32), bucket((spread >> 32) as u32)],
        }
    }

    #[inline]
    fn buckets(&self, place: Place) -> [&Bucket; 2] {
        place.buckets.map(|bucket| &self.buckets[bucket as usize])
    }

    /// Starts to bring a place into the cache.
    #[inline]
    pub(super) fn prefetch(&self, place: Place) {
        self.buckets(place).into_iter().for_each(baton_cipher::prefetch);
    }

    #[inline]
    pub(super) fn entry(&self, place: Place) -> Option<(&AtomicU64, SessionId)> {
        self.buckets(place).into_iter().flat_map(|bucket| &bucket.0).find_map(|entry| {
            let session = entry.load(Relaxed) ^ place.print;
            (session <= SESSION).then_some((entry, SessionId(session as u32)))
        })
    }

    /// The session that has `key`.
    pub fn get(&self, key: Key) -> Option<SessionId> {
        self.entry(self.place(key)).map(|(_, session)| session)
    }

    /// The place that `teid` leads to, if that shows without a lookup.
    #[inline]
    pub(super) fn at_sight(&self, teid: Teid) -> Option<SessionId> {
        SessionId::of(teid).filter(|_| self.lookalikes.load(Relaxed) == 0)
    }

    /// Enters `key`, before the command that uses it. Entering it again for the same session does nothing.
    ///
    /// An entry wins over `SessionId::of`. So the caller must refuse a TEID that the node has chosen
    /// for another session, and must not choose one that is here.
    pub fn insert(&self, key: Key, session: SessionId) -> Result<(), Refusal> {
        if let Some(holder) = self.get(key) {
            return if holder == session { Ok(()) } else { Err(Refusal::Taken(holder)) };
        }
        let place = self.place(key);
        let free =
            self.buckets(place).map(|bucket| bucket.0.iter().filter(|entry| entry.load(Relaxed) == EMPTY));
        let emptier = free.into_iter().rev().max_by_key(|free| free.clone().count());
        let entry = emptier.and_then(|mut free| free.next()).ok_or(Refusal::Full)?;
        entry.store(place.print | u64::from(session.0), Relaxed);
        self.lookalikes.fetch_add(is_lookalike(key).into(), Relaxed);
        Ok(())
    }

    /// Takes `key` out, if `session` has it.
    pub fn remove(&self, key: Key, session: SessionId) {
        if let Some((entry, _)) = self.entry(self.place(key)).filter(|&(_, holder)| holder == session) {
            entry.store(EMPTY, Relaxed);
            self.lookalikes.fetch_sub(is_lookalike(key).into(), Relaxed);
        }
    }
}

fn is_lookalike(key: Key) -> bool {
    matches!(key, Key::Tunnel(teid) if SessionId::of(teid).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_as_many_keys_as_it_was_made_for_through_churn() {
        const KEYS: u32 = 30_000;
        let directory = Directory::new(KEYS as usize, 1);
        let key = |n: u32| match n % 2 {
            0 => Key::Tunnel(Teid(n)),
            _ => Key::Ue(NetworkId(0), IpAddr::from((n - 1).to_be_bytes())),
        };
        for n in 0..3 * KEYS {
            if let Some(old) = n.checked_sub(KEYS / 6 * 5) {
                assert_eq!(directory.insert(key(old), SessionId(n)), Err(Refusal::Taken(SessionId(old))));
                directory.remove(key(old), SessionId(old));
                assert_eq!(directory.get(key(old)), None);
            }
            assert_eq!(directory.insert(key(n), SessionId(n)), Ok(()));
        }
    }
}
