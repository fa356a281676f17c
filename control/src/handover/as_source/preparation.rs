//! The preparation phase, from the decision until forwarding starts (TS 43.129 5.1.3.2, TS 29.060 7.5.6).

use baton_engine::{Carries, Kind, Method, Snapshot, Step};
use baton_wire::gtpc::{self, Message, Version};

use super::state::{Progress, Source, Stage};
use crate::format::peer::{BearerContext, Body, ForBss, Relocation, Tunnels};
use crate::gtpc::{Exchange, Response, Suspended};
use crate::handover::input::accepted;
use crate::model::config::CellNumber;
use crate::model::mobile::MAX_BEARERS;
use crate::model::notice::Notice;
use crate::procedure::{Cause, Effect, Env, Party};
use crate::ue::{Bearer, Ue};

/// With a tenth of the End Markers lost, one handover in a thousand waits for the marker timer.
const MARKER_COPIES: u8 = 3;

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
        env.effects.extend(ue.bearers.iter().map(|bearer| Effect::AwaitMarker(bearer.id)));
        let message = Message::SuspendNotification { imsi: Some(ue.imsi) };
        env.ask(ue, env.to_gateway(&ue.bearers[0], Version::V2), Exchange::Suspend, message, Body::None);
        self.await_response(Stage::Suspending);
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
            let copies = if bearer.plan.method.kind() == Kind::Lte { MARKER_COPIES } else { 1 };
            let role = baton_engine::Source::new(self.attempt, bearer.plan).repeating_markers(copies);
            env.step(own.id, Step::Prepare(role));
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
        let (named, further) = gateway_tunnels(ue, env);
        let shares_area =
            area == self.target.routing_area && (area.is_some() || peer.name == env.config.name);
        let pci = CellNumber(env.config.cell_identity(self.target.id).pci);
        let gmm = ue.ms.as_ref().and_then(|ms| ms.gmm);
        let relocation = Relocation {
            attempt: self.attempt,
            tlli: ue.access.id().into(),
            key: if rekeyed { ue.key.for_cell(pci, self.target.earfcn) } else { ue.key.clone() },
            rekeyed,
            // A standard BSS has no way to give the MS another.
            keeps_tlli: shares_area || env.is_standard_bss(ue.cell),
            forwarder: peer.forward_via.unwrap_or(env.config.address),
            bearers,
            subscription: ue.subscription.clone(),
            further,
            bss: ForBss { transfer: ue.transfer().cloned(), gmm }.encode(),
        };
        let message = Message::ForwardRelocationRequest {
            imsi: ue.imsi,
            control: env.own(ue.teid()),
            source: ue.cell.identifier(),
            target: self.target.id.identifier(),
            bearers: named,
        };
        env.ask(ue, self.to_peer(ue, env), Exchange::Relocation, message, Body::Relocation(relocation));
        self.await_response(Stage::Requesting);
    }

    pub(super) fn admitted(&mut self, ue: &Ue, env: &mut Env, response: Response) -> Result<(), Cause> {
        let (
            Message::ForwardRelocationResponse { control: Some(control), forwarding, .. },
            Body::Admission(admission),
        ) = accepted(response, Party::Target)?
        else {
            return Err(Cause::TunnelsMissing(Party::Target));
        };
        let (own, is_renamed) = (ue.access.id().into(), ue.access.id() != admission.tlli.into());
        (self.teid, self.admission) = (control.teid, Some(admission));
        if is_renamed && env.is_standard_bss(ue.cell) {
            return Err(Cause::TlliInUse(own, self.target.id));
        }
        self.open_tunnels(ue, env, forwarding)
    }
}

/// The bearers that a Forward Relocation Request names, and the others. Eleven would not fit in a datagram.
fn gateway_tunnels(ue: &Ue, env: &Env) -> (gtpc::Bearers<gtpc::Bearer>, Vec<Tunnels>) {
    let ends = |bearer: &Bearer| {
        [bearer.gateway_user, bearer.gateway_control].map(|tunnel| env.hosts.endpoint(tunnel))
    };
    let named = |bearer: &Bearer| {
        let (sapi, [gateway_user, gateway_control]) =
            (ue.llc_address(bearer).map(|llc| llc.sapi), ends(bearer));
        gtpc::Bearer { nsapi: bearer.nsapi(), sapi: sapi.unwrap_or_default(), gateway_user, gateway_control }
    };
    let addresses = |bearer| ends(bearer).map(|end| end.address);
    let compact = |bearer| Tunnels {
        teids: ends(bearer).map(|end| end.teid.0),
        addresses: Some(addresses(bearer)).filter(|own| *own != addresses(&ue.bearers[0])),
    };
    let (first, further) =
        ue.bearers.split_at(if ue.bearers.len() > MAX_BEARERS { 1 } else { ue.bearers.len() });
    (first.iter().map(named).collect(), further.iter().map(compact).collect())
}
