//! Brings each message and event to the procedure that it is for.

use std::net::{IpAddr, SocketAddr};

use baton_engine::{Bulletin, Event, News, Owner, Step};
use baton_wire::datagram::Datagram;
use baton_wire::gtpc::{self, Cause as GtpCause, Endpoint, Message};
use baton_wire::gtpu::{self, ErrorIndication};
use baton_wire::{Teid, ns};

use super::contexts::{Context, Procedure};
use super::handovers::{Initiator, Order};
use super::parts::Node;
use super::{inquiries, losses, mobility, responses};
use crate::format::peer::{Body, Transfer};
use crate::gb::Indication;
use crate::gtpc::{Arrival, Asker, Caller, PeerId, Purpose, Response, Restart};
use crate::handover::Input;
use crate::model::notice::{Notice, Plane};
use crate::procedure::{Cause, Effect, UeEvent};
use crate::radio::{self, Signal};

impl Node {
    pub(super) fn step(&mut self, owner: Owner, input: Input) {
        self.handovers.step(&mut self.env, &mut self.contexts, owner, input);
    }

    pub(super) fn start(&mut self, owner: Owner, order: Order) -> Result<(), Cause> {
        self.handovers.start(
            &mut self.env,
            &mut self.contexts,
            (&self.gtpc, &self.calls.roster),
            owner,
            order,
        )
    }

    pub(super) fn on_bulletin(&mut self, bulletin: Bulletin) {
        match bulletin {
            Bulletin::Event(event) => self.on_event(event),
            Bulletin::Tally(bearer, tally) => self.tallies.take(bearer, tally),
            // A frame on SAPI 1 shows a target that the MS has come, as any other does.
            Bulletin::Sighting(owner, _, sighting)
                if self.mobiles.sighted(&mut self.env, &mut self.contexts, owner, sighting) =>
            {
                self.step(owner, Input::Worker(0, News::Heard))
            }
            _ => {}
        }
    }

    pub(super) fn on_event(&mut self, event: Event) {
        // The other events only return memory.
        let Event::Bearer { owner, bearer, news } = event else { return };
        let (env, Some(context)) = (&mut self.env, self.contexts.get_mut(owner)) else { return };
        let Some(place) = context.ue.bearers.iter().position(|own| own.id == bearer) else { return };
        let imsi = context.ue.imsi;
        match news {
            News::Prepared(..) if self.saving.is_behind(context) => return self.saving.hold_event(event),
            News::Prepared(attempt, _)
            | News::Forwarding(attempt, _)
            | News::Stopped(attempt, _)
            | News::Answer(attempt, _)
            | News::Drained(attempt)
                if attempt != context.ue.attempt =>
            {
                return;
            }
            News::Lease(serial, link) => return self.saving.take_lease(env, context, place, serial, link),
            News::KeyWearing => env.notify(Notice::KeyWearing { imsi }),
            News::KeySpent => env.notify(Notice::KeySpent { imsi }),
            News::LinkLost => {
                match &context.procedure {
                    Procedure::Target(target) => drop(target.fail(&context.ue, env, Cause::LinkLost)),
                    _ => env.report_lost(imsi, &Cause::LinkLost),
                }
                // During a handover the PDP contexts may be the other node's.
                return env
                    .raise(owner, if context.is_settled() { UeEvent::Release } else { UeEvent::Remove });
            }
            _ => {}
        }
        self.step(owner, Input::Worker(place, news));
    }

