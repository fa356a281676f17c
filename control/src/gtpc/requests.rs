//! Requests that await an answer, and when each is to be repeated.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::gtpc::Version;
use foldhash::HashMap;

use super::letter::Letter;
use super::parties::{Destination, Exchange, PdpRequest, PeerId, Purpose};
use super::schedule::Schedule;
use super::sequence::Sequence;

/// How long after its last try a gateway's acceptance is still recognised, so that it can be undone.
const AFTERLIFE: Duration = Duration::from_secs(60);

/// A host, a version and a sequence number.
pub(super) type Key = (IpAddr, Version, u32);

pub(super) struct Request {
    pub to: Destination,
    pub purpose: Purpose,
    pub id: u64,
    pub letter: Letter,
}

struct Pending {
    request: Request,
    sent: Time,
    tries: u32,
    /// The sum of its intervals. A node that is late to repeat it has not waited the longer for that.
    waited: Duration,
}

struct Path {
    sequence: Sequence,
    /// How long answers take, smoothed. Repeats wait longer for a host that has a backlog.
    usual: Duration,
    /// Until a sequence number has rested.
    queued: VecDeque<Request>,
}

#[derive(Default)]
pub(super) struct Requests {
    schedule: Schedule,
    /// How long a sequence number to a gateway rests.
    rest: Duration,
    next_id: u64,
    paths: HashMap<(IpAddr, Version), Path>,
    /// The paths that have requests queued.
    blocked: Vec<(IpAddr, Version)>,
    pending: HashMap<Key, Pending>,
    /// How many requests are queued or pending, Echo apart.
    len: usize,
    /// Those to peers, by the peer's place and their id.
    sealed: BTreeMap<(usize, u64), Key>,
    retries: BinaryHeap<Reverse<(Time, u64, Key)>>,
    /// Given up, though the gateway may yet do what they ask.
    lapsed: HashMap<Key, Request>,
    burials: VecDeque<(Time, u64, Key)>,
}

impl Request {
    fn weight(&self) -> usize {
        usize::from(!matches!(self.purpose, Purpose::Echo(_) | Purpose::Loads))
    }
}

