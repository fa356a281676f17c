//! Answers that are kept for as long as their requests may be repeated.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::Teid;
use foldhash::HashMap;

use super::letter::Letter;
use super::parties::PeerId;

/// How long a gateway may go on repeating a request of its own.
const GATEWAY_PATIENCE: Duration = Duration::from_secs(30);

/// What a gateway's request and its repeats have in common.
pub(super) type Plain = (SocketAddr, u32, Teid);

/// One peer's requests.
#[derive(Default)]
struct Memory {
    /// It waits for no answer to a request whose id is lower.
    floor: u64,
    /// By id: when each is forgotten, and its answer once that is ready.
    letters: BTreeMap<u64, (Time, Option<Letter>)>,
}

#[derive(Default)]
pub(super) struct Answers {
    peer_patience: Duration,
    /// How long the node has been stalled in all. Repeats may have waited for it, so that time does not count.
    pub stalled: Duration,
    /// By the peer's place.
    sealed: BTreeMap<usize, Memory>,
    plain: HashMap<Plain, Letter>,
    expiries: VecDeque<(Time, Plain)>,
}

impl Answers {
    pub(super) fn new(peer_patience: Duration) -> Self {
        Self { peer_patience, ..Self::default() }
    }

    fn awake(&self, now: Time) -> Time {
        Time(now.0.saturating_sub(self.stalled.as_nanos() as u64))
    }

    pub(super) fn len(&self) -> usize {
        self.plain.len() + self.sealed.values().map(|memory| memory.letters.len()).sum::<usize>()
    }

    /// Raises the peer's floor. If the request is not new, returns its answer, if that is ready and wanted.
    pub(super) fn recall(&mut self, peer: PeerId, id: u64, floor: u64) -> Option<Option<&Letter>> {
        let memory = self.sealed.entry(peer.place()).or_default();
        memory.floor = memory.floor.max(floor);
        while let Some(oldest) = memory.letters.first_entry().filter(|oldest| *oldest.key() < memory.floor) {
            oldest.remove();
        }
        memory.letters.get(&id).map(|(_, letter)| letter.as_ref()).or((id < memory.floor).then_some(None))
    }

    pub(super) fn remember(&mut self, now: Time, peer: PeerId, id: u64) {
        let expiry = self.awake(now) + self.peer_patience;
        self.sealed.entry(peer.place()).or_default().letters.insert(id, (expiry, None));
    }

    /// Unless the request has been forgotten meanwhile.
    pub(super) fn fill_in(&mut self, peer: PeerId, id: u64, letter: Letter) {
        if let Some((_, answer)) =
            self.sealed.get_mut(&peer.place()).and_then(|memory| memory.letters.get_mut(&id))
        {
            *answer = Some(letter);
        }
    }

    /// A peer that has restarted numbers its requests afresh.
    pub(super) fn forget(&mut self, peer: PeerId) {
        self.sealed.remove(&peer.place());
    }

    pub(super) fn recall_plain(&self, request: Plain) -> Option<&Letter> {
        self.plain.get(&request)
    }

    pub(super) fn remember_plain(&mut self, now: Time, request: Plain, letter: Letter) {
        self.plain.insert(request, letter);
        self.expiries.push_back((self.awake(now) + GATEWAY_PATIENCE, request));
    }

    pub(super) fn expire(&mut self, now: Time) {
        let now = self.awake(now);
        while let Some((_, request)) = self.expiries.pop_front_if(|(expiry, _)| *expiry <= now) {
            self.plain.remove(&request);
        }
        for memory in self.sealed.values_mut() {
            while let Some(oldest) = memory.letters.first_entry().filter(|oldest| oldest.get().0 <= now) {
                oldest.remove();
            }
        }
    }
}
