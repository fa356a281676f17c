//! Requests that are repeated until answered, and answers that are repeated when asked again.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton_engine::{Attempt, Owner, Time};
use baton_wire::Teid;
use baton_wire::gtpc::{self, Message, Pdu, Version};
use foldhash::HashMap;
use zeroize::Zeroizing;

use super::Body;
use super::courier::{Carried, Courier, UNANSWERED};
use super::seal::{Acquaintance, Carrier, OVERHEAD, Opened, PeerId, Peers};
use crate::config::{Config, Timers};
use crate::node::Errand;

/// The longest message. One for four bearers takes under half of it.
const MAX_LEN: usize = 1400;

/// How long a gateway may go on repeating a request of its own.
const GATEWAY_PATIENCE: Duration = Duration::from_secs(30);

/// No move starts while this many requests await answers, so that GTPv1's sequence numbers suffice.
const BUSY: usize = 1 << 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Destination {
    pub address: IpAddr,
    /// The peer that it is sealed for, which `address` may only relay to.
    pub peer: Option<PeerId>,
    pub version: Version,
    pub teid: Teid,
}

/// What a request was for, which its answer brings back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Nobody waits for the answer.
    Notice,
    Move(Owner, Attempt, Exchange),
    Echo(IpAddr),
    /// To a gateway.
    Errand(IpAddr, Errand),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exchange {
    Suspend,
    Relocation,
    IndirectTunnel,
    Status,
    Ask(u8),
    Cancel,
    /// For the flows in this range.
    PathSwitch(u8, u8),
}

/// Who made a request, and so where its answer goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Caller {
    pub peer: PeerId,
    pub version: Version,
    from: SocketAddr,
    sequence: u32,
    id: u64,
}

/// The same for a gateway, which seals nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker {
    pub from: SocketAddr,
    version: Version,
    sequence: u32,
    teid: Teid,
}

/// What a request and its repeats have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Asked {
    Sealed(PeerId, u64),
    Plain(SocketAddr, u32, Teid),
}

pub(crate) enum Arrival<'a> {
    /// A request with no seal.
    Plain {
        asker: Asker,
        teid: Teid,
        message: Message<'a>,
    },
    /// A peer's Echo Request, which has been answered.
    Echo {
        peer: PeerId,
        body: Body,
    },
    Request {
        caller: Caller,
        teid: Teid,
        message: Message<'a>,
        body: Body,
    },
    Response {
        purpose: Purpose,
        message: Message<'a>,
        body: Body,
    },
    /// It was dealt with here.
    Handled,
    /// The name of the counter to raise.
    Refused(&'static str),
}

pub(crate) struct Outgoing {
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

/// A datagram that is sealed anew each time that it is sent.
struct Letter {
    to: SocketAddr,
    peer: Option<PeerId>,
    datagram: Vec<u8>,
    body: Zeroizing<Vec<u8>>,
}

struct Pending {
    letter: Letter,
    purpose: Purpose,
    id: u64,
    tries: u32,
}

pub(crate) struct Transactions {
    pub peers: Peers,
    pub outgoing: Vec<Outgoing>,
    /// Peers seen to have restarted.
    pub restarted: Vec<PeerId>,
    /// Gateways whose Recovery has changed.
    pub restarted_gateways: Vec<IpAddr>,
    pub courier: Courier,
    recoveries: HashMap<IpAddr, u8>,
    timers: Timers,
    /// No move begins while this many answers are remembered, or requests unanswered.
    limit: usize,
    recovery: u8,
    next_id: u64,
    pending: HashMap<(IpAddr, u16), Pending>,
    /// Every request waits as long, so these are in order.
    retries: VecDeque<(Time, (IpAddr, u16), u64)>,
    /// `None` until the answer is ready.
    answers: HashMap<Asked, Option<Letter>>,
    /// For peers and for gateways, each in order.
    answer_expiries: [VecDeque<(Time, Asked)>; 2],
}

impl Transactions {
    /// `first_id` must differ at each start, so that no request is taken for a repeat of an old one.
    pub(crate) fn new(peers: Peers, config: &Config, recovery: u8, first_id: u64) -> Self {
        Self {
            peers,
            outgoing: Vec::new(),
            restarted: Vec::new(),
            restarted_gateways: Vec::new(),
            courier: Courier::new(first_id),
            recoveries: HashMap::default(),
            timers: config.timers,
            limit: config.limits.signalling,
            recovery,
            next_id: first_id,
            pending: HashMap::default(),
            retries: VecDeque::new(),
            answers: HashMap::default(),
            answer_expiries: Default::default(),
        }
    }

