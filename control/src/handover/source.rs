//! The source's side of a move.

use baton_engine::{
    Attempt, Carries, Forwarding, Kind, Method, News, Number, Plan, Snapshot, Step, Time, Undelivered,
    UplinkMethod,
};
use baton_wire::gtpc::{Bearer, BearerEndpoint, Cause, Endpoint, Message, Numbers, Version};
use baton_wire::llc::{self, Control};
use baton_wire::{GtpSn, Teid};

use super::{Input, Next, Response, accepted};
use crate::config::{Cell, CellNumber};
use crate::mobile::Mobile;
use crate::node::{Notice, Outcome, Role, Services};
use crate::radio::{self, Command, Deleted, FlowCommand};
use crate::signalling::{
    Admission, Body, Caller, Destination, Exchange, FlowOffer, Offer, PeerId, Purpose, Suspended,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// The gateway is asked to stop, under `last-sequence`.
    Suspending,
    /// The workers take their snapshots.
    Preparing,
    Requesting,
    /// A gateway is asked to relay forwarded packets.
    Tunnelling,
    /// The workers start to forward.
    Starting,
    /// The mobile is on its way.
    Commanded,
    /// The target is asked to free everything.
    Cancelling,
    /// The radio is asked where the mobile is.
    Recalling,
    /// The mobile has left, and what the gateway still sends is forwarded.
    Lingering,
}

#[derive(Default)]
struct Flow {
    plan: Plan,
    last_sn: Option<u16>,
    prepared: Option<Snapshot>,
    /// The next uplink number, once it forwards.
    forwarding: Option<Number>,
    undelivered: Option<Undelivered>,
    stopping: bool,
    stopped: bool,
    drained: bool,
    asker: Option<Caller>,
}

pub(crate) struct Source {
    pub attempt: Attempt,
    pub peer: PeerId,
    target: Cell,
    stage: Stage,
    flows: Vec<Flow>,
    /// The target's control TEID.
    teid: Teid,
    admission: Option<Admission>,
    suspended: bool,
    relay: Option<Destination>,
    /// The radio has passed on the command and all the uplink before it.
    commanded: bool,
    complete: bool,
    /// Why the move is being given up.
    cancel: Option<String>,
    deadline: Time,
    /// When the present stage runs out.
    limit: Time,
}

impl Source {
    pub(crate) fn start(
        mobile: &Mobile,
        cx: &mut Services,
        target: CellNumber,
        driven: bool,
    ) -> Result<Box<Self>, String> {
        let known = cx.cells.get(&target).and_then(|cell| Some((cell.clone(), cx.server(cell)?)));
        let (target, peer) = known.ok_or_else(|| format!("cell {target} is not in this node's config"))?;
        if target.id == mobile.cell {
            return Err(format!("the mobile is in cell {} already", target.id));
        }
        let is_acknowledged = |flow: &crate::mobile::Flow| flow.profile.gprs_method == Method::Acknowledged;
        if mobile.kind() == Kind::Gprs
            && target.kind() != Kind::Gprs
            && mobile.flows.iter().any(is_acknowledged)
        {
            return Err("a bearer in acknowledged mode moves only between GSM cells".into());
        }
        let plans = mobile.flows.iter().map(|flow| flow.profile.plan(mobile.technology, target.technology));
        let mut source = Box::new(Self {
            attempt: mobile.attempt,
            peer: if driven { peer.by_token() } else { peer },
            flows: plans.map(|plan| Flow { plan, ..Flow::default() }).collect(),
            target,
            stage: Stage::Suspending,
            teid: Teid(0),
            admission: None,
            suspended: false,
            relay: None,
            commanded: false,
            complete: false,
            cancel: None,
            deadline: Time::NEVER,
            limit: Time::NEVER,
        });
        if !cx.config.gateway_numbers_continuously {
            source.replace_methods(mobile, cx, |_, method| method.carries() == Carries::GatewaySequence);
        }
        source.suspended = source.flows.iter().any(|flow| flow.plan.method == Method::LastSequence);
        if source.suspended {
            let message = Message::SuspendNotification { imsi: Some(mobile.imsi) };
            source.request(mobile, cx, gateway(mobile, cx), Exchange::Suspend, message, &Body::None);
        } else {
            source.prepare(mobile, cx);
        }
        Ok(source)
    }

