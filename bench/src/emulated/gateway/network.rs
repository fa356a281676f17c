//! The gateways and the relay, as the nodes reach them.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use baton_engine::Time;
use baton_wire::datagram::Datagram;
use baton_wire::gtpc::{Cause, Details, Endpoint, Message, Pdu};
use baton_wire::{Teid, gtpu};

use super::indirect::Tunnels;
use super::session::Session;
use crate::emulated::depth::Depth;
use crate::emulated::env::Env;
use crate::emulated::setup::Setup;
use crate::emulated::subscription::{Attachment, Subscription};
use crate::emulated::tunnels::bearer_at_gateway;
use crate::load::traffic::PacketId;

/// Two gateways that share their sessions, so that a handover may change from one to the other.
pub(crate) struct Core {
    addresses: [IpAddr; 2],
    sessions: Vec<Session>,
    indirect: Tunnels,
    /// Requests that a slow gateway has yet to read, each with when it will.
    unread: VecDeque<(Time, Datagram, Vec<u8>)>,
}

impl Core {
    pub(crate) fn new(setup: &Setup) -> Self {
        Self {
            addresses: [0, 1].map(|number| setup.gateway(number)),
            sessions: Vec::with_capacity(setup.mobiles()),
            indirect: Tunnels::new(setup.bearers),
            unread: VecDeque::new(),
        }
    }

    pub(crate) fn attach(&mut self, env: &Env, subscription: &Subscription, attachment: &Attachment) {
        self.sessions.push(Session::new(env, self.sessions.len(), subscription, attachment));
    }

    pub(crate) fn is_at(&self, address: IpAddr) -> bool {
        self.addresses.contains(&address)
    }

    pub(crate) fn prefetch(&self, ue: usize, flow: usize, depth: Depth) {
        self.sessions[ue].prefetch(flow, depth);
    }

    pub(crate) fn offer(&mut self, env: &mut Env, ue: usize, flow: usize, id: PacketId) {
        self.sessions[ue].offer(env, flow, id);
    }

    pub(crate) fn expire_suspension(&mut self, env: &mut Env, ue: usize) {
        self.sessions[ue].expire_suspension(env);
    }

    /// `None` if it makes no sense, here and in `on_gtp_c`.
    pub(crate) fn on_gtp_u(&mut self, env: &mut Env, datagram: &Datagram, payload: &[u8]) -> Option<()> {
        let (header, range) = gtpu::Header::parse(payload).ok()?;
        match (header.message, bearer_at_gateway(header.teid, env.setup.bearers)) {
            (gtpu::Message::GPdu, Some(bearer)) => env.referee.delivered_uplink(bearer, &payload[range]),
            (gtpu::Message::GPdu | gtpu::Message::EndMarker, None) => {
                self.indirect.relay(&mut env.net, datagram.destination, header.teid, payload)?;
            }
            _ => {}
        }
        Some(())
    }

    pub(crate) fn on_gtp_c(&mut self, env: &mut Env, datagram: &Datagram, payload: &[u8]) -> Option<()> {
        if !self.is_at(datagram.destination) {
            return relay(env, datagram, payload);
        } else if env.setup.slowness.gateway.is_zero() {
            return self.answer(env, datagram, payload);
        }
        self.unread.push_back((env.now + env.setup.slowness.gateway, *datagram, payload.into()));
        Some(())
    }

    /// Reads the requests whose time has come, and returns how many they were.
    pub(crate) fn catch_up(&mut self, env: &mut Env) -> usize {
        let waiting = self.unread.len();
        while let Some((_, datagram, request)) = self.unread.pop_front_if(|(at, ..)| *at <= env.now) {
            let understood = self.answer(env, &datagram, &request);
            env.dropped("bench_not_understood", understood.is_none().into());
        }
        waiting - self.unread.len()
    }

    pub(crate) fn next_due(&self) -> Time {
        self.unread.front().map_or(Time::NEVER, |(at, ..)| *at)
    }

    fn answer(&mut self, env: &mut Env, datagram: &Datagram, payload: &[u8]) -> Option<()> {
        let (request, node, gateway) = (Pdu::parse(payload).ok()?, datagram.source, datagram.destination);
        let bearer = bearer_at_gateway(request.teid, env.setup.bearers);
        let session = bearer.and_then(|bearer| self.sessions.get_mut(env.setup.place_of(bearer).0));
        let known = session.as_ref().map(|session| session.teid_of(node));
        let mut teid = known.or(self.indirect.source_of(request.teid)).unwrap_or(Teid(0));
        let (accepted, mut private) = (request.message.response(Cause::Accepted), Vec::new());
        let mut details = Details::default();
        let response = match (&request.message, session) {
            (Message::CreateIndirectTunnelRequest { control, bearers }, _) => {
                let source = control.unwrap_or(Endpoint { address: node, teid });
                teid = source.teid;
                let (response, uplink) =
                    self.indirect.create(gateway, source, [bearers, &Details::parse(payload).ok()?.uplink]);
                details = uplink;
                Some(response)
            }
            (Message::PathSwitchRequest { control, bearers }, Some(session)) => {
                teid = control.teid;
                Some(session.switch(env, gateway, *control, bearers))
            }
            (Message::SuspendNotification { .. }, Some(session)) => {
                private = session.suspend(env, node, request.sequence);
                accepted
            }
            (Message::ResumeNotification { .. }, Some(session)) => {
                session.resume(env, node, request.sequence);
                accepted
            }
            (Message::DeleteIndirectTunnelRequest, _) | (_, Some(_)) => accepted,
            (other, None) => other.response(Cause::ContextNotFound),
        };
        let Some(response) = response else { return Some(()) };
        let mut room = [0; 1024];
        let response =
            Pdu { private: &private, ..Pdu::new(request.version, teid, request.sequence, response) };
        let len = response.emit_with(&details, &mut room).ok()?;
        env.net.reply(datagram, &room[..len]);
        Some(())
    }
}

/// What is sent to the relay's address for a node goes on to that node, from its address for the sender.
fn relay(env: &mut Env, datagram: &Datagram, payload: &[u8]) -> Option<()> {
    let (setup, port) = (&env.setup, datagram.destination_port);
    let from = setup.nodes.iter().position(|&node| node == datagram.source)?;
    let to =
        (0..setup.nodes.len()).find(|&node| node != from && setup.relay(node) == datagram.destination)?;
    let (from, to) = (SocketAddr::new(setup.relay(from), port), SocketAddr::new(setup.nodes[to], port));
    env.net.send(from, to, payload.to_vec(), None);
    Some(())
}
