//! Authenticates what arrives, and sorts it into requests, responses and repeats.

use std::net::SocketAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::gtpc::{self, Cause, Details, Header, Message, Pdu, Version};
use baton_wire::{Error, Teid};
use zeroize::Zeroizing;

use super::endpoint::Endpoint;
use super::letter::Letter;
use super::parties::{Asker, Caller, Carrier, Destination, PeerId, Purpose};
use super::requests::Request;
use super::seal::{Acquaintance, OVERHEAD, Opened};
use crate::format::peer::{Body, Carried, Envelope};

/// How long a datagram may be on its way.
const STRAGGLING: Duration = Duration::from_secs(5);

pub(crate) enum Arrival<'a> {
    /// A gateway's request, which must be answered. One that cannot be read comes with the cause to give.
    Plain {
        asker: Asker,
        request: Result<Message<'a>, Cause>,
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
    Response(Answer<'a>),
    /// It was dealt with here.
    Handled,
    /// The name of the counter to raise.
    Refused(&'static str),
}

/// A response, and the request that it is to.
pub(crate) struct Answer<'a> {
    pub to: Destination,
    pub purpose: Purpose,
    /// The request had been given up.
    pub is_late: bool,
    pub message: Message<'a>,
    pub body: Body,
}

impl<'a> Arrival<'a> {
    fn response((request, is_late): (Request, bool), message: Message<'a>, body: Body) -> Self {
        Self::Response(Answer { to: request.to, purpose: request.purpose, is_late, message, body })
    }
}

/// The message's details, if it is of a kind that has any. Otherwise `body`.
fn detailed(message: &Message, datagram: &[u8], body: Body) -> Body {
    match message {
        Message::CreatePdpContextResponse { .. }
        | Message::PathSwitchResponse { .. }
        | Message::CreateIndirectTunnelRequest { .. }
        | Message::CreateIndirectTunnelResponse { .. }
            if !matches!(body, Body::Refusal(_)) =>
        {
            Body::Details(Details::parse(datagram).unwrap_or_default().into())
        }
        _ => body,
    }
}

impl Endpoint {
    /// `is_meant` says whether a gateway's response, by its header, is about the subscriber of a request.
    pub(crate) fn receive<'a>(
        &mut self,
        now: Time,
        from: SocketAddr,
        datagram: &'a [u8],
        is_meant: impl Fn(Purpose, Destination, &Pdu) -> bool,
    ) -> Arrival<'a> {
        let pdu = match Pdu::parse(datagram) {
            Ok(pdu) => pdu,
            Err(error) => return self.receive_unreadable(now, from, datagram, error),
        };
        let fits = |request: &Request| {
            let kind = datagram[1];
            request.to.peer.is_none()
                && request.letter.is_answered_by(pdu.version, kind)
                && is_meant(request.purpose, request.to, &pdu)
        };
        if pdu.message.is_response()
            && let Some(request) = self.requests.conclude(now, (from.ip(), pdu.version, pdu.sequence), fits)
        {
            self.note_recovery(now, from, pdu.recovery);
            let body = detailed(&pdu.message, datagram, Body::Plain(pdu.private.to_vec()));
            Arrival::response(request, pdu.message, body)
        } else if pdu.private.is_empty() || pdu.message.is_response() && pdu.private.len() < OVERHEAD {
            // A gateway's late answer may have a Private Extension too, and is no forgery.
            self.receive_plain(now, from, pdu)
        } else {
            self.receive_sealed(now, from, pdu, datagram)
        }
    }

    /// A peer's restart is known by its seal, so what comes without one from its address says nothing.
    fn note_recovery(&mut self, now: Time, from: SocketAddr, recovery: Option<u8>) {
        if let Some(recovery) = recovery.filter(|_| !self.peers.is_at(from.ip())) {
            // A message from before a restart may arrive after one that showed it.
            let latest = self.recoveries.entry(from.ip()).or_insert((recovery, None));
            if latest.1.is_some_and(|(former, until)| former == recovery && now < until) {
                return;
            } else if latest.0 != recovery {
                *latest = (recovery, Some((latest.0, now + STRAGGLING)));
            }
            self.restarts.note_gateway(from.ip(), recovery);
        }
    }

    /// TS 29.060 11.1 and TS 29.274 7.7: a request of a known type is refused, and anything else is dropped.
    fn receive_unreadable<'a>(
        &mut self,
        now: Time,
        from: SocketAddr,
        datagram: &[u8],
        error: Error,
    ) -> Arrival<'a> {
        match (Header::parse(datagram), datagram) {
            _ if self.peers.is_at(from.ip()) => {}
            (Ok((header, _)), _)
                if header.kind > 1 && gtpc::response_kind(header.version, header.kind).is_some() =>
            {
                let recovery = Details::parse(datagram).ok().and_then(|details| details.recovery);
                self.note_recovery(now, from, recovery);
                let is_delete =
                    matches!((header.version, header.kind), (Version::V1, 20) | (Version::V2, 36 | 99));
                let cause = match error {
                    _ if !is_delete => Cause::ServiceNotSupported,
                    Error::MissingElement(_) => Cause::MandatoryElementMissing,
                    Error::InvalidElement(_) => Cause::MandatoryElementIncorrect,
                    _ => Cause::InvalidMessage,
                };
                return Arrival::Plain { asker: Asker { from, header }, request: Err(cause) };
            }
            // Type 3 is Version Not Supported in every version, and is never answered with another.
            (Err(_), &[flags, kind, _, _, _, _, _, _, ..]) if !matches!(flags >> 5, 1 | 2) && kind != 3 => {
                self.send(
                    from,
                    None,
                    Pdu::new(Version::V2, Teid(0), 0, Message::VersionNotSupported),
                    0,
                    &Body::None,
                );
            }
            _ => {}
        }
        Arrival::Refused("malformed_gtp_c")
    }

    fn receive_plain<'a>(&mut self, now: Time, from: SocketAddr, pdu: Pdu<'a>) -> Arrival<'a> {
        let Pdu { version, teid, sequence, recovery, .. } = pdu;
        self.note_recovery(now, from, recovery);
        if pdu.message.is_response() {
            return Arrival::Refused("unexpected_response");
        } else if pdu.message == Message::EchoRequest {
            self.echo(from, None, &pdu, 0, None);
            return Arrival::Handled;
        } else if self.peers.is_at(from.ip()) {
            return Arrival::Refused("unauthenticated");
        } else if let Some(letter) = self.answers.recall_plain((from, sequence, teid)) {
            self.outgoing.extend(letter.seal(&mut self.peers, None));
            return Arrival::Handled;
        }
        let header = Header { version, kind: pdu.message.kind(version).unwrap_or(0), teid, sequence };
        Arrival::Plain { asker: Asker { from, header }, request: Ok(pdu.message) }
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
        let Some(sealed) = self.accept(opened) else { return Arrival::Refused("replayed") };
        pdu.recovery.into_iter().for_each(|recovery| self.restarts.note_peer(peer, recovery));
        let Some((Envelope { id, floor, body }, agreed)) = Envelope::read(&sealed) else {
            return Arrival::Refused("malformed_gtp_c");
        };
        self.peers.agree(peer, agreed);
        let body = detailed(&pdu.message, datagram, body);
        if pdu.message.is_response() {
            let fits = |request: &Request| (request.to.peer, request.id) == (Some(peer), id);
            let request = self.requests.conclude(now, (from.ip(), pdu.version, pdu.sequence), fits);
            return request.map_or(Arrival::Handled, |request| Arrival::response(request, pdu.message, body));
        }
        let known = self.answers.recall(peer, id, floor);
        if pdu.message == Message::EchoRequest {
            self.echo(from, Some(peer), &pdu, id, None);
            return Arrival::Echo { peer, body };
        } else if let Some(answer) = known {
            self.outgoing.extend(answer.and_then(|letter| letter.seal(&mut self.peers, None)));
            return Arrival::Handled;
        }
        let caller = Caller { peer, version: pdu.version, from, sequence: pdu.sequence, id };
        // New handovers are shed long before the messages of those under way, which their sender repeats.
        let is_new = matches!(pdu.message, Message::ForwardRelocationRequest { .. });
        if self.answers.len() >= if is_new { self.limit } else { 8 * self.limit } {
            if let Some(refusal) = pdu.message.response(Cause::NoResources).filter(|_| is_new) {
                self.respond(caller, Teid(0), refusal, &Body::Refusal("it has too much signalling".into()));
            }
            return Arrival::Refused("signalling_overload");
        }
        self.answers.remember(now, peer, id);
        Arrival::Request { caller, teid: pdu.teid, message: pdu.message, body }
    }

    /// Takes a message out of a token from `peer`.
    pub(crate) fn receive_carried<'a>(&mut self, peer: PeerId, carried: &'a Carried) -> Arrival<'a> {
        let Ok(Pdu { version, teid, sequence, message, .. }) = Pdu::parse(&carried.datagram) else {
            return Arrival::Refused("malformed_gtp_c");
        };
        let (id, body, address) = (carried.id, carried.body.clone(), self.peers.address(peer));
        if message.is_response() {
            let to = Destination { address, peer: Some(peer), version, teid: Teid(0) };
            let answer = |purpose| Arrival::Response(Answer { to, purpose, is_late: false, message, body });
            return self.courier.conclude(peer, id).map_or(Arrival::Handled, answer);
        }
        let from = SocketAddr::new(address, gtpc::PORT);
        Arrival::Request { caller: Caller { peer, version, from, sequence, id }, teid, message, body }
    }

    fn echo(&mut self, to: SocketAddr, peer: Option<PeerId>, request: &Pdu, id: u64, epoch: Option<u64>) {
        let pdu = Pdu::new(request.version, Teid(0), request.sequence, Message::EchoResponse);
        let letter =
            Letter::new(to, peer, self.with_recovery(pdu), &Envelope { id, floor: 0, body: &Body::None });
        self.outgoing.extend(letter.seal(&mut self.peers, epoch));
    }

    /// The sealed octets of a genuine and current message, unless it is a replay.
    pub(super) fn accept(&mut self, opened: Opened) -> Option<Zeroizing<Vec<u8>>> {
        let peer = opened.peer.by_datagram();
        let (body, news) = self.peers.accept(opened)?;
        self.restarts.hear(peer, news == Some(Acquaintance::Restarted));
        if news.is_some() {
            self.answers.forget(peer);
            // These were sealed without the peer's present epoch.
            let requests = self.requests.sealed_for(peer);
            self.outgoing.extend(requests.filter_map(|request| request.letter.seal(&mut self.peers, None)));
        }
        Some(body)
    }
}