    pub(crate) fn has_left(&self) -> bool {
        self.complete
    }

    /// Whether it has said all that it can until the target answers.
    pub(crate) fn awaits_peer(&self) -> bool {
        let is_told = |flow: &Flow| flow.stopped == (flow.stopping || self.complete) && flow.asker.is_none();
        match self.stage {
            Stage::Requesting | Stage::Cancelling => true,
            Stage::Commanded | Stage::Lingering => self.commanded && self.flows.iter().all(is_told),
            _ => false,
        }
    }

    pub(crate) fn handle(&mut self, mobile: &Mobile, cx: &mut Services, input: Input) -> Next {
        use Stage::*;
        match (self.stage, input) {
            (Suspending, Input::Response(Exchange::Suspend, response)) => {
                self.suspended(mobile, cx, response)
            }
            (Preparing, Input::Worker(place, News::Prepared(_, snapshot))) => {
                self.prepared(mobile, cx, place, snapshot)
            }
            (Preparing, Input::Worker(_, News::KeySpent)) => {
                return self.refuse(mobile, cx, "its key is spent".into());
            }
            (Requesting, Input::Response(Exchange::Relocation, response)) => {
                if let Err(cause) = self.admitted(mobile, cx, response) {
                    return self.refuse(mobile, cx, cause);
                }
            }
            (Tunnelling, Input::Response(Exchange::IndirectTunnel, response)) => {
                if let Err(cause) = self.tunnelled(mobile, cx, response) {
                    return self.refuse(mobile, cx, cause);
                }
            }
            (Starting, Input::Worker(place, News::Forwarding(_, up_next))) => {
                self.forwarding(mobile, cx, place, up_next)
            }
            (Preparing | Starting, Input::Timer) => {
                return self.refuse(mobile, cx, "its link stayed busy".into());
            }
            (
                Suspending | Preparing | Requesting | Tunnelling | Starting,
                Input::Cancel | Input::Radio(radio::Message::Cancel { .. }),
            ) => {
                return self.refuse(mobile, cx, "cancelled before the command".into());
            }

            (Commanded | Cancelling | Recalling, Input::Radio(radio::Message::Deleted { flow, frames })) => {
                if let Some(flow) = self.flows.get_mut(usize::from(flow)) {
                    flow.undelivered = undelivered(&frames);
                }
            }
            (Commanded, Input::Radio(radio::Message::Commanded)) => {
                self.commanded = true;
                self.stop_flows(mobile, cx);
            }
            (Commanded, Input::Radio(radio::Message::Required { .. })) => self.command(mobile, cx),
            (Tunnelling | Starting, Input::PeerRestarted) => {
                return self.refuse(mobile, cx, "the target restarted".into());
            }
            (Commanded | Cancelling, Input::PeerRestarted) if !self.complete => {
                self.cancel = Some("the target restarted".into());
                self.enter(mobile, cx, Recalling, cx.config.timers.completion.0);
                self.recall(mobile, cx);
            }
            (Commanded, Input::Timer) => self.remind(mobile, cx),
            (Commanded, Input::Cancel) if !self.complete => {
                self.ask_to_cancel(mobile, cx, "cancelled by request")
            }
            (Commanded | Cancelling | Recalling, Input::Radio(radio::Message::Cancel { .. }))
                if !self.complete =>
            {
                if self.stage == Commanded {
                    self.tell_target_to_cancel(mobile, cx, Purpose::Notice);
                }
                let cause = self.cancel.take().unwrap_or_else(|| "the mobile came back".into());
                return self.resume(mobile, cx, cause);
            }
            (Cancelling, Input::Response(Exchange::Cancel, Some((_, Body::TooLate)))) => {
                return self.left(mobile, cx, None);
            }
            (Cancelling, Input::Response(Exchange::Cancel, _)) => {
                self.enter(mobile, cx, Recalling, cx.config.timers.completion.0);
                self.recall(mobile, cx);
            }
            (Recalling, Input::Radio(radio::Message::Gone)) => {
                return self.left(
                    mobile,
                    cx,
                    Some("the mobile reached the target, which does not confirm it"),
                );
            }
            (Recalling, Input::Timer) if cx.now < self.limit => self.recall(mobile, cx),
            (Recalling, Input::Timer) => return self.fail(mobile, cx, "the mobile is in neither cell"),

            (Commanded | Cancelling | Recalling | Lingering, Input::Request(caller, message, body)) => {
                return self.answer(mobile, cx, caller, &message, body);
            }
            (_, Input::Worker(place, News::Stopped(_, snapshot))) => {
                self.stopped(mobile, cx, place, snapshot)
            }
            (_, Input::Worker(place, News::Answer(_, snapshot))) => {
                if let Some(caller) = self.flows[place].asker.take() {
                    let body = Body::Status(self.attempt, vec![(place as u8, snapshot)]);
                    cx.gtp.respond(
                        caller,
                        self.teid,
                        Message::ForwardContextAck { cause: Cause::Accepted },
                        &body,
                    );
                }
            }
            (_, Input::Worker(place, News::Drained(_))) => {
                self.flows[place].drained = true;
                self.linger(mobile, cx);
            }
            (Lingering, Input::Timer) => {
                self.close_relay(cx);
                return Next::Remove;
            }
            (_, Input::Request(caller, message, _)) => {
                cx.refuse(caller, &message, Cause::ContextNotFound, Body::None)
            }
            _ => {}
        }
        Next::Continue
    }

