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
use crate::emulated::tunnels::{gateway_teid, next_serial, session_teid};
use crate::load::traffic::PacketId;

/// A suspended gateway buffers as many packets as a bearer may have in flight, for this long.
const SUSPENSION: Duration = Duration::from_secs(5);

/// A fresh packet waits so long for the one that is to overtake it.
const SWAP: Duration = Duration::from_millis(10);

pub(super) struct Session {
    /// Its serial number at each gateway that it has been created at, and the latest of those numbers.
    pub serials: [Option<u8>; 2],
    serial: u8,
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
    /// An End Marker is the last thing that it has sent.
    is_marked: bool,
    /// Until then the next two packets change places.
    swaps_until: Time,
    overtaken: Option<(Header, PacketId)>,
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
        let header = Header { sequence: self.sn, ..Header::g_pdu(self.node.teid) };
        (self.sn, self.is_marked) = (self.sn.map(GtpSn::next), false);
        if env.now >= self.swaps_until {
            self.end_swap(env);
        } else if self.overtaken.is_none() {
            return self.overtaken = Some((header, id));
        }
        self.send(env, header, Some(id));
        self.end_swap(env);
    }

    fn end_swap(&mut self, env: &mut Env) {
        self.swaps_until = Time(0);
        if let Some((header, id)) = self.overtaken.take() {
            self.send(env, header, Some(id));
        }
    }

    fn mark(&mut self, env: &mut Env) {
        if env.setup.end_markers {
            self.send(env, Header::new(gtpu::Message::EndMarker, self.node.teid), None);
        }
    }

    /// False if the request changes nothing.
    fn switch(&mut self, env: &mut Env, gateway: IpAddr, node: Endpoint) -> bool {
        if self.node == node || self.earlier.contains(&Some(node)) {
            return false;
        }
        self.end_swap(env);
        if !std::mem::take(&mut self.is_marked) {
            self.mark(env);
        }
        if env.setup.epc.swaps_fresh && self.sn.is_some() && self.earlier[0].is_none() {
            self.swaps_until = env.now + SWAP;
            env.alarm(env.setup.place_of(self.index).0, SWAP, Alarm::Suspension);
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
            is_marked: false,
            swaps_until: Time(0),
            overtaken: None,
        };
        let bearers = env.setup.bearers_of(ue).enumerate().map(bearer).collect();
        Self {
            serials: [Some(0), None],
            serial: 0,
            ue,
            bearers,
            nodes: [at_node(attachment.control); 2],
            suspended_until: None,
            latest: None,
        }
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

    /// Update PDP Context (TS 29.060 7.3.3), Modify Bearer (TS 29.274 7.2.7), or Create Session if it
    /// `creates`. The gateway comes with its place among the two.
    pub(super) fn switch(
        &mut self,
        env: &mut Env,
        (gateway, place): (IpAddr, usize),
        control: Endpoint,
        asked: &[BearerEndpoint],
        creates: bool,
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
        if has_switched && creates {
            self.serial = next_serial(self.serial);
            self.serials[place] = Some(self.serial);
        }
        if has_switched {
            self.nodes = if self.nodes[0] == control { self.nodes } else { [control, self.nodes[0]] };
            self.release_buffered(env);
        }
        let teid = |first| session_teid(first, self.serials[place].unwrap_or(0));
        let control = own.first().map(|first| Endpoint { address: gateway, teid: teid(first.endpoint.teid) });
        Message::PathSwitchResponse { cause: Cause::Accepted, control, bearers: own }
    }

    /// Suspend Notification. Returns the Private Extension for its acknowledgement.
    pub(super) fn suspend(&mut self, env: &mut Env, node: IpAddr, sequence: u32) -> Vec<u8> {
        if self.is_latest(env, node, sequence) {
            self.suspended_until = Some(env.now + SUSPENSION);
            env.alarm(self.ue, SUSPENSION, Alarm::Suspension);
            for bearer in &mut self.bearers {
                bearer.end_swap(env);
                bearer.is_marked = env.setup.epc.marks_early;
                if bearer.is_marked {
                    bearer.mark(env);
                }
            }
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
        let now = env.now;
        self.bearers
            .iter_mut()
            .filter(|bearer| bearer.swaps_until <= now)
            .for_each(|bearer| bearer.end_swap(env));
        if self.suspended_until.is_some_and(|until| until <= env.now) {
            self.release_buffered(env);
        }
    }

    fn release_buffered(&mut self, env: &mut Env) {
        self.suspended_until = None;
        for bearer in &mut self.bearers {
            bearer.is_marked = false;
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
