//! The preparation phase, from the decision until forwarding starts (TS 43.129 5.1.3.2, TS 29.060 7.5.6).

use baton_engine::{Carries, Forwarding, Method, Snapshot, Step, Time};
use baton_wire::Teid;
use baton_wire::gtpc::{self, BearerEndpoint, Endpoint, Message, Version};

use super::state::{Progress, Source, Stage};
use crate::gtpc::{BearerContext, Body, Destination, Exchange, Relocation, Response, Suspended};
use crate::handover::input::accepted;
use crate::model::notice::Notice;
use crate::procedure::{Cause, Env, Party};
use crate::ue::{Bearer, Ue};

impl Source {
    pub(crate) fn wait(&mut self, ue: &Ue, env: &mut Env) {
        self.enter(ue, env, Stage::Waiting, env.config.timers.completion.0);
    }

    pub(super) fn begin(&mut self, ue: &Ue, env: &mut Env) {
        self.is_paced = true;
        if !env.config.gateway_numbers_continuously {
            self.replace_methods(ue, env, |_, method| method.carries() == Carries::GatewaySequence);
        }
        self.suspended = self.bearers.iter().any(|bearer| bearer.plan.strategy().suspends_gateway);
        if !self.suspended {
            return self.prepare(ue, env);
        }
        let message = Message::SuspendNotification { imsi: Some(ue.imsi) };
        env.ask(ue, env.to_gateway(&ue.bearers[0], Version::V2), Exchange::Suspend, message, Body::None);
        (self.stage, self.deadline) = (Stage::Suspending, Time::NEVER);
    }

    /// Uses `end-marker` for each bearer whose method cannot work, and says so.
    pub(super) fn replace_methods(
        &mut self,
        ue: &Ue,
        env: &mut Env,
        unfit: impl Fn(&Progress, Method) -> bool,
    ) {
        for bearer in &mut self.bearers {
            if unfit(bearer, bearer.plan.method) {
                env.notify(Notice::MethodReplaced { imsi: ue.imsi, method: bearer.plan.method });
                bearer.plan.method = Method::EndMarker;
            }
        }
    }

    pub(super) fn suspended(&mut self, ue: &Ue, env: &mut Env, response: Response) {
        if let Ok((_, Body::Plain(private))) = accepted(response, Party::Gateway) {
            for (bearer, own) in self.bearers.iter_mut().zip(&ue.bearers) {
                let rank = ue.bearers.iter().filter(|other| other.nsapi() < own.nsapi()).count();
                bearer.last_sn = Suspended::read(&private, rank);
            }
        }
        self.replace_methods(ue, env, |bearer, method| {
            method == Method::LastSequence && bearer.last_sn.is_none()
        });
        self.prepare(ue, env);
    }

    pub(super) fn prepare(&mut self, ue: &Ue, env: &mut Env) {
        for (bearer, own) in self.bearers.iter().zip(&ue.bearers) {
            env.step(own.id, Step::Prepare(baton_engine::Source::new(self.attempt, bearer.plan)));
        }
        self.enter(ue, env, Stage::Preparing, env.config.timers.completion.0);
    }

    pub(super) fn prepared(&mut self, ue: &Ue, env: &mut Env, place: usize, status: Snapshot) {
        self.bearers[place].prepared = Some(status);
        self.replace_methods(ue, env, |bearer, method| {
            bearer.prepared.is_some_and(|prepared| prepared.method != method)
        });
        let context = |(bearer, own): (&Progress, &Bearer)| {
            Some(BearerContext {
                profile: own.profile,
                plan: bearer.plan,
                status: bearer.prepared?,
                last_sn: bearer.last_sn,
            })
        };
        let Some(bearers) = self.bearers.iter().zip(&ue.bearers).map(context).collect() else { return };
        let (peer, rekeyed) = (env.peer(self.peer), self.rekeys(ue));
        let area = env.cells.get(&ue.cell).and_then(|cell| cell.routing_area);
        let relocation = Relocation {
            attempt: self.attempt,
            tlli: ue.access.id().into(),
            key: if rekeyed { ue.key.for_cell(self.target.id, self.target.earfcn) } else { ue.key.clone() },
            rekeyed,
            keeps_tlli: area == self.target.routing_area && (area.is_some() || peer.name == env.config.name),
            forwarder: peer.forward_via.unwrap_or(env.config.address),
            bearers,
            subscription: ue.subscription.clone(),
        };
        let bearer = |bearer: &Bearer| gtpc::Bearer {
            nsapi: bearer.nsapi(),
            sapi: bearer.profile.sapi,
            gateway_user: env.hosts.endpoint(bearer.gateway_user),
            gateway_control: env.hosts.endpoint(bearer.gateway_control),
        };
        let message = Message::ForwardRelocationRequest {
            imsi: ue.imsi,
            control: env.own(ue.teid()),
            source: ue.cell.identifier(),
            target: self.target.id.identifier(),
            bearers: ue.bearers.iter().map(bearer).collect(),
        };
        env.ask(ue, self.to_peer(ue, env), Exchange::Relocation, message, Body::Relocation(relocation));
        self.enter(ue, env, Stage::Requesting, env.config.timers.patience() * 2);
    }

