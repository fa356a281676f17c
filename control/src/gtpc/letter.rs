//! A GTP-C datagram that is written once, and sealed anew each time that it is sent.

use std::net::SocketAddr;

use baton_wire::gtpc::Pdu;
use zeroize::Zeroizing;

use super::body::Body;
use super::parties::PeerId;
use super::seal::{OVERHEAD, Peers};

/// The longest message. One for four bearers takes under half of it.
pub(super) const MAX_LEN: usize = 1400;

pub(crate) struct Outgoing {
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

pub(super) struct Letter {
    to: SocketAddr,
    /// `None` for a gateway, which gets no seal and no body.
    pub peer: Option<PeerId>,
    datagram: Vec<u8>,
    body: Zeroizing<Vec<u8>>,
}

impl Letter {
    /// A message that cannot be written becomes an empty letter, which is never sent and so times out.
    pub(super) fn new(to: SocketAddr, peer: Option<PeerId>, pdu: Pdu, id: u64, body: &Body) -> Self {
        let mut room = Zeroizing::new([0; MAX_LEN]);
        let body =
            peer.and_then(|_| postcard::to_slice(&(id, body), &mut room[..]).ok()).map(|body| body.to_vec());
        let (body, mut datagram) = (Zeroizing::new(body.unwrap_or_default()), [0; MAX_LEN]);
        let private = vec![0; if peer.is_some() { OVERHEAD + body.len() } else { 0 }];
        let len = Pdu { private: &private, ..pdu }.emit(&mut datagram).unwrap_or(0);
        Self { to, peer, datagram: datagram[..len].to_vec(), body }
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
