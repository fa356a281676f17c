//! From a received frame to the party and the session that it is for.

use std::net::IpAddr;

use baton_cipher::Direction;
use baton_wire::datagram::Datagram;
use baton_wire::ethernet;
use baton_wire::gtpu::container::SessionContainer;
use baton_wire::gtpu::{self, ErrorIndication, Header, Message};

use super::env::Env;
use super::findings::Rule;
use super::plan::{Carries, FAR_PORT, QFI, Role, Tunnel};
use super::session::Session;
use super::stations::Arrival;

/// A frame, its outer headers, and where its UDP payload is.
pub(crate) struct Received<'a> {
    pub frame: &'a [u8],
    pub datagram: Datagram,
    pub payload: std::ops::Range<usize>,
}

pub(super) fn dispatch(env: &mut Env, sessions: &mut [Session], received: &Received) {
    match received.datagram.destination_port {
        gtpu::PORT => take_tunnelled(env, sessions, received),
        FAR_PORT => take_plain(env, sessions, received),
        _ => {}
    }
}

/// Uplink that a UPF has put on the data network.
fn take_plain(env: &mut Env, sessions: &mut [Session], Received { frame, datagram, payload }: &Received) {
    let (IpAddr::V4(ue), Ok((_, start))) = (datagram.source, ethernet::Header::parse(frame)) else { return };
    let Some(session) = sessions.get_mut(env.plan.session_of(ue) as usize) else { return };
    if session.is_watched {
        env.tally.findings.note(session.index, env.now, frame);
    }
    session.deliver(env, Direction::Up, &frame[start..payload.end]);
}

fn take_tunnelled(env: &mut Env, sessions: &mut [Session], Received { frame, datagram, payload }: &Received) {
    let (message, host) = (&frame[payload.clone()], datagram.destination);
    let stray = |env: &mut Env, rule, example: &dyn Fn() -> String| {
        env.tally.findings.raise(rule, None, Some((env.now, frame)), example);
    };
    let (header, body) = match Header::parse(message) {
        Ok(parsed) => parsed,
        Err(error) => return stray(env, Rule::Malformed, &|| format!("a message to {host}: {error}")),
    };
    if let surplus @ 1.. = message.len() - body.end {
        let example =
            || format!("message type {} to {host} has {surplus} octets too many", header.message as u8);
        stray(env, Rule::Malformed, &example);
    }
    let (teid, payload) = (header.teid, &message[body]);
    match (header.message, Tunnel::of(teid, env.plan.sessions)) {
        (Message::GPdu | Message::EndMarker, Some(tunnel)) => {
            let session = &mut sessions[tunnel.session as usize];
            if session.is_watched {
                env.tally.findings.note(session.index, env.now, frame);
            }
            let arrival = Arrival { frame, station: host, tunnel, header, payload };
            if header.message == Message::EndMarker {
                return session.take_marker(env, &arrival);
            }
            if env.plan.endpoint(tunnel).address != host {
                let example = || format!("a G-PDU came to {host} under TEID {teid}, which is another host's");
                return env.raise(Rule::UnknownTunnel, session.index, Some(frame), example);
            }
            if tunnel.carries == Carries::Uplink {
                session.deliver(env, Direction::Up, payload);
                return;
            }
            if env.plan.role == Role::Upf && SessionContainer::find(message).is_none_or(|it| it.qfi != QFI) {
                let example =
                    || format!("a G-PDU to TEID {teid} has no PDU Session Container with QFI {QFI}");
                env.raise(Rule::QfiLost, session.index, Some(frame), example);
            }
            session.take_packet(env, &arrival);
        }
        (Message::EndMarker, None) => {
            env.unclaimed_markers[usize::from(host != env.plan.hosts.stations[0])] += 1;
            stray(env, Rule::MarkerOnWrongTunnel, &|| format!("one came to {host} under TEID {teid}"));
        }
        (Message::GPdu, None) => {
            stray(env, Rule::UnknownTunnel, &|| format!("a G-PDU came to {host} under TEID {teid}"));
        }
        (Message::ErrorIndication, _) => {
            stray(env, Rule::Disowned, &|| match ErrorIndication::parse(payload) {
                Ok(ErrorIndication { teid, address }) => format!("it does not know TEID {teid} at {address}"),
                Err(error) => format!("one came to {host}: {error}"),
            })
        }
        (Message::EchoRequest, _) if env.link.is_allowed(datagram.source) => {
            let mut response = [0; 32];
            if let Ok(len) = gtpu::echo_response(&mut response, header.sequence.unwrap_or_default()) {
                let ends = (datagram.destination_socket(), datagram.source_socket());
                env.link.send(ends, len, |out| out.copy_from_slice(&response[..len]));
            }
        }
        _ => {}
    }
}
