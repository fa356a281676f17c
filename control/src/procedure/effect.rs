//! What a procedure asks of the node.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use baton_engine::{Attempt, BearerId, Bvc, Mobility, Owner, PathId, Step, Time};
use baton_wire::gtpc::Message;
use baton_wire::{Bvci, Imsi, Nsapi, Teid};

use super::cause::Cause;
use crate::format::peer::Body;
use crate::gtpc::{Caller, Destination, Entrusted, PeerId, Purpose};
use crate::model::config::CellNumber;
use crate::model::notice::{Notice, Outcome, Role};
use crate::model::request::{Refusal, Reply, Ticket};

/// The node carries these out in order. What one of them causes comes before the next.
pub(crate) enum Effect {
    /// Commands a bearer's worker. Unboxed, a step would make every effect several times as large.
    Step(BearerId, Box<Step>),
    /// Tells a bearer's worker where its MS is, or whether it listens.
    Mobility(BearerId, Mobility),
    /// Tells a bearer's worker that its gateway is being stopped, and may say so with an End Marker.
    AwaitMarker(BearerId),
    /// Gives a bearer a TEID of the operator's choice, or takes it away.
    Alias(Teid, Option<BearerId>),
    /// Blocks a GSM cell or limits its downlink, or lifts both.
    Cell(Bvci, Option<Arc<Bvc>>),
    /// Sends a UDP datagram through a worker, behind whatever that has been told before.
    Send {
        worker: usize,
        path: PathId,
        source_port: u16,
        port: u16,
        payload: Vec<u8>,
    },

    /// Writes a GTP-C request, which is repeated until it is answered.
    Request(Destination, Purpose, Box<Letter>),
    /// Writes the GTP-C response to a peer's request.
    Respond(Caller, Teid, Box<Letter>),
    /// Sends the GTP-C that has been written through a worker, so it leaves after that worker's commands.
    Post(usize),
    /// Puts the GTP-C that has been written for an outside control plane in this handover's next token.
    Carry(Imsi, Role),

    /// Remembers that a handover has left a UE with a peer, until that peer is next heard.
    Entrust(PeerId, Entrusted),

    /// Wakes a UE's procedure, if this is then still its deadline.
    Timer(Time, Owner),
    Ue(Owner, UeEvent),

    Reply(Ticket, Box<Result<Reply, Refusal>>),
    /// Replies once all that has been done so far is saved.
    ReplyWhenSaved(Ticket, Box<Reply>),
    /// Replies in the same way with these UEs as they then are.
    ReplyWithUes(Ticket, Vec<Owner>),
    Notify(Notice),
    /// Notifies of a host's complaint, unless it has complained within the Echo interval.
    Complain(IpAddr, Notice),
    /// Counts a message that is dropped, by its reason.
    Count(&'static str),
    /// Records how long a handover took to complete.
    Took(Duration),
}

/// A GTP-C message, and what a peer gets with it.
pub(crate) struct Letter {
    pub message: Message<'static>,
    pub body: Body,
}

/// A turning point in a UE's stay on this node.
pub(crate) enum UeEvent {
    /// A handover to this cell has begun.
    Leaving(CellNumber),
    /// It has reached this node's cell, and the handover goes on.
    Arrived,
    /// It has left for good, and the handover goes on.
    Left,
    /// The handover that was to take it to this cell has an outcome.
    Concluded(CellNumber, Outcome, Option<Cause>),
    /// It is served here with nothing under way: it is new, or a handover is over.
    Settled,
    /// It has moved by itself to another of this node's GSM cells.
    Reselected,
    /// What is saved of it is out of date.
    Changed,
    /// A handover that was asked for while another was ending may begin.
    Handover(Attempt, CellNumber),
    /// Its gateway no longer has this bearer.
    BearerLost(Nsapi, Cause),
    /// Its service ends for good: here, and at its gateway if a node created its PDP contexts.
    Release,
    /// Its context goes, with all that hangs from it.
    Remove,
}
