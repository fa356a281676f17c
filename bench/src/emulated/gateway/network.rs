//! The gateways and the relay, as the nodes reach them.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use baton_engine::Time;
use baton_wire::datagram::Datagram;
use baton_wire::gtpc::{Cause, Details, Endpoint, Header, Message, Pdu, Version, s11};
use baton_wire::{Teid, gtpu};

use super::indirect::Tunnels;
use super::session::Session;
use crate::emulated::depth::Depth;
use crate::emulated::env::Env;
use crate::emulated::setup::Setup;
use crate::emulated::subscription::{Attachment, Subscription};
use crate::emulated::tunnels::{bearer_at_gateway, split_session_teid};
use crate::load::traffic::PacketId;

/// Two gateways, so that a handover may change from one to the other. Unless sessions must be created, both
/// know them all.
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

    /// How many sessions are still at a gateway that their UEs have left.
    pub(crate) fn sessions_left_behind(&self) -> usize {
        self.sessions.iter().filter(|session| session.serials.iter().all(Option::is_some)).count()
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
        let (node, gateway) = (datagram.source, datagram.destination);
        let (header, elements) = Header::parse(payload).ok()?;
        let creates = (header.version, header.kind) == (Version::V2, s11::CREATE_SESSION);
        // Create Session names the node's tunnels as Modify Bearer does, and the session by its PDN gateway's.
        let as_modify = creates.then(|| [&[payload[0], s11::MODIFY_BEARER], &payload[2..]].concat());
        let request = Pdu::parse(as_modify.as_deref().unwrap_or(payload)).ok()?;
        let (named, serial) = match creates {
            true => (s11::FromSgw::parse(&payload[elements]).ok()?.tunnels[3]?.teid, 0),
            false => split_session_teid(request.teid),
        };
        let (bearer, place) =
            (bearer_at_gateway(named, env.setup.bearers), usize::from(gateway != self.addresses[0]));
        let session = bearer.and_then(|bearer| self.sessions.get_mut(env.setup.place_of(bearer).0));
        let session = session.filter(|session| {
            creates || !env.setup.epc.creates_sessions || session.serials[place] == Some(serial)
        });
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
                Some(session.switch(env, (gateway, place), *control, bearers, creates))
            }
            (Message::SuspendNotification { .. }, Some(session)) => {
                private = session.suspend(env, node, request.sequence);
                accepted
            }
            (Message::ResumeNotification { .. }, Some(session)) => {
                session.resume(env, node, request.sequence);
                accepted
            }
            (Message::DeleteRequest { .. }, Some(session)) => {
                session.serials[place] = None;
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
        if creates {
            room[1] = s11::CREATE_SESSION + 1;
        }
        env.net.reply(datagram, &room[..len]);
        Some(())
    }
}

/// What is sent to the relay's address for a node goes on to that node, from its address for the sender.
fn relay(env: &mut Env, datagram: &Datagram, payload: &[u8]) -> Option<()> {
    let (setup, at) = (&env.setup, |address| SocketAddr::new(address, datagram.destination_port));
    let behind =
        |relay, other| (0..setup.nodes.len()).find(|&node| Some(node) != other && setup.relay(node) == relay);
    let Some(from) = setup.nodes.iter().position(|&node| node == datagram.source) else {
        // The source's MME has passed it to the target's.
        let to = setup.nodes[behind(datagram.source, None)?];
        env.net.send(at(datagram.destination), at(to), payload.to_vec(), None);
        return Some(());
    };
    let (to, onward) = (setup.nodes[behind(datagram.destination, Some(from))?], at(setup.relay(from)));
    match setup.epc.has_two_mmes {
        true => env.net.send_within(at(datagram.destination), onward, to, payload.to_vec()),
        false => env.net.send(onward, at(to), payload.to_vec(), None),
    }
    Some(())
}
