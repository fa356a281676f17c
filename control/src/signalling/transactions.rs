//! Requests that are repeated until answered, and answers that are repeated when asked again.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use baton_engine::{Attempt, Owner, Time};
use baton_wire::Teid;
use baton_wire::gtpc::{self, Message, Pdu, Version};
use foldhash::HashMap;
use zeroize::Zeroizing;

use super::Body;
use super::seal::{Acquaintance, OVERHEAD, Opened, PeerId, Peers};
use crate::config::Timers;

/// The longest message. One for four bearers takes under half of it.
const MAX_LEN: usize = 1400;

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

pub(crate) enum Arrival<'a> {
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
    timers: Timers,
    recovery: u8,
    next_id: u64,
    pending: HashMap<(IpAddr, u16), Pending>,
    /// Every request waits as long, so these are in order.
    retries: VecDeque<(Time, (IpAddr, u16), u64)>,
    /// `None` until the answer is ready.
    answers: HashMap<(PeerId, u64), Option<Letter>>,
    answer_expiries: VecDeque<(Time, (PeerId, u64))>,
}

impl Transactions {
    /// `first_id` must differ at each start, so that no request is taken for a repeat of an old one.
    pub(crate) fn new(peers: Peers, timers: Timers, recovery: u8, first_id: u64) -> Self {
        Self {
            peers,
            outgoing: Vec::new(),
            restarted: Vec::new(),
            timers,
            recovery,
            next_id: first_id,
            pending: HashMap::default(),
            retries: VecDeque::new(),
            answers: HashMap::default(),
            answer_expiries: VecDeque::new(),
        }
    }

    pub(crate) fn pending(&self) -> usize {
        self.pending.len()
    }

    pub(crate) fn request(
        &mut self,
        now: Time,
        to: Destination,
        purpose: Purpose,
        message: Message,
        body: &Body,
    ) {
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
        let letter = self.write(caller.from, Some(caller.peer), pdu, caller.id, body);
        Self::post(&mut self.peers, &mut self.outgoing, &letter, None);
        if let Some(answer) = self.answers.get_mut(&(caller.peer, caller.id)) {
            *answer = Some(letter);
        }
    }

    /// A message that cannot be written becomes an empty letter, which is never sent and so times out.
    fn write(&self, to: SocketAddr, peer: Option<PeerId>, pdu: Pdu, id: u64, body: &Body) -> Letter {
        let mut room = Zeroizing::new([0; MAX_LEN]);
        let body =
            peer.and_then(|_| postcard::to_slice(&(id, body), &mut room[..]).ok()).map(|body| body.to_vec());
        let (body, mut datagram) = (Zeroizing::new(body.unwrap_or_default()), [0; MAX_LEN]);
        let private = vec![0; if peer.is_some() { OVERHEAD + body.len() } else { 0 }];
        let recovery =
            matches!(pdu.message, Message::EchoRequest | Message::EchoResponse).then_some(self.recovery);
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
            return self.conclude(key, pdu.message, Body::Plain(pdu.private.to_vec()));
        } else if pdu.private.is_empty() && pdu.message == Message::EchoRequest {
            self.echo(from, None, &pdu, 0, None);
            return Arrival::Handled;
        }
        let opened = self.peers.open(datagram, pdu.private.len()).filter(|_| datagram.ends_with(pdu.private));
        let (peer, body) = match opened {
            None if pdu.message.is_response() && pdu.private.is_empty() => {
                return Arrival::Refused("unexpected_response");
            }
            None => return Arrival::Refused("unauthenticated"),
            Some(Opened::Outdated { peer, epoch }) => {
                if !pdu.message.is_response() {
                    self.echo(from, Some(peer), &pdu, 0, Some(epoch));
                }
                return Arrival::Handled;
            }
            Some(Opened::Fresh { peer, body, news }) => {
                if let Some(news) = news {
                    self.meet(peer, news);
                }
                (peer, body)
            }
        };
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
            return Arrival::Handled;
        } else if let Some(answer) = self.answers.get(&(peer, id)) {
            if let Some(letter) = answer {
                Self::post(&mut self.peers, &mut self.outgoing, letter, None);
            }
            return Arrival::Handled;
        }
        self.answers.insert((peer, id), None);
        self.answer_expiries.push_back((now + self.timers.patience() * 2, (peer, id)));
        let caller = Caller { peer, version: pdu.version, from, sequence: pdu.sequence, id };
        Arrival::Request { caller, teid: pdu.teid, message: pdu.message, body }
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
        while let Some((_, key)) = self.answer_expiries.pop_front_if(|(expiry, _)| *expiry <= now) {
            self.answers.remove(&key);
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
        None
    }
}
