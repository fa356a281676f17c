//! Authenticates what arrives, and sorts it into requests, responses and repeats.

use std::net::SocketAddr;

use baton_engine::Time;
use baton_wire::Teid;
use baton_wire::gtpc::{self, Message, Pdu};
use zeroize::Zeroizing;

use super::answers::Asked;
use super::body::Body;
use super::courier::Carried;
use super::endpoint::Endpoint;
use super::letter::Letter;
use super::parties::{Asker, Caller, Carrier, PeerId, Purpose};
use super::seal::{Acquaintance, OVERHEAD, Opened};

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

impl Endpoint {
    pub(crate) fn receive<'a>(&mut self, now: Time, from: SocketAddr, datagram: &'a [u8]) -> Arrival<'a> {
        let Ok(pdu) = Pdu::parse(datagram) else { return Arrival::Refused("malformed_gtp_c") };
        let key = (from.ip(), pdu.sequence as u16);
        if pdu.message.is_response()
            && let Some(purpose) = self.requests.conclude(key, None)
        {
            pdu.recovery.into_iter().for_each(|recovery| self.restarts.note_gateway(from.ip(), recovery));
            Arrival::Response { purpose, message: pdu.message, body: Body::Plain(pdu.private.to_vec()) }
        } else if pdu.private.is_empty() || pdu.message.is_response() && pdu.private.len() < OVERHEAD {
            // A gateway's late answer may have a Private Extension too, and is no forgery.
            self.receive_plain(from, pdu)
        } else {
            self.receive_sealed(now, from, pdu, datagram)
        }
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

    fn receive_sealed<'a>(
        &mut self,
        now: Time,
        from: SocketAddr,
        pdu: Pdu<'a>,
        datagram: &[u8],
    ) -> Arrival<'a> {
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
        pdu.recovery.into_iter().for_each(|recovery| self.restarts.note_peer(peer, recovery));
        let Ok((id, body)) = postcard::from_bytes::<(u64, Body)>(&body) else {
            return Arrival::Refused("malformed_gtp_c");
        };
        if pdu.message.is_response() {
            let purpose = self.requests.conclude((from.ip(), pdu.sequence as u16), Some((peer, id)));
            return purpose.map_or(Arrival::Handled, |purpose| Arrival::Response {
                purpose,
                message: pdu.message,
                body,
            });
        } else if pdu.message == Message::EchoRequest {
            self.echo(from, Some(peer), &pdu, id, None);
            return Arrival::Echo { peer, body };
        }
        let name = Asked::Sealed(peer, id);
        if self.answer_again(name) {
            return Arrival::Handled;
        }
        // New handovers are shed long before the messages of those under way.
        let is_new = matches!(pdu.message, Message::ForwardRelocationRequest { .. });
        if self.answers.len() >= if is_new { self.limit } else { 8 * self.limit } {
            return Arrival::Refused("signalling_overload");
        }
        self.answers.remember(now, name, None);
        let caller = Caller { peer, version: pdu.version, from, sequence: pdu.sequence, id };
        Arrival::Request { caller, teid: pdu.teid, message: pdu.message, body }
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
        let from = SocketAddr::new(self.peers.address(peer), gtpc::PORT);
        Arrival::Request { caller: Caller { peer, version, from, sequence, id }, teid, message, body }
    }

    /// Whether the request is a repeat. If its answer is ready, that is sent again.
    fn answer_again(&mut self, name: Asked) -> bool {
        let answer = self.answers.get(name);
        if let Some(Some(letter)) = answer {
            self.outgoing.extend(letter.seal(&mut self.peers, None));
        }
        answer.is_some()
    }

    fn echo(&mut self, to: SocketAddr, peer: Option<PeerId>, request: &Pdu, id: u64, epoch: Option<u64>) {
        let pdu = Pdu::new(request.version, Teid(0), request.sequence, Message::EchoResponse);
        let letter = Letter::new(to, peer, self.with_recovery(pdu), id, &Body::None);
        self.outgoing.extend(letter.seal(&mut self.peers, epoch));
    }

    /// The body of a genuine and current message, unless it is a replay.
    pub(super) fn accept(&mut self, opened: Opened) -> Option<Zeroizing<Vec<u8>>> {
        let peer = opened.peer.by_datagram();
        let (body, news) = self.peers.accept(opened)?;
        self.restarts.hear(peer, news == Some(Acquaintance::Restarted));
        if news.is_some() {
            // These were sealed without the peer's present epoch.
            let letters = self.requests.letters_to(peer);
            self.outgoing.extend(letters.filter_map(|letter| letter.seal(&mut self.peers, None)));
        }
        Some(body)
    }
}
