//! Watches the paths to gateways and peers by Echo, on GTP-C and GTP-U (TS 29.060 7.2, TS 29.281 7.2).

use std::collections::BTreeMap;
use std::net::IpAddr;

use baton_engine::{Owner, Time};
use baton_wire::gtpc::{Message, Version};
use baton_wire::gtpu::{self, ErrorIndication};
use baton_wire::{GtpSn, Teid};

use super::{Node, Notice, Plane};
use crate::radio::Signal;
use crate::request::PathView;
use crate::signalling::{Body, Destination, PeerId, Purpose};

/// A path that is down is tried this many times as often.
const EAGERNESS: u32 = 12;

struct Path {
    /// `None` for a gateway.
    peer: Option<PeerId>,
    version: Version,
    /// `None` until the first Echo has ended.
    up: Option<bool>,
    due: Time,
    /// The GTP-U Echo that awaits its response, and how often it was sent.
    probe: Option<(GtpSn, u32)>,
}

#[derive(Default)]
pub(super) struct Paths {
    watched: BTreeMap<(IpAddr, Plane), Path>,
    /// No path is due before this.
    due: Time,
    next_pruning: Time,
    /// When each host's complaint was last passed on.
    complaints: BTreeMap<IpAddr, Time>,
}

impl Paths {
    fn watch(&mut self, key: (IpAddr, Plane), peer: Option<PeerId>, version: Version) {
        self.watched.entry(key).or_insert_with(|| {
            self.due = Time(0);
            Path { peer, version, up: None, due: Time(0), probe: None }
        });
    }

    pub(super) fn is_gateway(&self, host: IpAddr) -> bool {
        self.watched.get(&(host, Plane::User)).is_some_and(|path| path.peer.is_none())
    }
}

impl Node {
    /// The first Echo also lets peers learn each other's epochs before a move needs them.
    pub(super) fn watch_peers(&mut self) {
        let peers = &self.cx.gtp.peers;
        for id in peers.ids() {
            self.paths.watch((peers.get(id).address, Plane::Control), Some(id), Version::V1);
            if id != peers.own() {
                self.paths.watch((peers.get(id).address, Plane::User), Some(id), Version::V1);
            }
        }
    }

    pub(super) fn watch_gateways(&mut self, owner: Owner) {
        let Some(mobile) = self.contexts.get(owner).map(|context| &context.mobile) else { return };
        for flow in &mobile.flows {
            for (tunnel, plane) in [(flow.gateway_control, Plane::Control), (flow.gateway_user, Plane::User)]
            {
                self.paths.watch((self.cx.routes.remote(tunnel.path), plane), None, mobile.gateway_version());
            }
        }
    }

    pub(super) fn path_views(&self) -> Vec<PathView> {
        let remote = self.paths.watched.iter().filter(|((host, _), _)| *host != self.cx.config.address);
        remote
            .map(|(&(host, plane), path)| PathView { host, plane, up: path.up })
            .chain(self.gb.views())
            .collect()
    }

    pub(super) fn probe_paths(&mut self) {
        let (now, timers) = (self.cx.now, self.cx.config.timers);
        if now < self.paths.due {
            return;
        }
        self.prune_paths();
        let mut silent = Vec::new();
        for (&(address, plane), path) in self.paths.watched.iter_mut().filter(|(_, path)| path.due <= now) {
            if plane == Plane::Control {
                let to = Destination { address, peer: path.peer, version: path.version, teid: Teid(0) };
                self.cx.gtp.request(now, to, Purpose::Echo(address), Message::EchoRequest, &Body::None);
                path.due = now + timers.echo.0.max(timers.patience() * 2);
                continue;
            }
            let (sequence, tries) = path.probe.get_or_insert_with(|| (GtpSn::new(self.cx.random.u16(..)), 0));
            let mut request = [0; 16];
            if *tries == timers.tries {
                silent.push(address);
            } else if let (Ok(len), Ok(route)) =
                (gtpu::echo_request(&mut request, *sequence), self.cx.path(address))
            {
                self.cx.workers[0].signal(route, gtpu::PORT, gtpu::PORT, &request[..len]);
            }
            (*tries, path.due) = (*tries + 1, now + timers.retransmit.0);
        }
        self.paths.due = self.paths.watched.values().map(|path| path.due).min().unwrap_or(Time::NEVER);
        silent.into_iter().for_each(|host| self.echo_ended(host, Plane::User, false));
    }