    fn enter(&mut self, mobile: &Mobile, cx: &mut Services, stage: Stage, limit: std::time::Duration) {
        (self.stage, self.limit) = (stage, cx.now + limit);
        self.deadline = cx.alarm(mobile.owner, limit);
    }

    pub(crate) fn deadline(&self) -> Time {
        self.deadline
    }

    fn version(&self, mobile: &Mobile) -> Version {
        let is_v1 = |flow: &Flow| flow.plan.method.kind() == Kind::Gprs;
        let both_tunnels = mobile.kind() == Kind::Tunnel && mobile.technology == self.target.technology;
        if self.flows.iter().all(is_v1) || both_tunnels { Version::V1 } else { Version::V2 }
    }

    fn to_peer(&self, mobile: &Mobile, cx: &Services) -> Destination {
        let address = cx.gtp.peers.get(self.peer).address;
        Destination { address, peer: Some(self.peer), version: self.version(mobile), teid: self.teid }
    }

    fn request(
        &self,
        mobile: &Mobile,
        cx: &mut Services,
        to: Destination,
        exchange: Exchange,
        message: Message,
        body: &Body,
    ) {
        cx.gtp.request(cx.now, to, Purpose::Move(mobile.owner, self.attempt, exchange), message, body);
    }

    /// Uses `end-marker` for each flow whose method cannot work, and says so.
    fn replace_methods(&mut self, mobile: &Mobile, cx: &mut Services, unfit: impl Fn(&Flow, Method) -> bool) {
        for flow in &mut self.flows {
            if unfit(flow, flow.plan.method) {
                cx.notices.push_back(Notice::MethodReplaced { imsi: mobile.imsi, method: flow.plan.method });
                flow.plan.method = Method::EndMarker;
            }
        }
    }

    fn suspended(&mut self, mobile: &Mobile, cx: &mut Services, response: Response) {
        if let Ok((_, Body::Plain(private))) = accepted(response, "the gateway") {
            for (flow, own) in self.flows.iter_mut().zip(&mobile.flows) {
                let rank =
                    mobile.flows.iter().filter(|other| other.profile.nsapi < own.profile.nsapi).count();
                flow.last_sn = Suspended::read(&private, rank);
            }
        }
        self.replace_methods(mobile, cx, |flow, method| {
            method == Method::LastSequence && flow.last_sn.is_none()
        });
        self.prepare(mobile, cx);
    }