impl Requests {
    pub(super) fn new(schedule: Schedule, rest: Duration, first_id: u64) -> Self {
        Self { schedule, rest, next_id: first_id, ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// A new request's id, and the lowest that `peer` has yet to answer.
    pub(super) fn take_id(&mut self, peer: Option<PeerId>) -> (u64, u64) {
        self.next_id += 1;
        let oldest = peer.and_then(|peer| self.sealed_for(peer).next());
        (self.next_id, oldest.map_or(self.next_id, |request| request.id))
    }

    pub(super) fn is_short_of_numbers(&self, now: Time, host: IpAddr, version: Version) -> bool {
        self.paths.get(&(host, version)).is_some_and(|path| path.sequence.is_short(now))
    }

    /// Has `send` send a request, now or once it has a sequence number.
    pub(super) fn insert(&mut self, now: Time, request: Request, send: impl FnMut(&Letter)) {
        let (name, first) = ((request.to.address, request.to.version), request.id as u32);
        let new = || Path {
            sequence: Sequence::new(name.1, first),
            usual: Duration::ZERO,
            queued: VecDeque::new(),
        };
        self.len += request.weight();
        self.paths.entry(name).or_insert_with(new).queued.push_back(request);
        if !self.advance(now, name, send) && !self.blocked.contains(&name) {
            self.blocked.push(name);
        }
    }

    /// False if the path has run out of numbers.
    fn advance(&mut self, now: Time, name: (IpAddr, Version), mut send: impl FnMut(&Letter)) -> bool {
        let Some(path) = self.paths.get_mut(&name) else { return true };
        let mut skipped = 0;
        while let Some(request) = path.queued.front() {
            // A peer knows a repeat by the request's id.
            let rest = if request.to.peer.is_some() { Duration::ZERO } else { self.rest };
            let Some(number) = path.sequence.take(now, rest).filter(|_| skipped < 1024) else { return false };
            let key = (name.0, name.1, number);
            let Some(mut request) = path.queued.pop_front_if(|_| !self.pending.contains_key(&key)) else {
                skipped += 1;
                continue;
            };
            request.letter.number(number);
            send(&request.letter);
            let waited = self.schedule.interval(1, path.usual);
            self.retries.push(Reverse((now + waited, request.id, key)));
            self.sealed.extend(request.to.peer.map(|peer| ((peer.place(), request.id), key)));
            self.pending.insert(key, Pending { request, sent: now, tries: 1, waited });
        }
        true
    }

    fn remove(&mut self, key: Key) -> Option<Pending> {
        let pending = self.pending.remove(&key)?;
        self.len -= pending.request.weight();
        pending.request.to.peer.map(|peer| self.sealed.remove(&(peer.place(), pending.request.id)));
        Some(pending)
    }

    /// Ends the request that a response is to, if it `fits`. Also says whether that had been given up.
    pub(super) fn conclude(
        &mut self,
        now: Time,
        key: Key,
        fits: impl Fn(&Request) -> bool,
    ) -> Option<(Request, bool)> {
        let Some(pending) = self.pending.get(&key) else {
            self.lapsed.get(&key).filter(|request| fits(request))?;
            return self.lapsed.remove(&key).map(|request| (request, true));
        };
        let Pending { request, sent, .. } = fits(&pending.request).then(|| self.remove(key))??;
        if let Some(path) = self.paths.get_mut(&(key.0, key.1)).filter(|_| request.weight() > 0) {
            Schedule::smooth(&mut path.usual, now.since(sent));
        }
        Some((request, false))
    }

    pub(super) fn purpose_of(&self, key: Key) -> Option<Purpose> {
        self.pending.get(&key).map(|pending| pending.request.purpose)
    }

    /// The oldest first.
    pub(super) fn sealed_for(&self, peer: PeerId) -> impl Iterator<Item = &Request> {
        let keys = self.sealed.range((peer.place(), 0)..=(peer.place(), u64::MAX));
        keys.filter_map(|(_, key)| Some(&self.pending.get(key)?.request))
    }

    /// Has `send` send what is due, and returns a request that has had all its tries.
    pub(super) fn expire(
        &mut self,
        now: Time,
        mut send: impl FnMut(&Letter),
    ) -> Option<(Purpose, Destination)> {
        let mut blocked = std::mem::take(&mut self.blocked);
        blocked.retain(|&name| !self.advance(now, name, &mut send));
        self.blocked = blocked;
        while let Some((_, id, key)) = self.burials.pop_front_if(|(due, ..)| *due <= now) {
            if self.lapsed.get(&key).is_some_and(|request| request.id == id) {
                self.lapsed.remove(&key);
            }
        }
        while let Some(&Reverse((_, id, key))) = self.retries.peek().filter(|Reverse((due, ..))| *due <= now)
        {
            self.retries.pop();
            let Some(pending) = self.pending.get_mut(&key).filter(|pending| pending.request.id == id) else {
                continue;
            };
            let left = self.schedule.patience.saturating_sub(pending.waited);
            if left.is_zero() {
                return self.remove(key).map(|Pending { request, .. }| {
                    let to = request.to;
                    (self.lapse(now, key, request), to)
                });
            }
            let usual = self.paths.get(&(key.0, key.1)).map_or(Duration::ZERO, |path| path.usual);
            let wait = self.schedule.interval(pending.tries + 1, usual).min(left);
            (pending.tries, pending.waited) = (pending.tries + 1, pending.waited + wait);
            send(&pending.request.letter);
            self.retries.push(Reverse((now + wait, id, key)));
        }
        None
    }

    fn lapse(&mut self, now: Time, key: Key, request: Request) -> Purpose {
        let purpose = request.purpose;
        if matches!(
            purpose,
            Purpose::Pdp(_, PdpRequest::Create(..))
                | Purpose::Handover(_, _, Exchange::Suspend | Exchange::IndirectTunnel)
        ) {
            self.burials.push_back((now + AFTERLIFE, request.id, key));
            self.lapsed.insert(key, request);
        }
        purpose
    }
}
