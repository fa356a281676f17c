//! Whom a request is for and why, and whom an answer goes back to.

use std::net::{IpAddr, SocketAddr};

use baton_engine::{Attempt, Owner};
use baton_wire::gtpc::{Endpoint, Header, Message, Version};
use baton_wire::{Imsi, Nsapi, Teid};

use crate::format::peer::Body;

/// A response, or `None` if every try went unanswered.
pub(crate) type Response<'a> = Option<(Message<'a>, Body)>;

/// How a message travels. Each way has its own counters, since a token may be slow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Carrier {
    Datagram,
    Token,
}

impl Carrier {
    pub(super) fn format(self) -> u8 {
        self as u8 + 1
    }
}

/// A peer, and the way to talk to it. The node itself is one, for handovers between its own cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PeerId {
    pub(super) place: usize,
    pub(super) carrier: Carrier,
}

impl PeerId {
    /// By its place in the first config, or among those that came later.
    pub(crate) fn at(place: usize) -> Self {
        Self { place, carrier: Carrier::Datagram }
    }

    pub(crate) fn place(self) -> usize {
        self.place
    }

    /// The same peer, reached through an outside control plane.
    pub(crate) fn by_token(self) -> Self {
        Self { carrier: Carrier::Token, ..self }
    }

    pub(crate) fn by_datagram(self) -> Self {
        Self::at(self.place)
    }

    pub(crate) fn is_by_token(self) -> bool {
        self.carrier == Carrier::Token
    }

    /// Whether it is the same node, by whichever way.
    pub(crate) fn is(self, other: Self) -> bool {
        self.place == other.place
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Destination {
    pub address: IpAddr,
    /// The peer that it is sealed for, which `address` may only relay to.
    pub peer: Option<PeerId>,
    pub version: Version,
    pub teid: Teid,
}

impl Destination {
    pub(crate) fn gateway(Endpoint { address, teid }: Endpoint, version: Version) -> Self {
        Self { address, peer: None, version, teid }
    }

    /// Where later requests go. A response names a control endpoint only if that is a new one.
    pub(crate) fn answered_from(self, control: Option<Endpoint>) -> Self {
        Self { teid: control.map_or(self.teid, |control| control.teid), ..self }
    }
}

/// What a request was for, which its answer brings back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Nobody waits for the answer.
    Unheeded,
    Handover(Owner, Attempt, Exchange),
    Echo(IpAddr),
    /// A report to a peer, which a later one replaces.
    Loads,
    /// Whether a peer that has restarted still has the UE.
    Inquiry(PeerId, Imsi),
    /// To a gateway.
    Pdp(IpAddr, PdpRequest),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PdpRequest {
    Create(Owner, Imsi, Nsapi),
    /// With the gateway's control TEID.
    Delete(Teid, Nsapi),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exchange {
    Suspend,
    Relocation,
    IndirectTunnel,
    SnStatus,
    Ask(u8),
    /// Whether the other node is still at work.
    Progress,
    Cancel,
    /// For the bearers in this range.
    PathSwitch(u8, u8),
}

/// Who made a request, and so where its answer goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Caller {
    pub peer: PeerId,
    pub version: Version,
    pub(super) from: SocketAddr,
    pub(super) sequence: u32,
    pub(super) id: u64,
}

/// The same for a gateway, which seals nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker {
    pub from: SocketAddr,
    pub header: Header,
}
