//! Sorts what arrives, answers what concerns the node, and keeps the heartbeats going.

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton_engine::Time;
use baton_io::IpNet;
use baton_wire::pfcp::{
    self, Cause, Empty, FSeid, Fault, Header, HeaderError, Heartbeat, Message, NodeId, Pdu, Response,
    SessionReport, UpFeatures, ie,
};

use super::associations::{Association, AssociationId, Associations, name_of};
use super::notice::{Notice, Refusal};
use super::outbox::{Envelope, Outbox};
use super::replies::{Digest, Replies};
use super::requests::{Patience, Requests};

/// Notices beyond these are dropped until some are taken.
const NOTICES: usize = 256;

pub(crate) struct Settings {
    /// Also the Node ID.
    pub address: IpAddr,
    /// When this node started.
    pub recovery: u32,
    pub features: UpFeatures,
    /// Nobody else is answered.
    pub control_planes: Vec<IpNet>,
    pub heartbeat: Duration,
    pub patience: Patience,
    /// How many responses are kept, and for how long.
    pub replies: (usize, Duration),
}

/// A request that has yet to be answered, by `accept` or `refuse`.
#[must_use]
pub(crate) struct Exchange {
    pub from: SocketAddr,
    pub header: Header,
    /// The control plane's SEID, for the response. It is 0 until the session is found (7.2.2.4.2).
    pub seid: u64,
    /// The worker that sends the response.
    pub worker: u8,
    digest: Digest,
}