    /// Stops watching gateways that are down and that no bearer uses.
    fn prune_paths(&mut self) {
        let is_dead = |path: &Path| path.peer.is_none() && path.up == Some(false);
        if self.cx.now < self.paths.next_pruning || !self.paths.watched.values().any(is_dead) {
            return;
        }
        self.paths.next_pruning = self.cx.now + self.cx.config.timers.echo.0;
        let flows = self.contexts.from(0).flat_map(|(_, context)| &context.mobile.flows);
        let tunnels = flows.flat_map(|flow| [flow.gateway_control, flow.gateway_user]);
        let used: foldhash::HashSet<_> = tunnels.map(|tunnel| self.cx.routes.remote(tunnel.path)).collect();
        self.paths.watched.retain(|(host, _), path| !is_dead(path) || used.contains(host));
    }

    pub(super) fn echo_ended(&mut self, host: IpAddr, plane: Plane, answered: bool) {
        let Some(path) = self.paths.watched.get_mut(&(host, plane)) else { return };
        let interval = self.cx.config.timers.echo.0 / if answered { 1 } else { EAGERNESS };
        (path.probe, path.due) = (None, self.cx.now + interval);
        self.paths.due = self.paths.due.min(path.due);
        match (path.up.replace(answered), answered) {
            (Some(false), true) => self.cx.notices.push_back(Notice::PathUp { host, plane }),
            (None | Some(true), false) => self.cx.notices.push_back(Notice::PathDown { host, plane }),
            _ => {}
        }
    }

    /// GTP-U that is neither a bearer's nor for a worker to answer.
    pub(super) fn on_gtp_u(&mut self, sender: IpAddr, payload: &[u8]) {
        if let Some(signal) = Signal::from_tunnel_status(payload) {
            return self.on_signal(sender, signal);
        }
        let Ok((header, elements)) = gtpu::Header::parse(payload) else {
            return self.refused("unsupported_signalling");
        };
        if !self.cx.routes.is_known(sender) {
            return self.refused("wrong_sender");
        }
        let probe = self.paths.watched.get(&(sender, Plane::User)).and_then(|path| path.probe);
        match (header.message, &payload[elements]) {
            (gtpu::Message::EchoResponse, _) => {
                if probe.is_some_and(|(sequence, _)| header.sequence == Some(sequence)) {
                    self.echo_ended(sender, Plane::User, true);
                }
            }
            (gtpu::Message::ErrorIndication, elements) => match ErrorIndication::parse(elements) {
                Ok(indication) => self.on_error_indication(sender, indication),
                Err(_) => self.refused("malformed_gtp"),
            },
            (gtpu::Message::SupportedExtensions, elements) => {
                match gtpu::parse_supported_extensions(elements) {
                    Ok(supported) => self.extension_refused(sender, supported),
                    Err(_) => self.refused("malformed_gtp"),
                }
            }
            _ => self.refused("unsupported_signalling"),
        }
    }

    /// The host has dropped a packet for an extension header that it must understand and does not.
    fn extension_refused(&mut self, host: IpAddr, supported: &[u8]) {
        self.refused("extension_refused");
        if self.may_report(host) {
            self.cx.notices.push_back(Notice::ExtensionRefused { host, supported: supported.to_vec() });
        }
    }

    /// A host's complaints are passed on once in each Echo interval.
    pub(super) fn may_report(&mut self, host: IpAddr) -> bool {
        let (now, interval) = (self.cx.now, self.cx.config.timers.echo.0);
        let is_due = self.paths.complaints.get(&host).is_none_or(|&last| last + interval <= now);
        if is_due {
            self.paths.complaints.insert(host, now);
        }
        is_due
    }
}