    pub(crate) fn pending(&self) -> usize {
        self.pending.len() + self.courier.pending()
    }

    /// Whether too much is unanswered for another move to start.
    pub(crate) fn is_busy(&self) -> bool {
        self.pending() >= self.limit.min(BUSY)
    }

    /// How much longer a wait lasts for each message that must first be carried to or from `peer`.
    pub(crate) fn slack(&self, peer: PeerId) -> Duration {
        if peer.is_by_token() { self.timers.step.0 } else { Duration::ZERO }
    }

    pub(crate) fn to_peer(&self, peer: PeerId, version: Version) -> Destination {
        Destination { address: self.peers.get(peer).address, peer: Some(peer), version, teid: Teid(0) }
    }

    pub(crate) fn request(
        &mut self,
        now: Time,
        to: Destination,
        purpose: Purpose,
        message: Message,
        body: &Body,
    ) {
        if let Some(peer) = to.peer.filter(|peer| peer.is_by_token()) {
            let id =
                self.courier.expect(peer, purpose, now + self.timers.step.0 * 2 + self.timers.patience());
            return self.carry(Pdu::new(to.version, to.teid, (id as u16).into(), message), id, body);
        }
        // If every sequence number is in use, the oldest request is overwritten and its move times out.
        let ids = (0..=u64::from(u16::MAX)).map(|step| self.next_id.wrapping_add(step));
        let id = ids
            .clone()
            .find(|&id| !self.pending.contains_key(&(to.address, id as u16)))
            .unwrap_or(self.next_id);
        self.next_id = id.wrapping_add(1);
        let pdu = Pdu::new(to.version, to.teid, (id as u16).into(), message);
        let letter = self.write(SocketAddr::new(to.address, gtpc::PORT), to.peer, pdu, id, body);
        Self::post(&mut self.peers, &mut self.outgoing, &letter, None);
        self.retries.push_back((now + self.timers.retransmit.0, (to.address, id as u16), id));
        self.pending.insert((to.address, id as u16), Pending { letter, purpose, id, tries: 1 });
    }

    pub(crate) fn respond(&mut self, caller: Caller, teid: Teid, message: Message, body: &Body) {
        let pdu = Pdu::new(caller.version, teid, caller.sequence, message);
        if caller.peer.is_by_token() {
            return if caller.id != UNANSWERED {
                self.carry(pdu, caller.id, body)
            };
        }
        let letter = self.write(caller.from, Some(caller.peer), pdu, caller.id, body);
        Self::post(&mut self.peers, &mut self.outgoing, &letter, None);
        if let Some(answer) = self.answers.get_mut(&Asked::Sealed(caller.peer, caller.id)) {
            *answer = Some(letter);
        }
    }

    /// Only an acceptance is remembered: it alone had an effect, and there are no more of them than bearers.
    pub(crate) fn answer_plain(&mut self, now: Time, asker: Asker, teid: Teid, message: Message) {
        let is_accepted = message.cause().is_some_and(|cause| cause.is_accepted());
        let pdu = Pdu::new(asker.version, teid, asker.sequence, message);
        let letter = self.write(asker.from, None, pdu, 0, &Body::None);
        Self::post(&mut self.peers, &mut self.outgoing, &letter, None);
        if is_accepted && self.answers.len() < self.limit {
            self.remember(now, Asked::Plain(asker.from, asker.sequence, asker.teid), Some(letter));
        }
    }

    fn carry(&mut self, pdu: Pdu, id: u64, body: &Body) {
        let mut datagram = [0; MAX_LEN];
        if let Ok(len) = pdu.emit(&mut datagram) {
            self.courier.outgoing.push(Carried {
                datagram: datagram[..len].to_vec(),
                id,
                body: body.clone(),
            });
        }
    }

