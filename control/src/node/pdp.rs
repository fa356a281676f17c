//! Creates and deletes PDP contexts at gateways (TS 29.060 7.3), a bounded number at a time.

use std::collections::VecDeque;
use std::net::IpAddr;

use baton_engine::{Owner, Step};
use baton_wire::gtpc::{Apn, DEFAULT_QOS, Details, Endpoint, Message, Qos, Version};
use baton_wire::{Nsapi, Teid};
use foldhash::HashMap;

use super::contexts::{Context, Contexts, Procedure};
use crate::format::peer::Body;
use crate::gtpc::{Destination, PdpRequest, Purpose, Response};
use crate::model::mobile::any_address;
use crate::model::request::{Refusal, Ticket};
use crate::procedure::{Cause, Effect, Env, Party, UeEvent};

/// The most of these requests that one gateway has at once.
const WINDOW: usize = 64;

#[derive(Default)]
struct Line {
    waiting: VecDeque<PdpRequest>,
    sent: usize,
}

/// UEs that are added together or not at all.
struct Batch {
    ticket: Option<Ticket>,
    owners: Vec<Owner>,
    unanswered: usize,
}

#[derive(Default)]
pub(super) struct Sessions {
    lines: HashMap<IpAddr, Line>,
    /// By their first UE.
    batches: HashMap<Owner, Batch>,
}

impl Sessions {
    /// Puts new UEs in service, once those with an APN have their PDP contexts.
    pub(super) fn activate(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        ticket: Option<Ticket>,
        owners: Vec<Owner>,
    ) {
        let ues = owners.iter().filter_map(|&owner| Some(&contexts.get(owner)?.ue));
        let bearers = ues
            .filter(|ue| ue.subscription.apn.is_some())
            .flat_map(|ue| ue.bearers.iter().map(move |bearer| (ue, bearer)))
            // One that was restored may have them already.
            .filter(|(ue, bearer)| ue.subscription.address(bearer.nsapi()).is_none());
        let requests: Vec<_> = bearers
            .map(|(ue, bearer)| {
                (
                    env.hosts.address(bearer.gateway_control.path),
                    PdpRequest::Create(ue.owner, ue.imsi, bearer.nsapi()),
                )
            })
            .collect();
        let batch = Batch { ticket, unanswered: requests.len(), owners };
        let Some(&first) = batch.owners.first().filter(|_| !requests.is_empty()) else {
            return batch.succeed(env);
        };
        batch.owners.iter().for_each(|&owner| contexts.set_procedure(owner, Procedure::Activation(first)));
        self.batches.insert(first, batch);
        requests.into_iter().for_each(|(gateway, request)| self.send(env, contexts, gateway, Some(request)));
    }

    /// Deletes those of a UE's PDP contexts that a node has created (TS 29.060 7.3.5).
    pub(super) fn delete(&mut self, env: &mut Env, contexts: &Contexts, owner: Owner) {
        let Some(Context { ue, .. }) = contexts.get(owner) else { return };
        for bearer in ue.bearers.iter().filter(|bearer| ue.subscription.address(bearer.nsapi()).is_some()) {
            self.delete_at(env, contexts, env.hosts.endpoint(bearer.gateway_control), bearer.nsapi());
        }
    }

    pub(super) fn delete_at(&mut self, env: &mut Env, contexts: &Contexts, control: Endpoint, nsapi: Nsapi) {
        self.send(env, contexts, control.address, Some(PdpRequest::Delete(control.teid, nsapi)));
    }

    /// Whether no gateway has a request to answer.
    pub(super) fn is_idle(&self) -> bool {
        self.lines.values().all(|line| line.sent == 0)
    }

    /// Queues a request, if there is one, and sends as many as the window allows.
    fn send(&mut self, env: &mut Env, contexts: &Contexts, gateway: IpAddr, request: Option<PdpRequest>) {
        let line = self.lines.entry(gateway).or_default();
        line.waiting.extend(request);
        while line.sent < WINDOW
            && let Some(request) = line.waiting.pop_front()
        {
            let Some((teid, message, body)) = write(env, contexts, request) else { continue };
            let to = Destination::gateway(Endpoint { address: gateway, teid }, Version::V1);
            env.request(to, Purpose::Pdp(gateway, request), message, body);
            line.sent += 1;
        }
    }

    pub(super) fn answered(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        gateway: IpAddr,
        request: PdpRequest,
        response: Response,
    ) {
        self.lines.entry(gateway).and_modify(|line| line.sent -= 1);
        if let PdpRequest::Create(owner, _, nsapi) = request {
            let result = granted(gateway, response).and_then(|grant| {
                let unwanted = PdpRequest::Delete(grant.control.teid, nsapi);
                adopt(env, contexts, gateway, (owner, nsapi), &grant)
                    .inspect_err(|_| self.send(env, contexts, grant.control.address, Some(unwanted)))
            });
            self.conclude(env, contexts, owner, result);
        }
        self.send(env, contexts, gateway, None);
    }

