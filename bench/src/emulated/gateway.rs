//! The gateways: where downlink starts and uplink ends, and what switches the path.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton::Suspended;
use baton::mobile::source_port;
use baton_engine::Time;
use baton_wire::gtpc::{BearerEndpoint, Cause, Endpoint, Message, Pdu};
use baton_wire::gtpu::{self, Header};
use baton_wire::{GtpSn, Teid, Tlli};

use super::alarms::Alarm;
use super::env::Env;
use super::mobile::Mobile;
use super::net::put;
use crate::load::traffic::PacketId;

/// A suspended gateway buffers this many packets a bearer, for this long.
const BUFFER: usize = 2047;
const SUSPENSION: Duration = Duration::from_secs(5);

/// One bearer at its gateway.
pub(super) struct Anchor {
    /// Its TEID here, for user packets and signalling alike.
    pub teid: Teid,
    pub gateway: IpAddr,
    pub node: Endpoint,
    /// Where it went before. A late repeat of an old request must not bring one back.
    earlier: [Option<Endpoint>; 3],
    sn: Option<GtpSn>,
    pub switched: Option<Time>,
    buffered: VecDeque<PacketId>,
}

/// A mobile's state under Suspend Notification.
#[derive(Default)]
pub(super) struct Suspension {
    until: Option<Time>,
    /// The latest Suspend or Resume: when, from whom, and its sequence number.
    latest: Option<(Time, IpAddr, GtpSn)>,
}

impl Anchor {
    pub(super) fn new(teid: Teid, gateway: IpAddr, node: Endpoint, sn: Option<GtpSn>) -> Self {
        Self { teid, gateway, node, earlier: [None; 3], sn, switched: None, buffered: VecDeque::new() }
    }

    fn send(&self, env: &mut Env, header: Header, id: Option<PacketId>) {
        let (mut payload, len) = (env.net.buffer(), id.map_or(0, |id| env.contents.len(id)));
        put(&mut payload, header.header_len() + len, |room| header.emit(room, len));
        if let Some(id) = id {
            env.contents.write(id, &mut payload[header.header_len()..]);
        }
        let from = SocketAddr::new(self.gateway, source_port(Tlli(self.teid.0)));
        env.net.send(from, SocketAddr::new(self.node.address, gtpu::PORT), payload, None);
    }

    fn send_packet(&mut self, env: &mut Env, id: PacketId) {
        self.send(env, Header { sequence: self.sn, ..Header::g_pdu(self.node.teid) }, Some(id));
        self.sn = self.sn.map(GtpSn::next);
    }

    /// False if the request changes nothing.
    fn switch(&mut self, env: &mut Env, gateway: IpAddr, node: Endpoint) -> bool {
        if self.node == node || self.earlier.contains(&Some(node)) {
            return false;
        }
        if env.setup.end_markers {
            self.send(env, Header::new(gtpu::Message::EndMarker, self.node.teid), None);
        }
        self.earlier = [Some(self.node), self.earlier[0], self.earlier[1]];
        (self.gateway, self.node, self.switched) = (gateway, node, Some(env.now));
        true
    }
}

impl Mobile {
    pub(super) fn offer_downlink(&mut self, env: &mut Env, flow: usize, id: PacketId) {
        let anchor = &mut self.flows[flow].anchor;
        match self.suspension.until {
            None => anchor.send_packet(env, id),
            Some(_) if anchor.buffered.len() < BUFFER => anchor.buffered.push_back(id),
            Some(_) => env.tally.dropped("gateway_buffer_full", 1),
        }
    }

    pub(super) fn unsuspend(&mut self, env: &mut Env) {
        self.suspension.until = None;
        for flow in &mut self.flows {
            while let Some(id) = flow.anchor.buffered.pop_front() {
                flow.anchor.send_packet(env, id);
            }
        }
    }

    pub(super) fn expire_suspension(&mut self, env: &mut Env) {
        if self.suspension.until.is_some_and(|until| until <= env.now) {
            self.unsuspend(env);
        }
    }

