//! What the node does when a gateway or a peer has lost what it knew (TS 23.007).

use std::net::IpAddr;
use std::time::Duration;

use baton_engine::{Attempt, Owner, Time};
use baton_wire::gtpc::{Endpoint, Message};
use baton_wire::{Imsi, Nsapi, Teid};
use foldhash::HashSet;

use super::contexts::Contexts;
use crate::format::peer::Body;
use crate::gtpc::{Destination, Entrusted, PeerId, Purpose, Response};
use crate::model::notice::Notice;
use crate::procedure::{Cause, Effect, Env, UeEvent};

/// An Error Indication names only the far end of a tunnel, so they are gathered for one search.
const SEARCH_INTERVAL: Duration = Duration::from_millis(100);
const INDICATIONS: usize = 4096;

/// Removes a bearer that its gateway no longer has, and the UE with its last. A UE with a procedure under
/// way keeps it until that is over.
pub(super) fn lose_bearer(env: &mut Env, contexts: &mut Contexts, owner: Owner, nsapi: Nsapi, cause: Cause) {
    let Some(context) = contexts.get_mut(owner) else { return };
    let imsi = context.ue.imsi;
    if !context.is_settled() {
        context.doomed.retain(|(earlier, _)| *earlier != nsapi);
        context.doomed.push((nsapi, cause));
    } else if context.ue.bearers.iter().all(|bearer| bearer.nsapi() == nsapi) {
        env.report_lost(imsi, &cause);
        env.raise(owner, UeEvent::Remove);
    } else if let Some(bearer) = contexts.remove_bearer(owner, nsapi) {
        env.free(bearer.id, bearer.alias);
        env.raise(owner, UeEvent::Changed);
        env.notify(Notice::BearerLost { imsi, nsapi, cause: cause.to_string() });
    }
}

pub(super) fn gateway_restarted(env: &mut Env, contexts: &Contexts, gateway: IpAddr) {
    let lost = contexts.bearers().filter(|(context, bearer)| {
        let subscription = &context.ue.subscription;
        let exists = subscription.apn.is_none() || subscription.address(bearer.nsapi()).is_some();
        exists && env.hosts.address(bearer.gateway_control.path) == gateway
    });
    let lost: Vec<_> = lost.collect();
    env.notify(Notice::GatewayRestarted { gateway, bearers: lost.len() });
    for (context, bearer) in lost {
        env.raise(context.ue.owner, UeEvent::BearerLost(bearer.nsapi(), Cause::GatewayRestarted(gateway)));
    }
}

/// Takes a gateway's request to delete bearers, and returns the response with its TEID.
pub(super) fn delete(
    env: &mut Env,
    contexts: &Contexts,
    (gateway, teid): (IpAddr, Teid),
    request: &Message,
) -> Option<(Teid, Message<'static>)> {
    let named: Vec<_> = match request {
        &Message::DeleteRequest { nsapi } => vec![nsapi],
        Message::DeleteBearerRequest { linked, bearers } => linked.iter().chain(bearers).copied().collect(),
        _ => return None,
    };
    let bearers = contexts.get(Owner(teid.0)).into_iter().flat_map(|context| context.ue.bearers.iter());
    let (found, teids): (Vec<_>, Vec<_>) = bearers
        .filter(|bearer| {
            named.contains(&bearer.nsapi()) && env.hosts.address(bearer.gateway_control.path) == gateway
        })
        .map(|bearer| (bearer.nsapi(), bearer.gateway_control.teid))
        .unzip();
    for &nsapi in &found {
        env.raise(Owner(teid.0), UeEvent::BearerLost(nsapi, Cause::Deleted(gateway)));
    }
    Some((teids.first().copied().unwrap_or(Teid(0)), request.deleted(&found)?))
}

/// A handover has left a UE with a peer, whose restart may lose it. If `has_restarted`, it may have already.
pub(super) fn entrust(env: &mut Env, ue: Entrusted, has_restarted: bool) {
    match ue.1.peer.map(PeerId::by_datagram) {
        Some(peer) if has_restarted => inquire(env, peer, ue),
        Some(peer) => env.push(Effect::Entrust(peer, ue)),
        None => {}
    }
}

/// A cancel of no handover is answered "too late" by a context that the peer has restored.
pub(super) fn inquire(env: &mut Env, peer: PeerId, (imsi, keeper): Entrusted) {
    let (to, message) =
        (Destination { peer: Some(peer), ..keeper }, Message::RelocationCancelRequest { imsi: Some(imsi) });
    env.request(to, Purpose::Inquiry(peer, imsi), message, Body::Attempt(Attempt(0)));
}

pub(super) fn inquiry_ended(
    env: &mut Env,
    contexts: &Contexts,
    peer: PeerId,
    imsi: Imsi,
    response: Response,
) {
    if !contexts.knows(imsi) && !matches!(response, Some((_, Body::TooLate))) {
        let cause = Cause::PeerForgot(env.peer(peer).name.clone());
        env.report_lost(imsi, &cause);
    }
}

/// The tunnels that gateways have named in Error Indications (TS 23.007 20).
#[derive(Default)]
pub(super) struct Indications {
    tunnels: HashSet<Endpoint>,
    next_search: Time,
}

impl Indications {
    pub(super) fn add(&mut self, env: &mut Env, tunnel: Endpoint) {
        if self.tunnels.len() < INDICATIONS {
            self.tunnels.insert(tunnel);
        } else {
            env.count("signalling_overload");
        }
    }

    pub(super) fn poll(&mut self, env: &mut Env, contexts: &Contexts) {
        if self.tunnels.is_empty() || env.now < self.next_search {
            return;
        }
        self.next_search = env.now + SEARCH_INTERVAL;
        let tunnels = std::mem::take(&mut self.tunnels);
        // A handover changes tunnels. If one is still wrong afterwards, the gateway says so again.
        for (context, bearer) in contexts.bearers().filter(|(context, _)| context.is_settled()) {
            if tunnels.contains(&env.hosts.endpoint(bearer.gateway_user)) {
                env.raise(context.ue.owner, UeEvent::BearerLost(bearer.nsapi(), Cause::TunnelUnknown));
            }
        }
    }
}