/// What the owner of the sessions must deal with, before the next message.
#[allow(clippy::large_enum_variant, reason = "it is matched at once, and never stored")]
pub(crate) enum Input<'a> {
    /// A new request about a session.
    Request(Exchange, Result<Message<'a>, Fault>),
    /// The response to a report on the session with this SEID of ours.
    Response(u64, Response<'a>),
    /// This control plane's sessions are void, and no longer counted.
    Ended(AssociationId),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Counters {
    /// New requests, heartbeats apart.
    pub requests: u64,
    pub retransmissions: u64,
    pub refused: BTreeMap<Cause, u64>,
    pub strangers: u64,
    /// Unreadable, of an unknown type, or a response to nothing.
    pub discarded: u64,
    pub reports: u64,
    pub reports_lost: u64,
}

impl Counters {
    /// By their names in a status.
    pub(crate) fn drops(&self) -> [(&'static str, u64); 2] {
        [("pfcp_stranger", self.strangers), ("pfcp_discarded", self.discarded)]
    }
}

pub(crate) struct Endpoint {
    pub associations: Associations,
    pub outbox: Outbox,
    pub notices: VecDeque<Notice>,
    pub counters: Counters,
    settings: Settings,
    replies: Replies,
    random: fastrand::Rng,
    now: Time,
}

impl Endpoint {
    pub(crate) fn new(settings: Settings, mut random: fastrand::Rng) -> Self {
        let replies = Replies::new(settings.replies.0, settings.replies.1, random.u64(..));
        let (associations, notices, counters) = Default::default();
        Self {
            associations,
            outbox: Outbox::new(),
            notices,
            counters,
            settings,
            replies,
            random,
            now: Time(0),
        }
    }

    pub(crate) fn allow(&mut self, control_planes: Vec<IpNet>) {
        self.settings.control_planes = control_planes;
    }

    pub(crate) fn allows(&self, host: IpAddr) -> bool {
        self.settings.control_planes.iter().any(|prefix| prefix.contains(&host))
    }

    /// How many responses were forgotten early, for lack of room.
    pub(crate) fn replies_crowded_out(&self) -> u64 {
        self.replies.crowded_out
    }

    /// Takes the first message from `datagram`, and leaves there those that follow it (6.5).
    pub(crate) fn receive<'a>(&mut self, from: SocketAddr, datagram: &mut &'a [u8]) -> Option<Input<'a>> {
        let whole = std::mem::take(datagram);
        if !self.allows(from.ip()) {
            self.counters.strangers += 1;
            self.note(Notice::Stranger(from.ip()));
            return None;
        }
        let (header, octets, elements) = match Header::parse(whole) {
            Ok((header, elements)) => {
                *datagram = if header.follow_on { &whole[elements.end..] } else { &[] };
                (header, &whole[..elements.end], Ok(&whole[elements]))
            }
            Err(HeaderError::Length(header)) => (header, whole, Err(Fault::from(Cause::INVALID_LENGTH))),
            Err(HeaderError::Version(header))
                if header.kind != Message::VersionNotSupported(Empty {}).kind() =>
            {
                self.answer_at_once(from, &header, Message::VersionNotSupported(Empty {}));
                return self.discard();
            }
            Err(_) => return self.discard(),
        };
        let message = elements.and_then(|elements| Message::parse(header.kind, elements));
        if !Message::is_request(header.kind) {
            return self.hear(from, &header, message);
        }
        let Some(digest) = self.replies.admit(from, octets, &mut self.outbox) else {
            self.counters.retransmissions += 1;
            return None;
        };
        self.counters.requests += 1;
        let mut exchange = Exchange { from, header, seid: 0, worker: 0, digest };
        if header.kind == pfcp::ESTABLISHMENT_REQUEST {
            exchange.seid = elements.ok().and_then(FSeid::find).map_or(0, |f_seid| f_seid.seid);
        }
        match header.concerns_session() {
            true => Some(Input::Request(exchange, message)),
            false => self.serve(exchange, message).map(Input::Ended),
        }
    }

    fn discard(&mut self) -> Option<Input<'static>> {
        self.counters.discarded += 1;
        None
    }

    fn answer_at_once(&mut self, to: SocketAddr, request: &Header, message: Message<'_>) {
        self.outbox.send(Envelope { to, worker: 0 }, &Pdu { seid: 0, sequence: request.sequence, message });
    }

    fn heartbeat(&self) -> Heartbeat {
        Heartbeat { recovery: Some(self.settings.recovery) }
    }

    /// Takes a heartbeat, which needs no association (6.2.2), or a response.
    fn hear<'a>(
        &mut self,
        from: SocketAddr,
        header: &Header,
        message: Result<Message<'a>, Fault>,
    ) -> Option<Input<'a>> {
        let Ok(message) = message else { return self.discard() };
        if let Message::HeartbeatRequest(Heartbeat { recovery }) = message {
            self.answer_at_once(from, header, Message::HeartbeatResponse(self.heartbeat()));
            return self.is_alive(self.associations.sender(from)?, recovery);
        }
        let settled = self.associations.iter_mut().find_map(|(id, association)| {
            Some((id, association.requests.settle(self.now, from.ip(), header, &mut self.outbox)?.session))
        });
        match (settled, message) {
            (Some((id, _)), Message::HeartbeatResponse(Heartbeat { recovery })) => {
                self.associations[id].next_heartbeat = self.now + self.settings.heartbeat;
                // Another control plane on the same host may have had the port that was asked.
                self.is_alive(id, recovery.filter(|_| self.associations.sender(from) == Some(id)))
            }
            (Some((_, Some(session))), Message::SessionReportResponse(response)) => {
                self.counters.reports_lost += u64::from(!response.cause.is_accepted());
                Some(Input::Response(session, response))
            }
            _ => self.discard(),
        }
    }

    /// An earlier time stamp is that of a message that was overtaken, and says nothing (TS 23.007 19A).
    fn is_alive(&mut self, id: AssociationId, recovery: Option<u32>) -> Option<Input<'static>> {
        let association = &mut self.associations[id];
        let later = recovery.filter(|stamp| stamp.wrapping_sub(association.recovery).cast_signed() > 0);
        if !std::mem::replace(&mut association.is_up, true) {
            let name = association.name.clone();
            self.note(Notice::Heard(name));
        }
        later.map(|recovery| Input::Ended(self.restart(id, recovery)))
    }

    fn restart(&mut self, id: AssociationId, recovery: u32) -> AssociationId {
        let Association { name, address, .. } = &self.associations[id];
        let (name, address) = (name.clone(), *address);
        self.associations[id] = self.begin(name.clone(), address, recovery);
        self.note(Notice::Restarted(name));
        id
    }

    fn begin(&mut self, name: String, address: SocketAddr, recovery: u32) -> Association {
        self.replies.forget(address);
        let requests = Requests::new(self.settings.patience, self.random.u32(..));
        let next_heartbeat = self.now + self.settings.heartbeat;
        Association { name, address, recovery, setups: 0, is_up: true, sessions: 0, next_heartbeat, requests }
    }

    /// Answers a request about the node. It returns the association whose sessions that has ended.
    fn serve(&mut self, exchange: Exchange, message: Result<Message<'_>, Fault>) -> Option<AssociationId> {
        let known = |node| {
            let unknown = Refusal::new(Cause::NO_ASSOCIATION, "this Node ID has no association");
            self.associations.named(node).ok_or(unknown)
        };
        let (mut recovery, mut up_features) = (None, None);
        let outcome = match message {
            Ok(Message::AssociationSetupRequest(request)) => {
                (recovery, up_features) = (Some(self.settings.recovery), Some(self.settings.features));
                self.set_up(exchange.from, &request)
            }
            Ok(Message::AssociationUpdateRequest(request)) => known(request.node_id).map(|_| None),
            Ok(Message::AssociationReleaseRequest(request)) => known(request.node_id).map(|id| {
                self.associations.remove(id);
                self.replies.forget(exchange.from);
                self.note(Notice::Released(name_of(request.node_id)));
                Some(id)
            }),
            Ok(_) => Err(Refusal::new(Cause::SERVICE_NOT_SUPPORTED, "baton lacks this procedure")),
            Err(fault) => Err(fault.into()),
        };
        match outcome {
            Ok(_) => self.accept(exchange, Response { recovery, up_features, ..Response::default() }),
            Err(refusal) => self.refuse(exchange, refusal),
        }
        outcome.ok()?
    }

    /// 6.2.6.2.2. A control plane that only lost touch sets up again with the same time stamp. Some
    /// then count on their sessions, so those are kept.
    fn set_up(
        &mut self,
        from: SocketAddr,
        request: &pfcp::Association<'_>,
    ) -> Result<Option<AssociationId>, Refusal> {
        let recovery = request.recovery.ok_or(Fault::missing(ie::RECOVERY_TIME_STAMP))?;
        let name = name_of(request.node_id);
        let mut ended = None;
        if let Some(id) = self.associations.named(request.node_id) {
            let association = &mut self.associations[id];
            (association.address, association.is_up) = (from, true);
            association.setups = association.setups.wrapping_add(1);
            ended = (association.recovery != recovery).then(|| self.restart(id, recovery));
        } else {
            let association = self.begin(name.clone(), from, recovery);
            let full = Refusal::new(Cause::NO_RESOURCES, "the node has all the associations that it can");
            self.associations.insert(association).ok_or(full)?;
        }
        self.note(Notice::Associated(name));
        Ok(ended)
    }

    pub(crate) fn accept(&mut self, exchange: Exchange, response: Response<'_>) {
        self.respond(exchange, Response { cause: Cause::ACCEPTED, ..response });
    }

    pub(crate) fn refuse(&mut self, exchange: Exchange, refusal: Refusal) {
        *self.counters.refused.entry(refusal.fault.cause).or_default() += 1;
        self.note(Notice::Refused { from: exchange.from.ip(), kind: exchange.header.kind, refusal });
        let recovery = (exchange.header.kind == pfcp::SETUP_REQUEST).then_some(self.settings.recovery);
        self.respond(exchange, Response { recovery, ..refusal.response() });
    }

    fn respond(&mut self, exchange: Exchange, mut response: Response<'_>) {
        let Exchange { from, header: Header { kind, sequence, .. }, seid, worker, digest } = exchange;
        response.node_id =
            (kind <= pfcp::ESTABLISHMENT_REQUEST).then_some(NodeId::Address(self.settings.address));
        if let Some(message) = Message::answer(kind, response) {
            let octets = self.outbox.send(Envelope { to: from, worker }, &Pdu { seid, sequence, message });
            self.replies.keep(self.now, digest, worker, octets);
        }
    }

    /// Reports on the session that we call `ours`, to the host that calls it `theirs`.
    pub(crate) fn report(
        &mut self,
        association: AssociationId,
        (host, worker): (IpAddr, u8),
        (ours, theirs): (u64, u64),
        report: SessionReport<'_>,
    ) {
        let (envelope, message) =
            (Envelope { to: (host, pfcp::PORT).into(), worker }, Message::SessionReportRequest(report));
        let requests = &mut self.associations[association].requests;
        let is_taken = requests.make(self.now, envelope, (Some(ours), theirs), message, &mut self.outbox);
        self.counters.reports += 1;
        self.counters.reports_lost += u64::from(!is_taken);
    }

    /// Sets the time for all that follows, and does what is due.
    pub(crate) fn tick(&mut self, now: Time) {
        self.now = now;
        self.replies.expire(now);
        let (heartbeat, mut silent) = (self.heartbeat(), Vec::new());
        for (_, association) in self.associations.iter_mut() {
            while let Some(request) = association.requests.next_abandoned(now, &mut self.outbox) {
                if request.session.is_some() {
                    self.counters.reports_lost += 1;
                } else {
                    association.next_heartbeat = now + self.settings.heartbeat;
                    silent.extend(std::mem::take(&mut association.is_up).then(|| association.name.clone()));
                }
            }
            if association.next_heartbeat <= now {
                association.next_heartbeat = Time::NEVER;
                let envelope = Envelope { to: (association.address.ip(), pfcp::PORT).into(), worker: 0 };
                let message = Message::HeartbeatRequest(heartbeat);
                association.requests.make(now, envelope, (None, 0), message, &mut self.outbox);
            }
        }
        silent.into_iter().for_each(|name| self.note(Notice::Silent(name)));
    }

    /// When `tick` next has something to send.
    pub(crate) fn next_due(&self) -> Time {
        let due = self.associations.iter().map(|(_, each)| each.next_heartbeat.min(each.requests.next_due()));
        due.min().unwrap_or(Time::NEVER)
    }

    fn note(&mut self, notice: Notice) {
        if self.notices.len() < NOTICES && self.notices.back() != Some(&notice) {
            self.notices.push_back(notice);
        }
    }
}
