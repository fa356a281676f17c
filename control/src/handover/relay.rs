//! Indirect forwarding through this node (TS 29.274 7.2.18): `tunnel` bearers that carry two peers'
//! forwarded packets.

use std::collections::VecDeque;

use baton_engine::{BearerId, BearerSpec, Inlet, Link, Number, Owner, Retention, Step, Time};
use baton_wire::gtpc::{BearerEndpoint, Bearers, Cause as GtpCause, Details, Endpoint, Message};
use baton_wire::{Teid, gtpu};
use foldhash::HashMap;

use crate::format::peer::Body;
use crate::gtpc::{Caller, PeerId};
use crate::procedure::{Cause, Effect, Env};

#[derive(Default)]
pub(crate) struct Relays {
    /// By control TEID, which is the first bearer's.
    open: HashMap<Teid, (PeerId, Vec<BearerId>)>,
    /// In case the source never deletes them.
    expiries: VecDeque<(Time, Teid)>,
}

impl Relays {
    pub(crate) fn len(&self) -> usize {
        self.open.len()
    }

    pub(crate) fn create(
        &mut self,
        env: &mut Env,
        caller: Caller,
        control: Option<Endpoint>,
        (downlink, uplink): (&[BearerEndpoint], &[BearerEndpoint]),
    ) -> Result<(), Cause> {
        let onward = [downlink, uplink].concat();
        let tunnels =
            onward.iter().map(|bearer| env.hosts.tunnel(bearer.endpoint)).collect::<Result<Vec<_>, _>>()?;
        let worker = env.random.usize(..env.slots.workers());
        let ids = env.slots.take(worker, tunnels.len())?;
        let teid = ids.first().ok_or(Cause::NoBearer)?.teid(Inlet::Core);
        let (mut bearers, mut details) = (Bearers::new(), Details::default());
        for ((&id, tunnel), bearer) in ids.iter().zip(tunnels).zip(onward) {
            let spec = BearerSpec {
                owner: Owner(0),
                core: tunnel,
                radio: tunnel.path,
                link: Link::Tunnel { teid: tunnel.teid, numbered: false },
                source_port: gtpu::PORT,
                dscp: 0,
                retention: Retention::None,
                down_next: Number(0),
                up_next: Number(0),
                down_gtp_sn: None,
                up_gtp_sn: None,
            };
            env.step(id, Step::Install(spec, None));
            let direction = if bearers.len() < downlink.len() { &mut bearers } else { &mut details.uplink };
            direction.push(BearerEndpoint { nsapi: bearer.nsapi, endpoint: env.own(id.teid(Inlet::Core)) });
        }
        self.open.insert(teid, (caller.peer, ids));
        self.expiries
            .push_back((env.now + env.config.timers.completion.0 * 4 + env.schedule.patience * 2, teid));
        let message = Message::CreateIndirectTunnelResponse {
            cause: GtpCause::Accepted,
            control: Some(env.own(teid)),
            bearers,
        };
        env.respond(
            caller,
            control.map_or(Teid(0), |control| control.teid),
            message,
            Body::Details(details.into()),
        );
        env.push(Effect::Post(worker));
        Ok(())
    }

    pub(crate) fn delete(&mut self, env: &mut Env, caller: Caller, teid: Teid) {
        let is_theirs = self.open.get(&teid).is_some_and(|(peer, _)| *peer == caller.peer);
        if is_theirs {
            self.close(env, teid);
        }
        let cause = if is_theirs { GtpCause::Accepted } else { GtpCause::ContextNotFound };
        env.respond(caller, Teid(0), Message::DeleteIndirectTunnelResponse { cause }, Body::None);
    }

    pub(crate) fn expire(&mut self, env: &mut Env) {
        while let Some((_, teid)) = self.expiries.pop_front_if(|(expiry, _)| *expiry <= env.now) {
            self.close(env, teid);
        }
    }

    fn close(&mut self, env: &mut Env, teid: Teid) {
        for id in self.open.remove(&teid).into_iter().flat_map(|(_, ids)| ids) {
            env.free(id, None);
        }
    }
}