    /// A message that cannot be written becomes an empty letter, which is never sent and so times out.
    fn write(&self, to: SocketAddr, peer: Option<PeerId>, pdu: Pdu, id: u64, body: &Body) -> Letter {
        let mut room = Zeroizing::new([0; MAX_LEN]);
        let body =
            peer.and_then(|_| postcard::to_slice(&(id, body), &mut room[..]).ok()).map(|body| body.to_vec());
        let (body, mut datagram) = (Zeroizing::new(body.unwrap_or_default()), [0; MAX_LEN]);
        let private = vec![0; if peer.is_some() { OVERHEAD + body.len() } else { 0 }];
        let recovery = match pdu.message {
            Message::EchoRequest | Message::EchoResponse | Message::CreatePdpContextRequest { .. } => {
                Some(self.recovery)
            }
            _ => None,
        };
        let len = Pdu { recovery, private: &private, ..pdu }.emit(&mut datagram).unwrap_or(0);
        Letter { to, peer, datagram: datagram[..len].to_vec(), body }
    }

    fn post(peers: &mut Peers, outgoing: &mut Vec<Outgoing>, letter: &Letter, epoch: Option<u64>) {
        let mut payload = letter.datagram.clone();
        if !payload.is_empty()
            && letter.peer.is_none_or(|peer| peers.seal(peer, epoch, &mut payload, &letter.body).is_some())
        {
            outgoing.push(Outgoing { to: letter.to, payload });
        }
    }

