//! What the control thread tells a worker, and what it hears back.

use std::any::Any;
use std::net::IpAddr;
use std::sync::Arc;

use baton_wire::{Bvci, Teid};

use super::areas::Areas;
use crate::handover::{Source, Target, Undelivered};
use crate::id::{BearerId, Owner, PathId, Tunnel};
use crate::leg::{BearerSpec, Forwarding, Mobility};
use crate::link::Abm;
use crate::shared::{
    Bucket, Bvc, Leases, Leasing, MobileBuckets, News, Raised, Report, Sighting, Snapshot, Tally,
};
use crate::transport::Route;

/// All that a worker can be told. [`Command`] and [`Step`] are closed, so what is new is added here.
#[derive(Debug)]
#[non_exhaustive]
pub enum Instruction {
    /// One of the closed set.
    Command(Command),
    /// The path's next hop is being asked for its address, so packets wait a while for a route.
    AwaitRoute(PathId),
    #[doc(hidden)]
    Mobility(BearerId, Mobility),
    /// The bearer's gateway is asked to stop, and may end its tunnel before the handover is prepared.
    #[doc(hidden)]
    AwaitMarker(BearerId),
    /// Answered even if the bearer is gone.
    #[doc(hidden)]
    Tally(BearerId),
    #[doc(hidden)]
    Cells(Box<Areas>),
}

impl From<Command> for Instruction {
    fn from(command: Command) -> Self {
        Self::Command(command)
    }
}

/// Commands for a bearer that is gone, or in the wrong role, do nothing.
#[derive(Debug)]
pub enum Command {
    /// Says who a path leads to, and how to get there if that is known.
    Route {
        /// Its place in the table of routes.
        path: PathId,
        /// The host, which is also the only one whose packets are taken on this path.
        remote: IpAddr,
        /// `None` drops its packets as `no_route`.
        route: Option<Route>,
    },
    /// Gives a bearer's core tunnel a TEID of the operator's choice, or takes it away. For every worker.
    Alias {
        /// Below 2^31.
        teid: Teid,
        /// `None` takes it away.
        bearer: Option<BearerId>,
    },
    /// Room for flow control, once, before the first `Cell`.
    Buckets(MobileBuckets),
    /// Room for leases, once, before the first is taken.
    Leases(Leases),
    /// Blocks a cell, or limits its downlink. For every worker. The sender keeps its `Arc` for as long
    /// as a worker has one, so that no worker frees it.
    Cell {
        /// The cell.
        bvci: Bvci,
        /// `None` for a cell that is open and has no limits.
        state: Option<Arc<Bvc>>,
    },
    /// A step for one bearer, on its own worker.
    Bearer(BearerId, Step),
}

/// The state of a move is boxed by the control thread and returned to it, so a worker never allocates.
#[derive(Debug)]
pub enum Step {
    /// Puts a bearer in service, or makes it the target of a move.
    Install(BearerSpec, Option<Box<Target>>),
    /// Ends the bearer, and drops what it holds.
    Release,
    /// Gives the bearer's mobile a bucket of its own on Gb.
    Limit(Bucket),
    /// Takes, renews or ends the link's lease of cipher inputs.
    Lease(Leasing),
    /// The next uplink packet sets the sequence, whatever its number.
    Resynchronise,

    /// Makes the bearer the source of a move. Answered by `Prepared` or `KeySpent`.
    Prepare(Box<Source>),
    /// Answered by `Forwarding`.
    Forward(Forwarding),
    /// Hands the link over. Answered by `Stopped`.
    Stop(Option<Undelivered>),
    /// Answered by `Answer`.
    Query,
    /// The mobile is at the target, so nothing need be kept for a cancel.
    Complete,
    /// The move is cancelled.
    Resume,

    /// The mobile is in the target cell.
    Arrived,
    /// What the mobile says that it has received and sent.
    Report(Report),
    /// The source's final state, or its answer to `Ask`.
    Status(Snapshot),
    /// The gateway sends to this node now, and may have given a new uplink tunnel.
    Switched(Option<Tunnel>),
    /// Carry on without whatever the source or the mobile has not said.
    GiveUp,
}

/// What a worker tells the control thread.
#[derive(Debug)]
pub enum Event {
    /// Something has happened to a bearer.
    Bearer {
        /// As its `BearerSpec` gave it.
        owner: Owner,
        /// Which of the owner's bearers.
        bearer: BearerId,
        /// What happened.
        news: News,
    },
    /// Memory for the control thread to free.
    SourceEnded(Box<Source>),
    /// The same, of a target.
    TargetEnded(Box<Target>),
    /// The same, of an acknowledged link.
    LinkEnded(Box<Abm>),
}

/// All that a worker can tell. [`Event`] and [`News`] are closed, so what is new is added here.
#[derive(Debug)]
#[non_exhaustive]
pub enum Bulletin {
    /// One of the closed set.
    Event(Event),
    #[doc(hidden)]
    Sighting(Owner, BearerId, Sighting),
    #[doc(hidden)]
    Tally(BearerId, Tally),
    /// Memory for the control thread to free.
    #[doc(hidden)]
    CellsEnded(Box<Areas>),
}

impl Bulletin {
    /// For a caller that knows only the closed set.
    pub fn into_event(self) -> Option<Event> {
        match self {
            Self::Event(event) => Some(event),
            _ => None,
        }
    }
}

impl From<Raised> for Bulletin {
    fn from(raised: Raised) -> Self {
        let memory: Box<dyn Any> = match raised {
            Raised::News { owner, bearer, news } => {
                return Self::Event(Event::Bearer { owner, bearer, news });
            }
            Raised::Sighting { owner, bearer, sighting } => return Self::Sighting(owner, bearer, sighting),
            Raised::Tally(bearer, tally) => return Self::Tally(bearer, tally),
            Raised::Spent(memory) => memory,
        };
        let event = (memory.downcast().map(Event::SourceEnded))
            .or_else(|memory| memory.downcast().map(Event::TargetEnded))
            .or_else(|memory| memory.downcast().map(Event::LinkEnded));
        let bulletin = event.map(Self::Event).or_else(|memory| memory.downcast().map(Self::CellsEnded));
        bulletin.expect("a worker is lent no other memory")
    }
}
