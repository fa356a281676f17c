//! What the control thread tells a worker, and what it hears back.

use std::any::Any;
use std::net::IpAddr;
use std::sync::Arc;

use baton_wire::{Bvci, Teid};

use crate::handover::{Source, Target, Undelivered};
use crate::id::{BearerId, Owner, PathId, Tunnel};
use crate::leg::{BearerSpec, Forwarding};
use crate::link::Abm;
use crate::shared::{Bucket, Bvc, Leases, Leasing, MobileBuckets, News, Raised, Report, Snapshot};
use crate::transport::Route;

/// All that a worker can be told. [`Command`] and [`Step`] are closed, so what is new is added here.
#[derive(Debug)]
#[non_exhaustive]
pub enum Instruction {
    /// One of the closed set.
    Command(Command),
    /// The path's next hop is being asked for its address, so packets wait a while for a route.
    AwaitRoute(PathId),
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
        path: PathId,
        remote: IpAddr,
        route: Option<Route>,
    },
    /// Gives a bearer's core tunnel a TEID of the operator's choice, or takes it away. For every worker.
    Alias {
        teid: Teid,
        bearer: Option<BearerId>,
    },
    /// Room for flow control, once, before the first `Cell`.
    Buckets(MobileBuckets),
    /// Room for leases, once, before the first is taken.
    Leases(Leases),
    /// Blocks a cell, or limits its downlink. For every worker. The sender keeps its `Arc` for as long
    /// as a worker has one, so that no worker frees it.
    Cell {
        bvci: Bvci,
        state: Option<Arc<Bvc>>,
    },
    Bearer(BearerId, Step),
}

/// The state of a move is boxed by the control thread and returned to it, so a worker never allocates.
#[derive(Debug)]
pub enum Step {
    /// Puts a bearer in service, or makes it the target of a move.
    Install(BearerSpec, Option<Box<Target>>),
    Release,
    /// Gives the bearer's mobile a bucket of its own on Gb.
    Limit(Bucket),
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

    Arrived,
    Report(Report),
    /// The source's final state, or its answer to `Ask`.
    Status(Snapshot),
    /// The gateway sends to this node now, and may have given a new uplink tunnel.
    Switched(Option<Tunnel>),
    /// Carry on without whatever the source or the mobile has not said.
    GiveUp,
}

#[derive(Debug)]
pub enum Event {
    Bearer {
        owner: Owner,
        bearer: BearerId,
        news: News,
    },
    /// Memory for the control thread to free.
    SourceEnded(Box<Source>),
    TargetEnded(Box<Target>),
    LinkEnded(Box<Abm>),
}

impl From<Raised> for Event {
    fn from(raised: Raised) -> Self {
        let memory: Box<dyn Any> = match raised {
            Raised::News { owner, bearer, news } => return Self::Bearer { owner, bearer, news },
            Raised::Spent(memory) => memory,
        };
        (memory.downcast().map(Self::SourceEnded))
            .or_else(|memory| memory.downcast().map(Self::TargetEnded))
            .or_else(|memory| memory.downcast().map(Self::LinkEnded))
            .expect("a worker is lent no other memory")
    }
}