    /// Takes the result for one PDP context. The first failure ends the whole batch.
    pub(super) fn conclude(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        owner: Owner,
        result: Result<(), Cause>,
    ) {
        let Some(Context { ue, procedure: Procedure::Activation(first), .. }) = contexts.get(owner) else {
            return;
        };
        let (imsi, Some(mut batch)) = (ue.imsi, self.batches.remove(first)) else { return };
        batch.unanswered -= 1;
        if batch.unanswered > 0 && result.is_ok() {
            self.batches.insert(*first, batch);
            return;
        }
        batch.owners.iter().for_each(|&owner| contexts.set_procedure(owner, Procedure::None));
        let Err(cause) = result else { return batch.succeed(env) };
        batch.owners.into_iter().for_each(|owner| env.raise(owner, UeEvent::Release));
        match batch.ticket {
            Some(ticket) => env.reply(ticket, Err(Refusal::Conflict(format!("mobile {imsi}: {cause}")))),
            None => env.report_lost(imsi, &cause),
        }
    }
}

impl Batch {
    fn succeed(self, env: &mut Env) {
        self.owners.iter().for_each(|&owner| env.raise(owner, UeEvent::Settled));
        env.effects.extend(self.ticket.map(|ticket| Effect::ReplyWithUes(ticket, self.owners)));
    }
}

/// `None` if its UE is gone.
fn write(env: &Env, contexts: &Contexts, request: PdpRequest) -> Option<(Teid, Message<'static>, Body)> {
    let (owner, nsapi) = match request {
        PdpRequest::Delete(teid, nsapi) => return Some((teid, Message::DeleteRequest { nsapi }, Body::None)),
        PdpRequest::Create(owner, _, nsapi) => (owner, nsapi),
    };
    let ue = &contexts.get(owner)?.ue;
    let (_, address) = ue.subscription.addresses.iter().find(|(own, _)| *own == nsapi)?;
    let message = Message::CreatePdpContextRequest {
        imsi: ue.imsi,
        nsapi,
        apn: Apn::from(ue.subscription.apn.as_deref()?).ok()?,
        qos: DEFAULT_QOS,
        address: any_address(address.is_ipv6()),
        control: env.own(ue.teid()),
        user: env.own(ue.bearer(nsapi)?.core_teid()),
    };
    Some((
        Teid(0),
        message,
        Body::Details(Details { location: env.location(ue), ..Details::default() }.into()),
    ))
}

/// A PDP context that a gateway has made.
struct Grant {
    address: Option<IpAddr>,
    control: Endpoint,
    user: Endpoint,
    qos: Option<Qos>,
}

fn granted(gateway: IpAddr, response: Response) -> Result<Grant, Cause> {
    let (message, body) = response.ok_or(Cause::Unanswered(Party::GatewayAt(gateway)))?;
    let qos = if let Body::Details(details) = body { details.qos } else { None };
    match message {
        Message::CreatePdpContextResponse { cause, .. } if !cause.is_accepted() => {
            Err(Cause::ContextRejected(gateway, cause))
        }
        Message::CreatePdpContextResponse { address, control: Some(control), user: Some(user), .. } => {
            Ok(Grant { address: address.filter(|address| !address.is_unspecified()), control, user, qos })
        }
        _ => Err(Cause::ContextWithoutTunnels(gateway)),
    }
}

fn adopt(
    env: &mut Env,
    contexts: &mut Contexts,
    gateway: IpAddr,
    (owner, nsapi): (Owner, Nsapi),
    grant: &Grant,
) -> Result<(), Cause> {
    let address = grant.address.ok_or(Cause::ContextWithoutAddress(gateway))?;
    let mut tunnel =
        |end| env.hosts.tunnel(end).map_err(|cause| Cause::ContextElsewhere(gateway, cause.into()));
    let (control, user) = (tunnel(grant.control)?, tunnel(grant.user)?);
    let ue = &mut contexts.get_mut(owner).ok_or(Cause::Gone)?.ue;
    for bearer in ue.bearers.iter_mut().filter(|bearer| bearer.nsapi() == nsapi) {
        (bearer.gateway_control, bearer.gateway_user) = (control, user);
        env.step(bearer.id, Step::Switched(Some(user)));
    }
    ue.subscription.addresses.retain(|(own, _)| *own != nsapi);
    ue.subscription.addresses.push((nsapi, address));
    ue.subscription.negotiate(nsapi, grant.qos.as_deref());
    Ok(())
}
