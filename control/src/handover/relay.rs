//! Indirect forwarding through this node: `tunnel` bearers that carry two peers' forwarded packets.

use std::collections::VecDeque;

use baton_engine::{BearerId, BearerSpec, Inlet, Link, Number, Owner, Retention, Step, Time};
use baton_wire::gtpc::{BearerEndpoint, Bearers, Cause, Endpoint, Message};
use baton_wire::{Teid, gtpu};
use foldhash::HashMap;

use crate::node::Services;
use crate::signalling::{Body, Caller, PeerId};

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
        cx: &mut Services,
        caller: Caller,
        control: Option<Endpoint>,
        onward: &[BearerEndpoint],
    ) -> Result<(), String> {
        let tunnels =
            onward.iter().map(|bearer| cx.tunnel(bearer.endpoint)).collect::<Result<Vec<_>, _>>()?;
        let worker = cx.random.usize(..cx.workers.len());
        let ids = cx.slots.take(worker, tunnels.len())?;
        let teid = ids.first().ok_or("it names no bearer")?.teid(Inlet::Core);
        let mut bearers = Bearers::new();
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
            cx.step(id, Step::Install(spec, None));
            bearers.push(BearerEndpoint { nsapi: bearer.nsapi, endpoint: cx.own(id.teid(Inlet::Core)) });
        }
        self.open.insert(teid, (caller.peer, ids));
        self.expiries.push_back((cx.now + cx.config.timers.completion.0 * 4, teid));
        let message = Message::CreateIndirectTunnelResponse {
            cause: Cause::Accepted,
            control: Some(cx.own(teid)),
            bearers,
        };
        cx.gtp.respond(caller, control.map_or(Teid(0), |control| control.teid), message, &Body::None);
        cx.post(worker);
        Ok(())
    }

    pub(crate) fn delete(&mut self, cx: &mut Services, caller: Caller, teid: Teid) {
        let is_theirs = self.open.get(&teid).is_some_and(|(peer, _)| *peer == caller.peer);
        if is_theirs {
            self.close(cx, teid);
        }
        let cause = if is_theirs { Cause::Accepted } else { Cause::ContextNotFound };
        cx.gtp.respond(caller, Teid(0), Message::DeleteIndirectTunnelResponse { cause }, &Body::None);
    }

    pub(crate) fn expire(&mut self, cx: &mut Services) {
        while let Some((_, teid)) = self.expiries.pop_front_if(|(expiry, _)| *expiry <= cx.now) {
            self.close(cx, teid);
        }
    }

    fn close(&mut self, cx: &mut Services, teid: Teid) {
        for id in self.open.remove(&teid).into_iter().flat_map(|(_, ids)| ids) {
            cx.step(id, Step::Release);
            cx.slots.give(id);
        }
    }
}