    fn prepare(&mut self, mobile: &Mobile, cx: &mut Services) {
        for (flow, own) in self.flows.iter().zip(&mobile.flows) {
            cx.step(own.bearer, Step::Prepare(baton_engine::Source::new(self.attempt, flow.plan)));
        }
        self.enter(mobile, cx, Stage::Preparing, cx.config.timers.completion.0);
    }

    fn rekeys(&self, mobile: &Mobile) -> bool {
        mobile.kind() != Kind::Gprs || self.target.kind() != Kind::Gprs
    }

    fn prepared(&mut self, mobile: &Mobile, cx: &mut Services, place: usize, snapshot: Snapshot) {
        self.flows[place].prepared = Some(snapshot);
        self.replace_methods(mobile, cx, |flow, method| {
            flow.prepared.is_some_and(|prepared| prepared.method != method)
        });
        let offer = |(flow, own): (&Flow, &crate::mobile::Flow)| {
            Some(FlowOffer {
                profile: own.profile,
                plan: flow.plan,
                snapshot: flow.prepared?,
                last_sn: flow.last_sn,
            })
        };
        let Some(flows) = self.flows.iter().zip(&mobile.flows).map(offer).collect() else { return };
        let (peer, rekeyed) = (cx.gtp.peers.get(self.peer), self.rekeys(mobile));
        let area = cx.cells.get(&mobile.cell).and_then(|cell| cell.routing_area);
        let offer = Offer {
            attempt: self.attempt,
            tlli: mobile.tlli,
            key: if rekeyed {
                mobile.key.for_cell(self.target.id, self.target.earfcn)
            } else {
                mobile.key.clone()
            },
            rekeyed,
            keeps_tlli: area == self.target.routing_area && (area.is_some() || peer.name == cx.config.name),
            forwarder: peer.forward_via.unwrap_or(cx.config.address),
            flows,
            subscription: mobile.subscription.clone(),
        };
        let bearer = |flow: &crate::mobile::Flow| Bearer {
            nsapi: flow.profile.nsapi,
            sapi: flow.profile.sapi,
            gateway_user: cx.endpoint(flow.gateway_user),
            gateway_control: cx.endpoint(flow.gateway_control),
        };
        let message = Message::ForwardRelocationRequest {
            imsi: mobile.imsi,
            control: cx.own(mobile.teid()),
            source: mobile.cell.identifier(),
            target: self.target.id.identifier(),
            bearers: mobile.flows.iter().map(bearer).collect(),
        };
        self.request(
            mobile,
            cx,
            self.to_peer(mobile, cx),
            Exchange::Relocation,
            message,
            &Body::Offer(offer),
        );
        self.enter(mobile, cx, Stage::Requesting, cx.config.timers.patience() * 2);
    }

    fn admitted(&mut self, mobile: &Mobile, cx: &mut Services, response: Response) -> Result<(), String> {
        let (
            Message::ForwardRelocationResponse { control: Some(control), forwarding, .. },
            Body::Admission(admission),
        ) = accepted(response, "the target")?
        else {
            return Err("the target's answer lacks its tunnels".into());
        };
        (self.teid, self.admission) = (control.teid, Some(admission));
        // Each flow has a downlink tunnel and then an uplink one, whose TEIDs differ only in their use.
        let both = |bearer: &BearerEndpoint| {
            [*bearer, BearerEndpoint { endpoint: uplink_of(bearer.endpoint), ..*bearer }]
        };
        let bearers = forwarding.iter().take(self.flows.len()).flat_map(both).collect();
        let Some(address) = cx.gtp.peers.get(self.peer).forward_via else {
            return self.forward(mobile, cx, &bearers);
        };
        let peer = cx.gtp.peers.find(|peer| peer.address == address);
        let message = Message::CreateIndirectTunnelRequest { control: Some(cx.own(mobile.teid())), bearers };
        let to = Destination { address, peer, version: Version::V2, teid: Teid(0) };
        self.request(mobile, cx, to, Exchange::IndirectTunnel, message, &Body::None);
        self.relay = Some(to);
        self.enter(mobile, cx, Stage::Tunnelling, cx.config.timers.patience() * 2);
        Ok(())
    }

