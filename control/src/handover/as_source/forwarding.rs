//! The tunnels that packets are forwarded on: straight to the target, or through a gateway or a third node
//! (TS 23.401 5.5.1.2.2, TS 29.274 7.2.18).

use baton_engine::{BearerId, Carries, Forwarding, Inlet, Step};
use baton_wire::Teid;
use baton_wire::gtpc::{BearerEndpoint, Bearers, Details, Endpoint, Message, Version};

use super::state::{Source, Stage};
use crate::format::peer::{self, Body};
use crate::gtpc::{Destination, Exchange, Purpose, Response};
use crate::handover::input::accepted;
use crate::procedure::{Cause, Env, Party};
use crate::ue::Ue;

impl Source {
    /// `downlink` has the target's tunnels. Its uplink ones differ only in the use that their TEIDs name.
    pub(super) fn open_tunnels(
        &mut self,
        ue: &Ue,
        env: &mut Env,
        downlink: Bearers<BearerEndpoint>,
    ) -> Result<(), Cause> {
        let uplink: Bearers<_> = downlink.iter().map(uplink_of).collect();
        let Some(address) = env.peer(self.peer).forward_via else {
            return self.forward(ue, env, &downlink, &uplink);
        };
        // A gateway finds the session by its TEID, and a node has none for the UE.
        let peer = env.peers().find_map(|(id, peer)| (peer.address == address).then_some(id));
        let teid = if peer.is_some() { Teid(0) } else { ue.bearers[0].gateway_control.teid };
        let to = Destination { address, peer, version: Version::V2, teid };
        let (bearers, uplink) = match peer.map(|peer| env.agreed(peer)) {
            Some(peer::Version::FIRST) => {
                let both = downlink.iter().zip(&uplink).flat_map(|(down, up)| [*down, *up]);
                (both.take(downlink.capacity()).collect(), Bearers::new())
            }
            _ => (downlink, uplink),
        };
        let message = Message::CreateIndirectTunnelRequest { control: Some(env.own(ue.teid())), bearers };
        let details = Details { uplink, ..Details::default() };
        env.ask(ue, to, Exchange::IndirectTunnel, message, Body::Details(details.into()));
        self.asked_relay = Some(to);
        self.await_response(Stage::Tunnelling);
        Ok(())
    }

    pub(super) fn tunnelled(&mut self, ue: &Ue, env: &mut Env, response: Response) -> Result<(), Cause> {
        let (Message::CreateIndirectTunnelResponse { control, bearers, .. }, Body::Details(details)) =
            accepted(response, Party::Relay)?
        else {
            return Err(Cause::TunnelsMissing(Party::Relay));
        };
        self.relay = self.asked_relay.take().map(|asked| asked.answered_from(control));
        if !details.uplink.is_empty() {
            return self.forward(ue, env, &bearers, &details.uplink);
        }
        // A relay of the first version names each bearer twice.
        let pairs = bearers.chunks_exact(2).filter(|pair| pair[0].nsapi == pair[1].nsapi);
        let (downlink, uplink): (Vec<_>, Vec<_>) = pairs.map(|pair| (pair[0], pair[1])).unzip();
        self.forward(ue, env, &downlink, &uplink)
    }

    fn forward(
        &mut self,
        ue: &Ue,
        env: &mut Env,
        downlink: &[BearerEndpoint],
        uplink: &[BearerEndpoint],
    ) -> Result<(), Cause> {
        let admission =
            self.admission.as_ref().filter(|admission| admission.links.len() == self.bearers.len());
        let admission = admission.ok_or(Cause::BearerWithoutTunnel)?;
        let mut tunnels = Vec::new();
        for (bearer, own) in self.bearers.iter().zip(&ue.bearers) {
            let mut tunnel = |named: &[BearerEndpoint]| {
                let named = named.iter().find(|named| named.nsapi == own.nsapi());
                env.hosts.tunnel(named.ok_or(Cause::BearerWithoutTunnel)?.endpoint)
            };
            let (downlink, uplink) = (tunnel(downlink)?, tunnel(uplink)?);
            let is_direct = bearer.plan.strategy().carries == Carries::FramesDirect;
            let radio = is_direct.then(|| env.hosts.path(admission.radio)).transpose()?;
            let direct = radio.map(|path| (path, self.target.id.bvci(), admission.tlli));
            tunnels.push(Forwarding { downlink, uplink, direct });
        }
        ue.bearers.iter().zip(tunnels).for_each(|(own, tunnels)| env.step(own.id, Step::Forward(tunnels)));
        self.enter(ue, env, Stage::Starting, env.config.timers.completion.0);
        Ok(())
    }

    /// TS 29.274 7.2.12.
    pub(super) fn close_relay(&mut self, env: &mut Env) {
        if let Some(relay) = self.relay.take() {
            env.request(relay, Purpose::Unheeded, Message::DeleteIndirectTunnelRequest, Body::None);
        }
    }
}

fn uplink_of(&BearerEndpoint { nsapi, endpoint }: &BearerEndpoint) -> BearerEndpoint {
    let teid = BearerId::from_teid(endpoint.teid).map(|(bearer, _)| bearer.teid(Inlet::ForwardedUplink));
    BearerEndpoint { nsapi, endpoint: Endpoint { teid: teid.unwrap_or(endpoint.teid), ..endpoint } }
}
