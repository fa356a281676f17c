//! A GTP-C datagram that is written once, and sealed anew each time that it is sent.

use std::net::SocketAddr;

use baton_wire::gtpc::{self, Pdu};
use zeroize::{Zeroize, Zeroizing};

use super::parties::PeerId;
use super::seal::{OVERHEAD, Peers};
use crate::format::peer::{Body, Envelope};

/// The longest message, which every port's buffers hold. One for eleven bearers takes about 1,200 octets.
pub(super) const MAX_LEN: usize = 1650;

pub(crate) struct Outgoing {
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

pub(super) struct Letter {
    to: SocketAddr,
    /// `None` for a gateway, which gets no seal and no body.
    peer: Option<PeerId>,
    datagram: Vec<u8>,
    body: Zeroizing<Vec<u8>>,
}

/// A message that cannot be written becomes empty, so it is never sent and its request times out.
pub(super) fn write(pdu: &Pdu, body: &Body) -> Vec<u8> {
    let mut datagram = [0; MAX_LEN];
    let written = match body {
        Body::Details(details) => pdu.emit_with(details, &mut datagram),
        _ => pdu.emit(&mut datagram),
    };
    datagram[..written.unwrap_or(0)].to_vec()
}

/// It may hold keys. Wiping is slow, so only as much of the stack is wiped as was written.
fn write_body(envelope: &Envelope<&Body>) -> Option<Vec<u8>> {
    let mut room = [0; MAX_LEN];
    let body = envelope.write(&mut room[..]).map(|body| body.to_vec());
    room[..body.as_ref().map_or(MAX_LEN, Vec::len)].zeroize();
    body
}

impl Letter {
    pub(super) fn new(to: SocketAddr, peer: Option<PeerId>, pdu: Pdu, envelope: &Envelope<&Body>) -> Self {
        static ROOM_FOR_SEAL: [u8; OVERHEAD + MAX_LEN] = [0; _];
        let body = Zeroizing::new(peer.and_then(|_| write_body(envelope)).unwrap_or_default());
        let private = &ROOM_FOR_SEAL[..if peer.is_some() { OVERHEAD + body.len() } else { 0 }];
        Self { to, peer, datagram: write(&Pdu { private, ..pdu }, envelope.body), body }
    }

    pub(super) fn number(&mut self, sequence: u32) {
        let _empty_if_unwritten = gtpc::set_sequence(&mut self.datagram, sequence);
    }

    /// Whether a message of this type can be the response to it.
    pub(super) fn is_answered_by(&self, version: gtpc::Version, kind: u8) -> bool {
        self.datagram.get(1).is_some_and(|&own| gtpc::response_kind(version, own) == Some(kind))
    }

    /// `epoch` overrides the peer's known one.
    pub(super) fn seal(&self, peers: &mut Peers, epoch: Option<u64>) -> Option<Outgoing> {
        let mut payload = Some(self.datagram.clone()).filter(|datagram| !datagram.is_empty())?;
        if let Some(peer) = self.peer {
            peers.seal(peer, epoch, &mut payload, &self.body)?;
        }
        Some(Outgoing { to: self.to, payload })
    }
}