    pub(crate) fn receive<'a>(&mut self, now: Time, from: SocketAddr, datagram: &'a [u8]) -> Arrival<'a> {
        let Ok(pdu) = Pdu::parse(datagram) else { return Arrival::Refused("malformed_gtp_c") };
        let key = (from.ip(), pdu.sequence as u16);
        if pdu.message.is_response()
            && self.pending.get(&key).is_some_and(|pending| pending.letter.peer.is_none())
        {
            let before = pdu.recovery.and_then(|recovery| self.recoveries.insert(from.ip(), recovery));
            self.restarted_gateways
                .extend(before.filter(|&old| Some(old) != pdu.recovery).map(|_| from.ip()));
            return self.conclude(key, pdu.message, Body::Plain(pdu.private.to_vec()));
        } else if pdu.private.is_empty() {
            return self.receive_plain(from, pdu);
        }
        let opened = self.peers.open(Carrier::Datagram, datagram, pdu.private.len());
        let Some(opened) = opened.filter(|_| datagram.ends_with(pdu.private)) else {
            return Arrival::Refused("unauthenticated");
        };
        let peer = opened.peer;
        if !opened.is_current {
            if !pdu.message.is_response() {
                self.echo(from, Some(peer), &pdu, 0, Some(opened.epoch));
            }
            return Arrival::Handled;
        }
        let Some(body) = self.accept(opened) else { return Arrival::Refused("replayed") };
        let Ok((id, body)) = postcard::from_bytes::<(u64, Body)>(&body) else {
            return Arrival::Refused("malformed_gtp_c");
        };
        if pdu.message.is_response() {
            let awaited = self
                .pending
                .get(&key)
                .is_some_and(|pending| pending.id == id && pending.letter.peer == Some(peer));
            return if awaited { self.conclude(key, pdu.message, body) } else { Arrival::Handled };
        } else if pdu.message == Message::EchoRequest {
            self.echo(from, Some(peer), &pdu, id, None);
            return Arrival::Echo { peer, body };
        }
        let name = Asked::Sealed(peer, id);
        if self.answer_again(name) {
            return Arrival::Handled;
        }
        // New moves are shed long before the messages of those under way.
        let is_new = matches!(pdu.message, Message::ForwardRelocationRequest { .. });
        if self.answers.len() >= if is_new { self.limit } else { 8 * self.limit } {
            return Arrival::Refused("signalling_overload");
        }
        self.remember(now, name, None);
        let caller = Caller { peer, version: pdu.version, from, sequence: pdu.sequence, id };
        Arrival::Request { caller, teid: pdu.teid, message: pdu.message, body }
    }

    fn receive_plain<'a>(&mut self, from: SocketAddr, pdu: Pdu<'a>) -> Arrival<'a> {
        if pdu.message.is_response() {
            return Arrival::Refused("unexpected_response");
        } else if pdu.message == Message::EchoRequest {
            self.echo(from, None, &pdu, 0, None);
            return Arrival::Handled;
        } else if self.answer_again(Asked::Plain(from, pdu.sequence, pdu.teid)) {
            return Arrival::Handled;
        }
        let asker = Asker { from, version: pdu.version, sequence: pdu.sequence, teid: pdu.teid };
        Arrival::Plain { asker, teid: pdu.teid, message: pdu.message }
    }

    /// Takes a message out of a token from `peer`.
    pub(crate) fn receive_carried<'a>(&mut self, peer: PeerId, carried: &'a Carried) -> Arrival<'a> {
        let Ok(Pdu { version, teid, sequence, message, .. }) = Pdu::parse(&carried.datagram) else {
            return Arrival::Refused("malformed_gtp_c");
        };
        let (id, body) = (carried.id, carried.body.clone());
        if message.is_response() {
            let purpose = self.courier.conclude(peer, id);
            return purpose.map_or(Arrival::Handled, |purpose| Arrival::Response { purpose, message, body });
        }
        let from = SocketAddr::new(self.peers.get(peer).address, gtpc::PORT);
        Arrival::Request { caller: Caller { peer, version, from, sequence, id }, teid, message, body }
    }

    /// Whether the request is a repeat. If its answer is ready, that is sent again.
    fn answer_again(&mut self, name: Asked) -> bool {
        let answer = self.answers.get(&name);
        if let Some(Some(letter)) = answer {
            Self::post(&mut self.peers, &mut self.outgoing, letter, None);
        }
        answer.is_some()
    }

    fn remember(&mut self, now: Time, name: Asked, answer: Option<Letter>) {
        self.answers.insert(name, answer);
        let expiries = &mut self.answer_expiries;
        match name {
            Asked::Sealed(..) => expiries[0].push_back((now + self.timers.patience() * 2, name)),
            Asked::Plain(..) => expiries[1].push_back((now + GATEWAY_PATIENCE, name)),
        }
    }

    fn conclude<'a>(&mut self, key: (IpAddr, u16), message: Message<'a>, body: Body) -> Arrival<'a> {
        self.pending.remove(&key).map_or(Arrival::Handled, |Pending { purpose, .. }| Arrival::Response {
            purpose,
            message,
            body,
        })
    }

    fn echo(&mut self, to: SocketAddr, peer: Option<PeerId>, request: &Pdu, id: u64, epoch: Option<u64>) {
        let pdu = Pdu::new(request.version, Teid(0), request.sequence, Message::EchoResponse);
        let letter = self.write(to, peer, pdu, id, &Body::None);
        Self::post(&mut self.peers, &mut self.outgoing, &letter, epoch);
    }

    /// The body of a genuine and current message, unless it is a replay.
    pub(super) fn accept(&mut self, opened: Opened) -> Option<Zeroizing<Vec<u8>>> {
        let sender = opened.peer;
        let (body, news) = self.peers.accept(opened)?;
        if let Some((news, peer)) = news.zip(self.peers.ids().find(|peer| peer.is(sender))) {
            self.meet(peer, news);
        }
        Some(body)
    }

    /// Sends again at once what was sealed without the peer's present epoch.
    fn meet(&mut self, peer: PeerId, news: Acquaintance) {
        if news == Acquaintance::Restarted {
            self.restarted.push(peer);
        }
        for (_, key, id) in &self.retries {
            if let Some(pending) =
                self.pending.get(key).filter(|pending| pending.id == *id && pending.letter.peer == Some(peer))
            {
                Self::post(&mut self.peers, &mut self.outgoing, &pending.letter, None);
            }
        }
    }

    /// Repeats requests that are due, and returns one that has had all its tries.
    pub(crate) fn expire(&mut self, now: Time) -> Option<Purpose> {
        for expiries in &mut self.answer_expiries {
            while let Some((_, name)) = expiries.pop_front_if(|(expiry, _)| *expiry <= now) {
                self.answers.remove(&name);
            }
        }
        while let Some((_, key, id)) = self.retries.pop_front_if(|(due, ..)| *due <= now) {
            let Some(pending) = self.pending.get_mut(&key).filter(|pending| pending.id == id) else {
                continue;
            };
            if pending.tries >= self.timers.tries {
                return self.pending.remove(&key).map(|pending| pending.purpose);
            }
            pending.tries += 1;
            Self::post(&mut self.peers, &mut self.outgoing, &pending.letter, None);
            self.retries.push_back((now + self.timers.retransmit.0, key, id));
        }
        self.courier.expire(now)
    }
}
