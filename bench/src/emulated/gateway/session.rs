//! One UE at its gateway: a GGSN's PDP contexts, or a serving gateway's bearers.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton::Suspended;
use baton::mobile::source_port;
use baton_cipher::prefetch;
use baton_engine::Time;
use baton_wire::gtpc::{BearerEndpoint, Bearers, Cause, Endpoint, Message};
use baton_wire::gtpu::{self, Header};
use baton_wire::{GtpSn, Teid, Tlli};

use crate::emulated::alarms::Alarm;
use crate::emulated::depth::Depth;
use crate::emulated::env::Env;
use crate::emulated::net::put;
use crate::emulated::subscription::{Attachment, Subscription};
use crate::emulated::tunnels::gateway_teid;
use crate::load::traffic::PacketId;

/// A suspended gateway buffers as many packets as a bearer may have in flight, for this long.
const SUSPENSION: Duration = Duration::from_secs(5);

pub(super) struct Session {
    ue: usize,
    bearers: Vec<Bearer>,
    /// The control tunnels of the node that has it, and of the one before.
    nodes: [Endpoint; 2],
    suspended_until: Option<Time>,
    /// The latest Suspend or Resume: when, from whom, and its sequence number.
    latest: Option<(Time, IpAddr, GtpSn)>,
}

struct Bearer {
    /// Its place among all bearers.
    index: usize,
    gateway: IpAddr,
    node: Endpoint,
    /// Where it went before. A late repeat of an old request must not bring one back.
    earlier: [Option<Endpoint>; 3],
    sn: Option<GtpSn>,
    buffered: VecDeque<PacketId>,
}

impl Bearer {
    fn send(&self, env: &mut Env, header: Header, id: Option<PacketId>) {
        let (mut payload, len) = (env.net.buffer(), id.map_or(0, |id| env.contents.len(id)));
        put(&mut payload, header.header_len() + len, |room| header.emit(room, len));
        if let Some(id) = id {
            env.contents.write(id, &mut payload[header.header_len()..]);
        }
        let from = SocketAddr::new(self.gateway, source_port(Tlli(gateway_teid(self.index).0)));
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
        (self.gateway, self.node) = (gateway, node);
        true
    }
}

impl Session {
    pub(super) fn new(env: &Env, ue: usize, subscription: &Subscription, attachment: &Attachment) -> Self {
        let at_node = |teid| Endpoint { address: env.setup.nodes[subscription.home.node], teid };
        let bearer = |(flow, index): (usize, usize)| Bearer {
            index,
            gateway: subscription.gateway,
            node: at_node(attachment.downlink[flow]),
            earlier: [None; 3],
            sn: subscription.bearers[flow].start.down_gtp_sn.map(GtpSn::new),
            buffered: VecDeque::new(),
        };
        let bearers = env.setup.bearers_of(ue).enumerate().map(bearer).collect();
        Self { ue, bearers, nodes: [at_node(attachment.control); 2], suspended_until: None, latest: None }
    }

    pub(super) fn prefetch(&self, flow: usize, depth: Depth) {
        match depth {
            Depth::Zero => prefetch(self),
            Depth::One => prefetch(&self.bearers[flow]),
            Depth::Two => {}
        }
    }

    pub(super) fn offer(&mut self, env: &mut Env, flow: usize, id: PacketId) {
        let bearer = &mut self.bearers[flow];
        let room = env.setup.profile_of(bearer.index).sn_bits.window() as usize - 1;
        match self.suspended_until {
            None => bearer.send_packet(env, id),
            Some(_) if bearer.buffered.len() < room => bearer.buffered.push_back(id),
            Some(_) => env.dropped("gateway_buffer_full", 1),
        }
    }

    /// The TEID for a response to this node.
    pub(super) fn teid_of(&self, node: IpAddr) -> Teid {
        self.nodes.iter().find(|known| known.address == node).map_or(Teid(0), |known| known.teid)
    }

    /// Update PDP Context (TS 29.060 7.3.3), or Modify Bearer (TS 29.274 7.2.7).
    pub(super) fn switch(
        &mut self,
        env: &mut Env,
        gateway: IpAddr,
        control: Endpoint,
        asked: &[BearerEndpoint],
    ) -> Message<'static> {
        let (mut own, mut has_switched) = (Bearers::new(), false);
        for &BearerEndpoint { nsapi, endpoint } in asked {
            let flow = Subscription::flow_of(nsapi);
            let Some(bearer) = flow.and_then(|flow| self.bearers.get_mut(flow)) else { continue };
            let teid = gateway_teid(bearer.index);
            own.push(BearerEndpoint { nsapi, endpoint: Endpoint { address: gateway, teid } });
            if bearer.switch(env, gateway, endpoint) {
                env.referee.switched(self.ue, bearer.index);
                has_switched = true;
            }
        }
        if has_switched {
            self.nodes = if self.nodes[0] == control { self.nodes } else { [control, self.nodes[0]] };
            self.release_buffered(env);
        }
        let control = own.first().map(|bearer| bearer.endpoint);
        Message::PathSwitchResponse { cause: Cause::Accepted, control, bearers: own }
    }

    /// Suspend Notification. Returns the Private Extension for its acknowledgement.
    pub(super) fn suspend(&mut self, env: &mut Env, node: IpAddr, sequence: u32) -> Vec<u8> {
        if self.is_latest(env, node, sequence) {
            self.suspended_until = Some(env.now + SUSPENSION);
            env.alarm(self.ue, SUSPENSION, Alarm::Suspension);
        }
        let numbered = self.bearers.iter().filter(|_| self.suspended_until.is_some());
        Suspended::write(numbered.filter_map(|bearer| Some((bearer.sn? - 1).get())))
    }

    pub(super) fn resume(&mut self, env: &mut Env, node: IpAddr, sequence: u32) {
        if self.is_latest(env, node, sequence) {
            self.release_buffered(env);
        }
    }

    pub(super) fn expire_suspension(&mut self, env: &mut Env) {
        if self.suspended_until.is_some_and(|until| until <= env.now) {
            self.release_buffered(env);
        }
    }

    fn release_buffered(&mut self, env: &mut Env) {
        self.suspended_until = None;
        for bearer in &mut self.bearers {
            while let Some(id) = bearer.buffered.pop_front() {
                bearer.send_packet(env, id);
            }
        }
    }

    /// Whether a Suspend or Resume is from the serving node, and later than any other that it sent.
    fn is_latest(&mut self, env: &Env, node: IpAddr, sequence: u32) -> bool {
        let (sequence, memory) = (GtpSn::of_count(sequence), env.timers.patience());
        let overtaken = |(at, from, latest): (Time, IpAddr, GtpSn)| {
            from == node && env.now < at + memory && sequence.distance(latest) < 1 << 13
        };
        let is_latest = self.nodes[0].address == node && !self.latest.is_some_and(overtaken);
        if is_latest {
            self.latest = Some((env.now, node, sequence));
        }
        is_latest
    }
}