    fn tunnelled(&mut self, mobile: &Mobile, cx: &mut Services, response: Response) -> Result<(), String> {
        let relay = self.relay.take();
        let (Message::CreateIndirectTunnelResponse { control: Some(control), bearers, .. }, _) =
            accepted(response, "the relay")?
        else {
            return Err("the relay's answer lacks its tunnels".into());
        };
        self.relay = relay.map(|relay| Destination { teid: control.teid, ..relay });
        self.forward(mobile, cx, &bearers)
    }

    fn forward(
        &mut self,
        mobile: &Mobile,
        cx: &mut Services,
        tunnels: &baton_wire::gtpc::Bearers<BearerEndpoint>,
    ) -> Result<(), String> {
        let admission = self.admission.as_ref().filter(|admission| admission.links.len() == self.flows.len());
        let (Some(admission), true) = (admission, tunnels.len() == 2 * self.flows.len()) else {
            return Err("not every bearer got a tunnel".into());
        };
        for ((flow, own), pair) in self.flows.iter().zip(&mobile.flows).zip(tunnels.chunks(2)) {
            let is_direct = flow.plan.method.carries() == Carries::FramesDirect;
            let radio = is_direct.then(|| cx.path(admission.radio)).transpose()?;
            let direct = radio.map(|path| (path, self.target.id.bvci(), admission.tlli));
            let (downlink, uplink) = (cx.tunnel(pair[0].endpoint)?, cx.tunnel(pair[1].endpoint)?);
            cx.step(own.bearer, Step::Forward(Forwarding { downlink, uplink, direct }));
        }
        self.enter(mobile, cx, Stage::Starting, cx.config.timers.completion.0);
        Ok(())
    }

    fn forwarding(&mut self, mobile: &Mobile, cx: &mut Services, place: usize, up_next: Number) {
        self.flows[place].forwarding = Some(up_next);
        if self.flows.iter().all(|flow| flow.forwarding.is_some()) {
            (self.stage, self.limit) =
                (Stage::Commanded, cx.now + cx.config.timers.completion.0 + cx.gtp.slack(self.peer) * 2);
            self.commanded = cx.cells.get(&mobile.cell).is_some_and(|cell| cell.standard_only);
            self.command(mobile, cx);
            self.deadline = cx.alarm(mobile.owner, cx.config.timers.retransmit.0);
            self.stop_flows(mobile, cx);
        }
    }

    fn command(&self, mobile: &Mobile, cx: &mut Services) {
        let Some(admission) = &self.admission else { return };
        let flows = self.flows.iter().zip(&admission.links);
        let command = Command {
            target: self.target.id,
            tlli: admission.tlli,
            rekey: self.rekeys(mobile),
            grant_ms: cx.config.timers.grant.map(|grant| grant.0.as_millis() as u32),
            flows: flows
                .map(|(flow, &link)| FlowCommand {
                    plan: flow.plan,
                    link,
                    up_next: flow.forwarding.unwrap_or_default(),
                })
                .collect(),
        };
        cx.tell_radio(mobile, self.attempt, radio::Message::Command(command));
    }

    /// Repeats the command, which a radio answers with whatever it has already reported.
    fn remind(&mut self, mobile: &Mobile, cx: &mut Services) {
        let timers = cx.config.timers;
        if cx.now < self.limit {
            // The first alarm is set before it is known whether the radio will answer.
            let is_first =
                self.limit.since(cx.now) + timers.poll() > timers.completion.0 + cx.gtp.slack(self.peer) * 2;
            if !self.commanded || !is_first {
                self.command(mobile, cx);
            }
            self.deadline =
                cx.alarm(mobile.owner, if self.commanded { timers.poll() } else { timers.retransmit.0 });
        } else if self.complete {
            self.commanded = true;
            self.stop_flows(mobile, cx);
        } else {
            self.ask_to_cancel(mobile, cx, "the mobile did not arrive in time");
        }
    }

