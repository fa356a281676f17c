//! Sends requests that are repeated until answered, and answers that are repeated when asked again.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton_engine::Time;
use baton_wire::Teid;
use baton_wire::gtpc::{self, Cause, Header, Message, Pdu, Version};
use foldhash::HashMap;

use super::answers::Answers;
use super::courier::{Courier, UNANSWERED};
use super::letter::{Letter, Outgoing};
use super::parties::{Asker, Caller, Destination, PeerId, Purpose};
use super::paths::Paths;
use super::requests::{Request, Requests};
use super::restarts::Restarts;
use super::schedule::Schedule;
use super::seal::Peers;
use crate::format::peer::{Body, Envelope};
use crate::model::config::NodeConfig;

/// No handover starts while this many requests await answers, so that GTPv1's sequence numbers suffice.
const BUSY: usize = 1 << 15;

/// How long Osmocom's gateway keeps its responses.
const REUSE: Duration = Duration::from_secs(60);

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
    /// Each gateway's Recovery, and its former one for as long as that is ignored.
    pub(super) recoveries: HashMap<IpAddr, (u8, Option<(u8, Time)>)>,
    /// How long a request in a token waits for its answer.
    carrying: Duration,
    recovery: u8,
}

impl Endpoint {
    /// `first_id` must differ at each start, so that no request is taken for a repeat of an old one.
    pub(crate) fn new(peers: Peers, config: &NodeConfig, recovery: u8, first_id: u64) -> Self {
        let schedule = Schedule::of(config);
        // The bench's gateway knows a repeat by its subscriber too.
        let rest = config
            .given_timers()
            .reuse
            .map_or(if config.bench { Duration::ZERO } else { REUSE }, |reuse| reuse.0);
        Self {
            peers,
            paths: Paths::new(config.timers.echo.0, schedule),
            outgoing: Vec::new(),
            restarts: Restarts::default(),
            courier: Courier::new(first_id),
            requests: Requests::new(schedule, rest, first_id),
            answers: Answers::new(schedule.patience * 2),
            limit: config.limits.signalling,
            recoveries: HashMap::default(),
            carrying: config.timers.step.0 * 2 + schedule.patience,
            recovery,
        }
    }

    pub(crate) fn pending(&self) -> usize {
        self.requests.len() + self.courier.pending()
    }

    /// That of the pending request to `host` which has this header, or which it answers.
    pub(crate) fn purpose_of(&self, host: IpAddr, header: &Header) -> Option<Purpose> {
        self.requests.purpose_of((host, header.version, header.sequence))
    }

    /// Whether too much is unanswered for another handover to start.
    pub(crate) fn is_busy(&self) -> bool {
        self.pending() >= self.limit.min(BUSY)
    }

    /// Whether a path has too few sequence numbers left for another handover to count on one.
    pub(crate) fn is_short_of_numbers(&self, now: Time, gateway: IpAddr) -> bool {
        [Version::V1, Version::V2]
            .into_iter()
            .any(|version| self.requests.is_short_of_numbers(now, gateway, version))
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
            let id = self.courier.expect(peer, purpose, now + self.carrying);
            return self.courier.carry(pdu(id), id, body);
        }
        let (id, floor) = self.requests.take_id(to.peer);
        let address = SocketAddr::new(to.address, gtpc::PORT);
        let letter =
            Letter::new(address, to.peer, self.with_recovery(pdu(id)), &Envelope { id, floor, body });
        let send = |letter: &Letter| self.outgoing.extend(letter.seal(&mut self.peers, None));
        self.requests.insert(now, Request { to, purpose, id, letter }, send);
    }

    pub(crate) fn respond(&mut self, caller: Caller, teid: Teid, message: Message, body: &Body) {
        let pdu = Pdu::new(caller.version, teid, caller.sequence, message);
        if !caller.peer.is_by_token() {
            let letter = self.send(caller.from, Some(caller.peer), pdu, caller.id, body);
            self.answers.fill_in(caller.peer, caller.id, letter);
        } else if caller.id != UNANSWERED {
            self.courier.carry(pdu, caller.id, body);
        }
    }

    /// Only an acceptance is remembered: it alone had an effect, and there are no more of them than bearers.
    pub(crate) fn answer_plain(&mut self, now: Time, asker: Asker, teid: Teid, message: Message) {
        let is_accepted = message.cause().is_some_and(|cause| cause.is_accepted());
        let pdu = Pdu::new(asker.header.version, teid, asker.header.sequence, message);
        let letter = self.send(asker.from, None, pdu, 0, &Body::None);
        if is_accepted && self.answers.len() < self.limit {
            self.answers.remember_plain(now, (asker.from, asker.header.sequence, asker.header.teid), letter);
        }
    }

    /// Answers a gateway's request, of whatever type, with a cause alone.
    pub(crate) fn refuse_plain(&mut self, Asker { from, header }: Asker, teid: Teid, cause: Cause) {
        let mut datagram = [0; 32];
        if let Some(kind) = gtpc::response_kind(header.version, header.kind)
            && let Ok(len) = (Header { kind, teid, ..header }).emit_refusal(cause, &mut datagram)
        {
            self.outgoing.push(Outgoing { to: from, payload: datagram[..len].into() });
        }
    }

    pub(super) fn send(
        &mut self,
        to: SocketAddr,
        peer: Option<PeerId>,
        pdu: Pdu,
        id: u64,
        body: &Body,
    ) -> Letter {
        let letter = Letter::new(to, peer, self.with_recovery(pdu), &Envelope { id, floor: 0, body });
        self.outgoing.extend(letter.seal(&mut self.peers, None));
        letter
    }

    pub(super) fn with_recovery<'a>(&self, pdu: Pdu<'a>) -> Pdu<'a> {
        let has_it = matches!(
            pdu.message,
            Message::EchoRequest
                | Message::EchoResponse
                | Message::CreatePdpContextRequest { .. }
                | Message::PathSwitchRequest { .. }
        );
        Pdu { recovery: has_it.then_some(self.recovery), ..pdu }
    }

    /// Leaves out a time in which the node did not run. A request counts only the intervals that it has had.
    pub(crate) fn postpone(&mut self, by: Duration) {
        self.answers.stalled += by;
    }

    /// Repeats requests that are due, and returns one that has had all its tries.
    pub(crate) fn expire(&mut self, now: Time) -> Option<Purpose> {
        self.answers.expire(now);
        let repeat = |letter: &Letter| self.outgoing.extend(letter.seal(&mut self.peers, None));
        let Some((purpose, to)) = self.requests.expire(now, repeat) else { return self.courier.expire(now) };
        if to.peer.is_some() && !matches!(purpose, Purpose::Echo(_)) {
            self.paths.fell_silent(now, to.address);
        }
        Some(purpose)
    }
}
