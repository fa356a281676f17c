//! Which peers and gateways have restarted (TS 23.007), and what a peer may have lost by it.

use std::collections::VecDeque;
use std::net::IpAddr;

use baton_wire::Imsi;
use foldhash::HashMap;

use super::parties::{Destination, PeerId};

/// A UE that a handover has left with a peer, and its context there.
pub(crate) type Entrusted = (Imsi, Destination);

pub(crate) enum Restart {
    Peer(PeerId, Vec<Entrusted>),
    Gateway(IpAddr),
    /// A gateway's Recovery is new to the node.
    Counted(IpAddr, u8),
}

#[derive(Default)]
struct Life {
    recovery: Option<u8>,
    /// Since the peer was last heard. It may have died before it had saved them.
    entrusted: Vec<Entrusted>,
}

#[derive(Default)]
pub(crate) struct Restarts {
    lives: HashMap<PeerId, Life>,
    recoveries: HashMap<IpAddr, u8>,
    /// Those that the node has yet to act on.
    pub news: VecDeque<Restart>,
}

impl Restarts {
    /// An authentic message has come. Its epoch is like Recovery, but wide enough never to repeat.
    pub(super) fn hear(&mut self, peer: PeerId, has_new_epoch: bool) {
        let life = self.lives.entry(peer).or_default();
        match has_new_epoch {
            true => self.news.push_back(Restart::Peer(peer, std::mem::take(life).entrusted)),
            false => life.entrusted.clear(),
        }
    }

    pub(super) fn note_peer(&mut self, peer: PeerId, recovery: u8) {
        self.lives.entry(peer).or_default().recovery = Some(recovery);
    }

    pub(super) fn note_gateway(&mut self, gateway: IpAddr, recovery: u8) {
        let before = self.recoveries.insert(gateway, recovery);
        if before != Some(recovery) {
            self.news.extend(before.map(|_| Restart::Gateway(gateway)));
            self.news.push_back(Restart::Counted(gateway, recovery));
        }
    }

    /// Takes what the gateways' Recovery was before this node restarted.
    pub(crate) fn remember(&mut self, gateways: impl IntoIterator<Item = (IpAddr, u8)>) {
        self.recoveries.extend(gateways);
    }

    pub(crate) fn entrust(&mut self, peer: PeerId, ue: Entrusted) {
        self.lives.entry(peer).or_default().entrusted.push(ue);
    }

    /// As its latest Echo gave it.
    pub(crate) fn recovery(&self, peer: PeerId) -> Option<u8> {
        self.lives.get(&peer)?.recovery
    }
}