    /// Hands over each link that has nothing more to do here. One that duplicates has until the mobile arrives.
    fn stop_flows(&mut self, mobile: &Mobile, cx: &mut Services) {
        for (flow, own) in self.flows.iter_mut().zip(&mobile.flows) {
            if self.commanded && (self.complete || !flow.plan.method.duplicates()) && !flow.stopping {
                flow.stopping = true;
                cx.step(own.bearer, Step::Stop(flow.undelivered));
            }
        }
        self.linger(mobile, cx);
    }

    fn stopped(&mut self, mobile: &Mobile, cx: &mut Services, place: usize, snapshot: Snapshot) {
        self.flows[place].stopped = true;
        let numbers = Numbers {
            nsapi: mobile.flows[place].profile.nsapi,
            downlink_gtp: GtpSn::new(snapshot.down_gtp_sn.unwrap_or(0)),
            uplink_gtp: GtpSn::new(snapshot.up_gtp_sn.unwrap_or(0)),
            downlink_pdu: snapshot.down_next.0 as u16,
            uplink_pdu: snapshot.up_next.unwrap_or_default().0 as u16,
        };
        let direct = self.to_peer(mobile, cx);
        let to = Destination {
            address: cx.gtp.peers.get(self.peer).status_via.unwrap_or(direct.address),
            ..direct
        };
        let message = Message::ForwardContext { bearers: [numbers].into_iter().collect() };
        self.request(
            mobile,
            cx,
            to,
            Exchange::Status,
            message,
            &Body::Status(self.attempt, vec![(place as u8, snapshot)]),
        );
        self.linger(mobile, cx);
    }

    fn answer(
        &mut self,
        mobile: &Mobile,
        cx: &mut Services,
        caller: Caller,
        message: &Message,
        body: Body,
    ) -> Next {
        match (message, body) {
            (Message::ForwardRelocationComplete, Body::Move(attempt)) if attempt == self.attempt => {
                cx.gtp.respond(
                    caller,
                    self.teid,
                    Message::ForwardRelocationCompleteAck { cause: Cause::Accepted },
                    &Body::None,
                );
                return self.left(mobile, cx, None);
            }
            (Message::ForwardContext { .. }, Body::Ask(attempt, place))
                if attempt == self.attempt
                    && self.flows.get(usize::from(place)).is_some_and(|flow| flow.stopped) =>
            {
                self.flows[usize::from(place)].asker = Some(caller);
                cx.step(mobile.flows[usize::from(place)].bearer, Step::Query);
            }
            _ => cx.refuse(caller, message, Cause::ContextNotFound, Body::None),
        }
        Next::Continue
    }

    /// The mobile is at the target. `doubt` says why it may not be served there.
    fn left(&mut self, mobile: &Mobile, cx: &mut Services, doubt: Option<&str>) -> Next {
        if std::mem::replace(&mut self.complete, true) {
            return Next::Continue;
        }
        let outcome = if doubt.is_some() { Outcome::Failed } else { Outcome::Completed };
        self.conclude(mobile, cx, outcome, doubt.map(Into::into));
        (self.stage, self.limit) = (Stage::Commanded, cx.now + cx.config.timers.patience());
        if !self.commanded {
            self.remind(mobile, cx);
        }
        self.stop_flows(mobile, cx);
        Next::Left
    }

    /// Once every link is handed over, waits only for what the gateway and the target may still send.
    fn linger(&mut self, mobile: &Mobile, cx: &mut Services) {
        let timers = cx.config.timers;
        if !self.complete || !self.commanded {
            return;
        } else if !self.flows.iter().all(|flow| flow.stopped) {
            return self.enter(mobile, cx, Stage::Lingering, timers.completion.0);
        } else if self.admission.take().is_some() {
            cx.step_all(mobile, || Step::Complete);
            cx.tell_radio(mobile, self.attempt, radio::Message::Release);
        }
        let may_be_asked = |plan: Plan| {
            plan.method == Method::SourceNumbered
                || plan.method.kind() == Kind::Lte && plan.uplink_method == UplinkMethod::ResumeMarker
        };
        let is_done = self.flows.iter().all(|flow| flow.drained && !may_be_asked(flow.plan));
        let wait = if is_done { timers.marker.0 } else { timers.patience() * 3 + timers.marker.0 };
        self.enter(mobile, cx, Stage::Lingering, wait + cx.gtp.slack(self.peer) * 2);
    }