    /// Whether a Suspend or Resume is from the serving node, and later than any other that it sent.
    fn is_latest(&mut self, env: &Env, node: IpAddr, sequence: u32) -> bool {
        let (sequence, memory) = (GtpSn::of_count(sequence), env.setup.timers().patience());
        let overtaken = |(at, from, latest): (Time, IpAddr, GtpSn)| {
            from == node && env.now < at + memory && sequence.distance(latest) < 1 << 13
        };
        let is_latest =
            self.flows[0].anchor.node.address == node && !self.suspension.latest.is_some_and(overtaken);
        if is_latest {
            self.suspension.latest = Some((env.now, node, sequence));
        }
        is_latest
    }

    /// Answers a node's request about this mobile.
    pub(super) fn answer_gateway(
        &mut self,
        env: &mut Env,
        (node, gateway): (SocketAddr, SocketAddr),
        request: &Pdu,
    ) {
        let mut private = Vec::new();
        let response = match &request.message {
            Message::PathSwitchRequest { bearers, .. } => {
                let mut own = baton_wire::gtpc::Bearers::new();
                for bearer in bearers {
                    let Some(flow) = self.flows.iter().position(|flow| flow.profile.nsapi == bearer.nsapi)
                    else {
                        continue;
                    };
                    let anchor = &mut self.flows[flow].anchor;
                    own.push(BearerEndpoint {
                        nsapi: bearer.nsapi,
                        endpoint: Endpoint { address: gateway.ip(), teid: anchor.teid },
                    });
                    if anchor.switch(env, gateway.ip(), bearer.endpoint) {
                        self.switched(env);
                    }
                }
                let control = own.first().map(|bearer| bearer.endpoint);
                Some(Message::PathSwitchResponse { cause: Cause::Accepted, control, bearers: own })
            }
            Message::SuspendNotification { .. } => {
                if self.is_latest(env, node.ip(), request.sequence) {
                    self.suspension.until = Some(env.now + SUSPENSION);
                    env.alarm(self.index, SUSPENSION, Alarm::Unsuspend);
                }
                if self.suspension.until.is_some() {
                    private = Suspended::write(
                        self.flows.iter().filter_map(|flow| Some((flow.anchor.sn? - 1).get())),
                    );
                }
                request.message.response(Cause::Accepted)
            }
            Message::ResumeNotification { .. } => {
                if self.is_latest(env, node.ip(), request.sequence) {
                    self.unsuspend(env);
                }
                request.message.response(Cause::Accepted)
            }
            other => other.response(Cause::Accepted),
        };
        respond(env, (node, gateway), request, response, &private);
    }
}

/// Answers a request that is about no mobile.
pub(super) fn answer(env: &mut Env, (node, gateway): (SocketAddr, SocketAddr), request: &Pdu) {
    let response = match &request.message {
        // It relays under the target's own TEIDs, which no bearer here has, so it keeps no state.
        Message::CreateIndirectTunnelRequest { bearers, .. } => {
            let here = |endpoint: Endpoint| Endpoint { address: gateway.ip(), ..endpoint };
            let bearers: baton_wire::gtpc::Bearers<_> = bearers
                .iter()
                .map(|bearer| BearerEndpoint { endpoint: here(bearer.endpoint), ..*bearer })
                .collect();
            let control = bearers.first().map(|bearer| bearer.endpoint);
            Some(Message::CreateIndirectTunnelResponse { cause: Cause::Accepted, control, bearers })
        }
        Message::DeleteIndirectTunnelRequest => request.message.response(Cause::Accepted),
        other => other.response(Cause::ContextNotFound),
    };
    respond(env, (node, gateway), request, response, &[]);
}

fn respond(
    env: &mut Env,
    (node, gateway): (SocketAddr, SocketAddr),
    request: &Pdu,
    response: Option<Message>,
    private: &[u8],
) {
    let teid = match request.message {
        Message::PathSwitchRequest { control, .. } => control.teid,
        _ => Teid(0),
    };
    let mut room = [0; 512];
    let pdu =
        response.map(|message| Pdu { private, ..Pdu::new(request.version, teid, request.sequence, message) });
    if let Some(Ok(len)) = pdu.map(|pdu| pdu.emit(&mut room)) {
        env.net.send(gateway, node, room[..len].to_vec(), None);
    }
}