    pub(super) fn admitted(&mut self, ue: &Ue, env: &mut Env, response: Response) -> Result<(), Cause> {
        let (
            Message::ForwardRelocationResponse { control: Some(control), forwarding, .. },
            Body::Admission(admission),
        ) = accepted(response, Party::Target)?
        else {
            return Err(Cause::TunnelsMissing(Party::Target));
        };
        (self.teid, self.admission) = (control.teid, Some(admission));
        // Each bearer has a downlink tunnel and then an uplink one, whose TEIDs differ only in their use.
        let both = |bearer: &BearerEndpoint| {
            [*bearer, BearerEndpoint { endpoint: uplink_of(bearer.endpoint), ..*bearer }]
        };
        let bearers = forwarding.iter().take(self.bearers.len()).flat_map(both).collect();
        let Some(address) = env.peer(self.peer).forward_via else {
            return self.forward(ue, env, &bearers);
        };
        let peer = env.peers().find_map(|(id, peer)| (peer.address == address).then_some(id));
        let message = Message::CreateIndirectTunnelRequest { control: Some(env.own(ue.teid())), bearers };
        let to = Destination { address, peer, version: Version::V2, teid: Teid(0) };
        env.ask(ue, to, Exchange::IndirectTunnel, message, Body::None);
        self.relay = Some(to);
        self.enter(ue, env, Stage::Tunnelling, env.config.timers.patience() * 2);
        Ok(())
    }

    pub(super) fn tunnelled(&mut self, ue: &Ue, env: &mut Env, response: Response) -> Result<(), Cause> {
        let relay = self.relay.take();
        let (Message::CreateIndirectTunnelResponse { control: Some(control), bearers, .. }, _) =
            accepted(response, Party::Relay)?
        else {
            return Err(Cause::TunnelsMissing(Party::Relay));
        };
        self.relay = relay.map(|relay| Destination { teid: control.teid, ..relay });
        self.forward(ue, env, &bearers)
    }

    pub(super) fn forward(
        &mut self,
        ue: &Ue,
        env: &mut Env,
        tunnels: &gtpc::Bearers<BearerEndpoint>,
    ) -> Result<(), Cause> {
        let admission =
            self.admission.as_ref().filter(|admission| admission.links.len() == self.bearers.len());
        let (Some(admission), true) = (admission, tunnels.len() == 2 * self.bearers.len()) else {
            return Err(Cause::BearerWithoutTunnel);
        };
        for ((bearer, own), pair) in self.bearers.iter().zip(&ue.bearers).zip(tunnels.chunks(2)) {
            let is_direct = bearer.plan.method.carries() == Carries::FramesDirect;
            let radio = is_direct.then(|| env.hosts.path(admission.radio)).transpose()?;
            let direct = radio.map(|path| (path, self.target.id.bvci(), admission.tlli));
            let (downlink, uplink) =
                (env.hosts.tunnel(pair[0].endpoint)?, env.hosts.tunnel(pair[1].endpoint)?);
            env.step(own.id, Step::Forward(Forwarding { downlink, uplink, direct }));
        }
        self.enter(ue, env, Stage::Starting, env.config.timers.completion.0);
        Ok(())
    }
}

fn uplink_of(downlink: Endpoint) -> Endpoint {
    let teid = baton_engine::BearerId::from_teid(downlink.teid)
        .map(|(bearer, _)| bearer.teid(baton_engine::Inlet::ForwardedUplink));
    Endpoint { teid: teid.unwrap_or(downlink.teid), ..downlink }
}
