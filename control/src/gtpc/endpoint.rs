//! Sends requests that are repeated until answered, and answers that are repeated when asked again.

use std::net::SocketAddr;

use baton_engine::Time;
use baton_wire::Teid;
use baton_wire::gtpc::{self, Message, Pdu};

use super::answers::{Answers, Asked};
use super::body::Body;
use super::courier::{Courier, UNANSWERED};
use super::letter::{Letter, Outgoing};
use super::parties::{Asker, Caller, Destination, PeerId, Purpose};
use super::paths::Paths;
use super::requests::Requests;
use super::restarts::Restarts;
use super::seal::Peers;
use crate::model::config::{Config, Timers};

/// No handover starts while this many requests await answers, so that GTPv1's sequence numbers suffice.
const BUSY: usize = 1 << 15;

pub(crate) struct Endpoint {
    pub peers: Peers,
    pub paths: Paths,
    pub outgoing: Vec<Outgoing>,
    pub restarts: Restarts,
    pub courier: Courier,
    pub(super) requests: Requests,
    pub(super) answers: Answers,
    /// No handover begins while this many answers are remembered, or requests unanswered.
    pub(super) limit: usize,
    timers: Timers,
    recovery: u8,
}

impl Endpoint {
    /// `first_id` must differ at each start, so that no request is taken for a repeat of an old one.
    pub(crate) fn new(peers: Peers, config: &Config, recovery: u8, first_id: u64) -> Self {
        Self {
            peers,
            paths: Paths::new(config.timers),
            outgoing: Vec::new(),
            restarts: Restarts::default(),
            courier: Courier::new(first_id),
            requests: Requests::new(config.timers, first_id),
            answers: Answers::new(config.timers.patience() * 2),
            limit: config.limits.signalling,
            timers: config.timers,
            recovery,
        }
    }

    pub(crate) fn pending(&self) -> usize {
        self.requests.len() + self.courier.pending()
    }

    /// Whether too much is unanswered for another handover to start.
    pub(crate) fn is_busy(&self) -> bool {
        self.pending() >= self.limit.min(BUSY)
    }

    pub(crate) fn request(
        &mut self,
        now: Time,
        to: Destination,
        purpose: Purpose,
        message: Message,
        body: &Body,
    ) {
        let pdu = |id: u64| Pdu::new(to.version, to.teid, (id as u16).into(), message);
        if let Some(peer) = to.peer.filter(|peer| peer.is_by_token()) {
            let id =
                self.courier.expect(peer, purpose, now + self.timers.step.0 * 2 + self.timers.patience());
            return self.courier.carry(pdu(id), id, body);
        }
        let id = self.requests.take_id(to.address);
        let letter = self.send(SocketAddr::new(to.address, gtpc::PORT), to.peer, pdu(id), id, body);
        self.requests.insert(now, to.address, id, letter, purpose);
    }

    pub(crate) fn respond(&mut self, caller: Caller, teid: Teid, message: Message, body: &Body) {
        let pdu = Pdu::new(caller.version, teid, caller.sequence, message);
        if !caller.peer.is_by_token() {
            let letter = self.send(caller.from, Some(caller.peer), pdu, caller.id, body);
            self.answers.fill_in(Asked::Sealed(caller.peer, caller.id), letter);
        } else if caller.id != UNANSWERED {
            self.courier.carry(pdu, caller.id, body);
        }
    }

    /// Only an acceptance is remembered: it alone had an effect, and there are no more of them than bearers.
    pub(crate) fn answer_plain(&mut self, now: Time, asker: Asker, teid: Teid, message: Message) {
        let is_accepted = message.cause().is_some_and(|cause| cause.is_accepted());
        let pdu = Pdu::new(asker.version, teid, asker.sequence, message);
        let letter = self.send(asker.from, None, pdu, 0, &Body::None);
        if is_accepted && self.answers.len() < self.limit {
            self.answers.remember(now, Asked::Plain(asker.from, asker.sequence, asker.teid), Some(letter));
        }
    }

    fn send(&mut self, to: SocketAddr, peer: Option<PeerId>, pdu: Pdu, id: u64, body: &Body) -> Letter {
        let letter = Letter::new(to, peer, self.with_recovery(pdu), id, body);
        self.outgoing.extend(letter.seal(&mut self.peers, None));
        letter
    }

    pub(super) fn with_recovery<'a>(&self, pdu: Pdu<'a>) -> Pdu<'a> {
        let has_it = matches!(
            pdu.message,
            Message::EchoRequest | Message::EchoResponse | Message::CreatePdpContextRequest { .. }
        );
        Pdu { recovery: has_it.then_some(self.recovery), ..pdu }
    }

    /// Repeats requests that are due, and returns one that has had all its tries.
    pub(crate) fn expire(&mut self, now: Time) -> Option<Purpose> {
        self.answers.expire(now);
        let repeat = |letter: &Letter| self.outgoing.extend(letter.seal(&mut self.peers, None));
        self.requests.expire(now, repeat).or_else(|| self.courier.expire(now))
    }
}