    pub(super) fn on_frame(&mut self, frame: &[u8]) {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return self.env.count("malformed_ip") };
        let (from, payload) = (datagram.source_socket(), &frame[range]);
        match datagram.destination_port {
            gtpc::PORT => self.on_gtp_c(from, payload),
            ns::PORT => self.on_gb(from, payload),
            _ => self.on_gtp_u(from.ip(), payload),
        }
    }

    fn on_gb(&mut self, from: SocketAddr, payload: &[u8]) {
        match self.gb.receive(&mut self.env, from, payload) {
            Some(Indication::Handover(signal, transfer)) => self.on_signal(from.ip(), signal, transfer),
            Some(Indication::ContactLost(cell, mobile)) => {
                mobility::lose_contact(&mut self.env, &self.contexts, cell, mobile)
            }
            Some(Indication::Suspension(pdu)) => {
                self.mobiles.take(&mut self.env, &mut self.contexts, from.ip(), pdu)
            }
            Some(Indication::Gmm(unread)) => self.mobiles.hear(&mut self.env, &mut self.contexts, unread),
            Some(Indication::Bucket(cell, tlli, bucket)) => match self.contexts.by_radio(cell, tlli.into()) {
                Some(context) => self.env.step(context.ue.bearers[0].id, Step::Limit(bucket)),
                None => self.env.count("unknown_mobile"),
            },
            None => {}
        }
    }

    /// GTP-U that is neither a bearer's nor for a worker to answer.
    fn on_gtp_u(&mut self, host: IpAddr, payload: &[u8]) {
        if let Some(signal) = Signal::from_tunnel_status(payload) {
            return self.on_signal(host, signal, None);
        }
        let (env, paths) = (&mut self.env, &mut self.gtpc.paths);
        let Ok((header, elements)) = gtpu::Header::parse(payload) else {
            return env.count("unsupported_signalling");
        };
        match header.message {
            _ if env.hosts.find(host).is_none() => env.count("wrong_sender"),
            gtpu::Message::EchoResponse if paths.awaits(host, header.sequence) => {
                env.effects.extend(paths.ended(env.now, host, Plane::User, true).map(Effect::Notify))
            }
            gtpu::Message::EchoResponse => {}
            gtpu::Message::ErrorIndication => match ErrorIndication::parse(&payload[elements]) {
                Ok(ErrorIndication { address, .. }) if address != host => env.count("wrong_sender"),
                // A forwarding tunnel or a radio's has closed, as each does at the end of a handover.
                Ok(_) if !paths.is_gateway(host) => env.count("tunnel_closed"),
                Ok(ErrorIndication { teid, address }) => {
                    self.indications.add(env, Endpoint { address, teid })
                }
                Err(_) => env.count("malformed_gtp"),
            },
            // The host has dropped a packet for an extension header that it must understand and does not.
            gtpu::Message::SupportedExtensions => {
                match gtpu::parse_supported_extensions(&payload[elements]) {
                    Ok(supported) => {
                        env.count("extension_refused");
                        env.push(Effect::Complain(
                            host,
                            Notice::ExtensionRefused { host, supported: supported.into() },
                        ));
                    }
                    Err(_) => env.count("malformed_gtp"),
                }
            }
            _ => env.count("unsupported_signalling"),
        }
    }

    fn on_signal(&mut self, sender: IpAddr, signal: Signal, transfer: Option<Transfer>) {
        let Signal { cell, tlli, attempt, message } = signal;
        if self.env.cells.get(&cell).is_none_or(|cell| cell.radio != Some(sender)) {
            return self.env.count("wrong_sender");
        }
        self.env.heard.extend(attempt.map(|_| (cell, self.env.now)));
        let owner = self.contexts.by_radio(cell, tlli.into()).map(|context| context.ue.owner);
        let Some(Context { ue, procedure, .. }) = owner.and_then(|owner| self.contexts.get_mut(owner)) else {
            // A source is gone by the time that its radio confirms the release.
            return if message != radio::Message::Released {
                self.env.count("unknown_mobile")
            };
        };
        let is_expected = matches!(procedure, Procedure::Target(target) if !target.has_arrived());
        if let Some(transfer) = transfer.filter(|transfer| transfer.wish.is_some() != is_expected) {
            // A BSS hands over only an MS that it is in contact with.
            if transfer.wish.is_some() && !matches!(procedure, Procedure::Source(_)) {
                mobility::make_ready(&mut self.env, ue);
            }
            ue.ms().transfer = Some(transfer);
        }
        let ue = &*ue;
        let (owner, latest) = (ue.owner, ue.attempt);
        match (message, &*procedure) {
            (message, Procedure::Source(_)) if attempt.is_none_or(|attempt| attempt == latest) => {
                self.step(owner, Input::Radio(message))
            }
            (_, Procedure::Source(_)) => {}
            (radio::Message::Required { target }, _) if attempt.is_none_or(|attempt| attempt > latest) => {
                let _told_to_the_radio =
                    self.start(owner, Order { attempt, cell: target, initiator: Initiator::Radio });
            }
            // A radio that missed a refusal is behind, and catches up on this one.
            (radio::Message::Required { .. }, Procedure::None | Procedure::Activation(_)) => {
                self.env.tell_radio(ue, latest, radio::Message::Refused);
            }
            (message, _) if attempt.is_none_or(|attempt| attempt == latest) => {
                self.step(owner, Input::Radio(message))
            }
            _ => {}
        }
    }

    fn on_gtp_c(&mut self, from: SocketAddr, payload: &[u8]) {
        // An answer to a stranger would use up a place in the table of hosts.
        if self.env.hosts.find(from.ip()).is_none() {
            return self.env.count("wrong_sender");
        }
        let arrival = self.gtpc.receive(self.env.now, from, payload, |purpose, to, response| {
            responses::is_meant(&self.contexts, purpose, to, response)
        });
        self.on_restarts();
        self.on_arrival(arrival);
    }

    /// Acts on the restarts that the latest message showed, before that message is acted on.
    pub(super) fn on_restarts(&mut self) {
        while let Some(restart) = self.gtpc.restarts.news.pop_front() {
            match restart {
                Restart::Counted(gateway, recovery) => self.saving.save_gateway(gateway, recovery),
                Restart::Gateway(gateway) => {
                    losses::gateway_restarted(&mut self.env, &self.contexts, gateway)
                }
                // Each handover with it ends as its radio says: a UE is served where it is, or reported lost.
                Restart::Peer(peer, entrusted) => {
                    self.env.notify(Notice::PeerRestarted { peer: self.env.peer(peer).name.clone() });
                    self.calls.forget(peer);
                    let is_involved =
                        |context: &&Context| context.handover().is_some_and(|(_, other)| other.is(peer));
                    let involved = self.contexts.iter().filter(is_involved).map(|context| context.ue.owner);
                    for owner in involved.collect::<Vec<_>>() {
                        self.step(owner, Input::PeerRestarted);
                        self.drain();
                    }
                    entrusted.into_iter().for_each(|ue| losses::inquire(&mut self.env, peer, ue));
                }
            }
            self.drain();
        }
    }

    pub(super) fn on_arrival(&mut self, arrival: Arrival) {
        for (place, version) in self.env.versions.iter_mut().enumerate() {
            *version = self.gtpc.peers.agreed(PeerId::at(place));
        }
        match arrival {
            Arrival::Echo { peer, body: Body::Loads(serial, loads) } => {
                self.calls.take_loads(&self.env, peer, serial, loads)
            }
            Arrival::Handled | Arrival::Echo { .. } => {}
            Arrival::Plain { asker, request } => self.on_gateways_request(asker, request),
            Arrival::Refused(reason) => self.env.count(reason),
            Arrival::Response(answer) if responses::is_awaited(&self.contexts, &answer) => {
                self.on_response(answer.purpose, Some((answer.message, answer.body)))
            }
            Arrival::Response(answer) => responses::undo(&mut self.env, &self.contexts, answer),
            Arrival::Request { caller, teid, message, body } => self.on_request(caller, teid, message, body),
        }
        self.env.push(Effect::Post(0));
        self.drain();
    }

    pub(super) fn on_response(&mut self, purpose: Purpose, response: Response) {
        let Self { env, contexts, .. } = self;
        match purpose {
            Purpose::Unheeded | Purpose::Loads => {}
            Purpose::Echo(host) => {
                let news = self.gtpc.paths.ended(env.now, host, Plane::Control, response.is_some());
                env.effects.extend(news.map(Effect::Notify));
            }
            Purpose::Inquiry(peer, imsi) if self.inquiries.awaits(peer, imsi) => {
                self.inquiries.answered(env, contexts, &mut self.saving, imsi, response)
            }
            Purpose::Inquiry(peer, imsi) => losses::inquiry_ended(env, contexts, peer, imsi, response),
            Purpose::Pdp(gateway, request) => {
                self.sessions.answered(env, contexts, gateway, request, response)
            }
            Purpose::Handover(owner, attempt, exchange) => {
                if contexts.get(owner).is_some_and(|context| context.ue.attempt == attempt) {
                    self.step(owner, Input::Response(exchange, response));
                }
            }
        }
    }

    /// A gateway may delete bearers. Whatever else it asks is refused, so that it need not wait.
    fn on_gateways_request(&mut self, asker: Asker, request: Result<Message, GtpCause>) {
        let (env, gateway, teid) = (&mut self.env, asker.from.ip(), asker.header.teid);
        if let Ok(request) = &request
            && let Some((teid, response)) = losses::delete(env, &self.contexts, (gateway, teid), request)
        {
            return self.gtpc.answer_plain(env.now, asker, teid, response);
        }
        let cause = request.err().unwrap_or(GtpCause::ServiceNotSupported);
        env.count(if cause == GtpCause::ServiceNotSupported {
            "unsupported_signalling"
        } else {
            "malformed_gtp_c"
        });
        let bearers = self.contexts.get(Owner(teid.0)).into_iter().flat_map(|context| &context.ue.bearers);
        match bearers
            .map(|bearer| env.hosts.endpoint(bearer.gateway_control))
            .find(|end| end.address == gateway)
        {
            Some(session) => self.gtpc.refuse_plain(asker, session.teid, cause),
            None if teid == Teid(0) => self.gtpc.refuse_plain(asker, teid, cause),
            None => self.gtpc.refuse_plain(asker, Teid(0), GtpCause::ContextNotFound),
        }
    }

    /// A peer's request.
    fn on_request(&mut self, caller: Caller, teid: Teid, message: Message, body: Body) {
        let Self { env, contexts, handovers, .. } = self;
        if inquiries::subject(teid, &message, &body).is_some_and(|imsi| contexts.knows(imsi)) {
            return env.reject(caller, &message, GtpCause::RelocationFailure, Body::TooLate);
        }
        let result = match (&message, body) {
            (Message::ForwardRelocationRequest { .. }, Body::Relocation(relocation)) => {
                let way = handovers.make_way(
                    env,
                    contexts,
                    (&self.gtpc, &self.calls.roster),
                    &message,
                    &relocation,
                );
                self.drain();
                let Self { env, contexts, handovers, .. } = self;
                way.and_then(|()| handovers.accept(env, contexts, caller, &message, relocation))
            }
            (Message::CreateIndirectTunnelRequest { control, bearers }, Body::Details(details)) => {
                handovers.relays.create(env, caller, *control, (bearers, &details.uplink))
            }
            (Message::DeleteIndirectTunnelRequest, _) => return handovers.relays.delete(env, caller, teid),
            (_, body) => return handovers.receive(env, contexts, (caller, teid), message, body),
        };
        if let Err(cause) = result {
            self.env.reject(caller, &message, GtpCause::NoResources, Body::Refusal(cause.to_string()));
        }
    }
}
