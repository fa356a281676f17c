//! Requests that await an answer, and when each is to be repeated.

use std::collections::VecDeque;
use std::net::IpAddr;

use baton_engine::Time;
use foldhash::HashMap;

use super::letter::Letter;
use super::parties::{PeerId, Purpose};
use crate::model::config::Timers;

/// A host, and the sequence number, which is the low bits of the request's id.
type Key = (IpAddr, u16);

struct Pending {
    letter: Letter,
    purpose: Purpose,
    id: u64,
    tries: u32,
}

pub(super) struct Requests {
    timers: Timers,
    next_id: u64,
    pending: HashMap<Key, Pending>,
    /// Every request waits as long, so these are in order.
    retries: VecDeque<(Time, Key, u64)>,
}

impl Requests {
    pub(super) fn new(timers: Timers, first_id: u64) -> Self {
        Self { timers, next_id: first_id, pending: HashMap::default(), retries: VecDeque::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.pending.len()
    }

    /// If every sequence number is in use, the oldest request is overwritten and its handover times out.
    pub(super) fn take_id(&mut self, host: IpAddr) -> u64 {
        let mut ids = (0..=u64::from(u16::MAX)).map(|step| self.next_id.wrapping_add(step));
        let id = ids.find(|&id| !self.pending.contains_key(&(host, id as u16))).unwrap_or(self.next_id);
        self.next_id = id.wrapping_add(1);
        id
    }

    /// It has just been sent for the first time.
    pub(super) fn insert(&mut self, now: Time, host: IpAddr, id: u64, letter: Letter, purpose: Purpose) {
        self.retries.push_back((now + self.timers.retransmit.0, (host, id as u16), id));
        self.pending.insert((host, id as u16), Pending { letter, purpose, id, tries: 1 });
    }

    /// Ends the request that a response is to. A peer's response must also name the request's whole id.
    pub(super) fn conclude(&mut self, key: Key, sealed: Option<(PeerId, u64)>) -> Option<Purpose> {
        self.pending
            .get(&key)
            .filter(|pending| pending.letter.peer.map(|peer| (peer, pending.id)) == sealed)?;
        self.pending.remove(&key).map(|pending| pending.purpose)
    }

    /// In the order in which they were last sent.
    pub(super) fn letters_to(&self, peer: PeerId) -> impl Iterator<Item = &Letter> {
        let pending =
            self.retries.iter().filter_map(|(_, key, id)| self.pending.get(key).filter(|p| p.id == *id));
        pending.map(|pending| &pending.letter).filter(move |letter| letter.peer == Some(peer))
    }

    /// Has `repeat` send what is due, and returns a request that has had all its tries.
    pub(super) fn expire(&mut self, now: Time, mut repeat: impl FnMut(&Letter)) -> Option<Purpose> {
        while let Some((_, key, id)) = self.retries.pop_front_if(|(due, ..)| *due <= now) {
            let Some(pending) = self.pending.get_mut(&key).filter(|pending| pending.id == id) else {
                continue;
            };
            if pending.tries >= self.timers.tries {
                return self.pending.remove(&key).map(|pending| pending.purpose);
            }
            pending.tries += 1;
            repeat(&pending.letter);
            self.retries.push_back((now + self.timers.retransmit.0, key, id));
        }
        None
    }
}
