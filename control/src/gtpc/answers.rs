//! Answers that are kept for as long as their requests may be repeated.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::Teid;
use foldhash::HashMap;

use super::letter::Letter;
use super::parties::PeerId;

/// How long a gateway may go on repeating a request of its own.
const GATEWAY_PATIENCE: Duration = Duration::from_secs(30);

/// What a request and its repeats have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Asked {
    Sealed(PeerId, u64),
    Plain(SocketAddr, u32, Teid),
}

#[derive(Default)]
pub(super) struct Answers {
    peer_patience: Duration,
    /// `None` until the answer is ready.
    letters: HashMap<Asked, Option<Letter>>,
    /// For peers and for gateways, each in order.
    expiries: [VecDeque<(Time, Asked)>; 2],
}

impl Answers {
    pub(super) fn new(peer_patience: Duration) -> Self {
        Self { peer_patience, ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.letters.len()
    }

    pub(super) fn get(&self, name: Asked) -> Option<&Option<Letter>> {
        self.letters.get(&name)
    }

    pub(super) fn remember(&mut self, now: Time, name: Asked, answer: Option<Letter>) {
        self.letters.insert(name, answer);
        match name {
            Asked::Sealed(..) => self.expiries[0].push_back((now + self.peer_patience, name)),
            Asked::Plain(..) => self.expiries[1].push_back((now + GATEWAY_PATIENCE, name)),
        }
    }

    /// Unless the request has been forgotten meanwhile.
    pub(super) fn fill_in(&mut self, name: Asked, letter: Letter) {
        if let Some(answer) = self.letters.get_mut(&name) {
            *answer = Some(letter);
        }
    }

    pub(super) fn expire(&mut self, now: Time) {
        for expiries in &mut self.expiries {
            while let Some((_, name)) = expiries.pop_front_if(|(expiry, _)| *expiry <= now) {
                self.letters.remove(&name);
            }
        }
    }
}