    fn tell_target_to_cancel(&self, mobile: &Mobile, cx: &mut Services, purpose: Purpose) {
        let message = Message::RelocationCancelRequest { imsi: Some(mobile.imsi) };
        cx.gtp.request(cx.now, self.to_peer(mobile, cx), purpose, message, &Body::Move(self.attempt));
    }

    /// The target's radio decides a race between a cancel and the mobile's arrival.
    fn ask_to_cancel(&mut self, mobile: &Mobile, cx: &mut Services, cause: &str) {
        self.cancel = Some(cause.into());
        self.tell_target_to_cancel(mobile, cx, Purpose::Move(mobile.owner, self.attempt, Exchange::Cancel));
        (self.stage, self.deadline) = (Stage::Cancelling, Time::NEVER);
    }

    fn recall(&mut self, mobile: &Mobile, cx: &mut Services) {
        cx.tell_radio(mobile, self.attempt, radio::Message::Refused);
        self.deadline = cx.alarm(mobile.owner, cx.config.timers.retransmit.0);
    }

    /// Gives up before the mobile was commanded.
    fn refuse(&mut self, mobile: &Mobile, cx: &mut Services, cause: String) -> Next {
        if !matches!(self.stage, Stage::Suspending | Stage::Preparing) {
            self.tell_target_to_cancel(mobile, cx, Purpose::Notice);
        }
        cx.tell_radio(mobile, self.attempt, radio::Message::Refused);
        self.resume(mobile, cx, cause)
    }

    fn resume(&mut self, mobile: &Mobile, cx: &mut Services, cause: String) -> Next {
        cx.step_all(mobile, || Step::Resume);
        if self.suspended {
            cx.gtp.request(
                cx.now,
                gateway(mobile, cx),
                Purpose::Notice,
                Message::ResumeNotification { imsi: mobile.imsi },
                &Body::None,
            );
        }
        self.close_relay(cx);
        self.conclude(mobile, cx, Outcome::Cancelled, Some(cause));
        Next::Serve(None)
    }

    fn fail(&mut self, mobile: &Mobile, cx: &mut Services, cause: &str) -> Next {
        self.close_relay(cx);
        self.conclude(mobile, cx, Outcome::Failed, Some(cause.into()));
        Next::Remove
    }

    fn close_relay(&mut self, cx: &mut Services) {
        if let Some(relay) = self.relay.take().filter(|relay| relay.teid != Teid(0)) {
            cx.gtp.request(cx.now, relay, Purpose::Notice, Message::DeleteIndirectTunnelRequest, &Body::None);
        }
    }

    fn conclude(&self, mobile: &Mobile, cx: &mut Services, outcome: Outcome, cause: Option<String>) {
        cx.conclude(mobile.imsi, (mobile.cell, self.target.id), Role::Source, outcome, cause);
    }
}

fn gateway(mobile: &Mobile, cx: &Services) -> Destination {
    let Endpoint { address, teid } = cx.endpoint(mobile.flows[0].gateway_control);
    Destination { address, peer: None, version: Version::V2, teid }
}

fn uplink_of(downlink: Endpoint) -> Endpoint {
    let teid = baton_engine::BearerId::from_teid(downlink.teid)
        .map(|(bearer, _)| bearer.teid(baton_engine::Inlet::ForwardedUplink));
    Endpoint { teid: teid.unwrap_or(downlink.teid), ..downlink }
}

fn undelivered(deleted: &Deleted) -> Option<Undelivered> {
    let header = match deleted {
        Deleted::Count(frames) => return Some(Undelivered::Frames(*frames)),
        Deleted::Headers(headers) => headers.first(),
        Deleted::Frame(frame) => frame.first_chunk(),
    };
    let Some(&[address, first, second]) = header else { return Some(Undelivered::Frames(0)) };
    match llc::Header::parse(&[address, first, second, 0, 0, 0]).ok()?.0.control {
        Control::Ui { nu, .. } => Some(Undelivered::From(nu)),
        _ => None,
    }
}
