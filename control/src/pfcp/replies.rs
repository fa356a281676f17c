//! Recent responses, so that a retransmitted request is answered again and not obeyed again (6.4).

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::net::SocketAddr;
use std::time::Duration;

use baton_engine::Time;
use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::outbox::{Envelope, Outbox};

/// The mean length of a response at which the limit on octets binds before that on responses.
const MEAN_OCTETS: usize = 96;
/// In place of a response's number, while a worker has yet to give what it needs.
const UNDER_WAY: u64 = u64::MAX;

/// Stands for a request's sender and all its octets. Unlike a sequence number, it tells a
/// retransmission from the request of a control plane that has started counting again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Digest(u64);

struct Reply {
    digest: Digest,
    sent: Time,
    /// Where it starts among all the octets ever kept.
    start: u64,
    len: u16,
    worker: u8,
}

/// Responses are numbered as they are kept, and the oldest go first.
pub(super) struct Replies {
    hasher: FixedState,
    limit: usize,
    lifetime: Duration,
    numbers: HashMap<Digest, u64>,
    replies: VecDeque<Reply>,
    first: u64,
    octets: VecDeque<u8>,
    first_octet: u64,
    /// For these senders, responses before this number were to an earlier life.
    void: HashMap<SocketAddr, u64>,
    /// How many went before their time.
    pub crowded_out: u64,
}

impl Replies {
    pub(super) fn new(limit: usize, lifetime: Duration, seed: u64) -> Self {
        Self {
            hasher: FixedState::with_seed(seed),
            limit,
            lifetime,
            numbers: HashMap::default(),
            replies: VecDeque::new(),
            first: 0,
            octets: VecDeque::new(),
            first_octet: 0,
            void: HashMap::default(),
            crowded_out: 0,
        }
    }

    /// The digest of a new request, which must then be answered. A retransmission is dealt with here.
    pub(super) fn admit(&mut self, from: SocketAddr, request: &[u8], outbox: &mut Outbox) -> Option<Digest> {
        let digest = Digest(self.hasher.hash_one((from, request)));
        let is_void = |number| self.void.get(&from).is_some_and(|&until| number < until);
        match self.numbers.get(&digest) {
            Some(&UNDER_WAY) => None,
            Some(&number) if !is_void(number) => {
                let reply = &self.replies[(number - self.first) as usize];
                let start = (reply.start - self.first_octet) as usize;
                let octets = self.octets.range(start..start + usize::from(reply.len));
                outbox.send_octets(Envelope { to: from, worker: reply.worker }, octets);
                None
            }
            _ => {
                self.numbers.insert(digest, UNDER_WAY);
                Some(digest)
            }
        }
    }

    pub(super) fn keep(&mut self, now: Time, digest: Digest, worker: u8, response: &[u8]) {
        while self.replies.len() >= self.limit || self.octets.len() > self.limit * MEAN_OCTETS {
            self.drop_oldest();
            self.crowded_out += 1;
        }
        self.numbers.insert(digest, self.first + self.replies.len() as u64);
        let start = self.first_octet + self.octets.len() as u64;
        self.replies.push_back(Reply { digest, sent: now, start, len: response.len() as u16, worker });
        self.octets.extend(response);
    }

    /// From now on, no request from there repeats an earlier one.
    pub(super) fn forget(&mut self, from: SocketAddr) {
        self.void.retain(|_, until| *until > self.first);
        self.void.insert(from, self.first + self.replies.len() as u64);
    }

    pub(super) fn expire(&mut self, now: Time) {
        while self.replies.front().is_some_and(|reply| now.since(reply.sent) >= self.lifetime) {
            self.drop_oldest();
        }
        // A storm's memory is given back.
        if self.replies.capacity() > 8 * self.replies.len() + 4096 {
            self.replies.shrink_to_fit();
            self.octets.shrink_to_fit();
            self.numbers.shrink_to_fit();
        }
    }

    fn drop_oldest(&mut self) {
        let Some(reply) = self.replies.pop_front() else { return };
        if self.numbers.get(&reply.digest) == Some(&self.first) {
            self.numbers.remove(&reply.digest);
        }
        self.octets.drain(..usize::from(reply.len));
        self.first += 1;
        self.first_octet += u64::from(reply.len);
    }
}
