//! What the control thread tells a worker, and what it hears back.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use baton_wire::datagram::Template;
use baton_wire::{Bvci, GtpSn, Nu, Teid, Tlli};
use serde::{Deserialize, Serialize};

use crate::{
    Abm, BearerId, Bucket, Bvc, Interface, Leases, Leasing, Link, LlcState, Method, MobileBuckets, Number,
    Owner, PathId, Source, Target, Tunnel,
};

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

#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub template: Template,
    pub interface: Interface,
    pub mtu: u16,
    /// The remote host is this node, so packets never leave it.
    pub local: bool,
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
pub struct BearerSpec {
    pub owner: Owner,
    /// Where uplink goes.
    pub core: Tunnel,
    pub radio: PathId,
    pub link: Link,
    /// The UDP source port of its GTP-U, which spreads bearers over the next hop's queues.
    pub source_port: u16,
    pub dscp: u8,
    pub retention: Retention,
    pub down_next: Number,
    pub up_next: Number,
    /// The GTP-U SN expected from the gateway, if it numbers its packets.
    pub down_gtp_sn: Option<GtpSn>,
    /// The GTP-U SN of the next uplink packet, if they are numbered.
    pub up_gtp_sn: Option<GtpSn>,
}

/// How long a packet is kept after it was sent to the radio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retention {
    None,
    /// For the flow's delay budget, in milliseconds.
    Budget(u16),
    /// Until the far end reports it delivered, or the discard timer ends.
    UntilDelivered,
    /// Until the link acknowledges it, however long that takes.
    UntilAcknowledged,
}

impl Retention {
    pub(crate) fn lifetime(self, discard: Duration) -> Duration {
        match self {
            Self::Budget(millis) => Duration::from_millis(millis.into()),
            _ => discard,
        }
    }
}

/// Where the source forwards to.
#[derive(Clone, Copy, Debug)]
pub struct Forwarding {
    pub downlink: Tunnel,
    pub uplink: Tunnel,
    /// The mobile's address at the target BSS, for `frame-forwarding-direct`.
    pub direct: Option<(PathId, Bvci, Tlli)>,
}

/// What the source BSS deleted undelivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undelivered {
    /// The last so many frames.
    Frames(u32),
    /// This frame and all after it.
    From(Nu),
}

/// A source bearer's numbers at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Snapshot {
    /// The plan's method, or `end-marker` in place of one that needs GTP-U SNs and has none.
    pub method: Method,
    /// The first number that the source's radio was not given.
    pub down_next: Number,
    /// The GTP-U SN of the packet that gets `down_next`.
    pub down_gtp_sn: Option<u16>,
    /// The number after all that was forwarded. Only an answer has it.
    pub down_end: Option<Number>,
    /// The first packet that the source BSS did not wholly deliver.
    pub down_resume: Option<Number>,
    /// The first uplink packet not yet received. Absent when a marker carries it.
    pub up_next: Option<Number>,
    /// Bit n is set if `up_next + 1 + n` was received and forwarded. The clear bits below are the gaps.
    pub up_beyond: u64,
    pub up_gtp_sn: Option<u16>,
    pub llc: Option<LlcState>,
    /// The first cipher input that the source will never use: where a fresh link may start.
    pub fresh_input: u32,
}

/// What a mobile says of one flow when it arrives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// The first downlink packet that it lacks.
    pub down_next: Number,
    /// Bit n is set if it has `down_next + 1 + n`.
    pub down_beyond: u64,
    /// The number after the highest that it has.
    pub down_end: Number,
    /// The number after the last uplink packet that it sent to the source.
    pub up_end: Number,
}

impl Report {
    pub(crate) fn has(&self, number: Number) -> bool {
        match number.since(self.down_next) {
            ahead @ 1..=64 => self.down_beyond >> (ahead - 1) & 1 == 1,
            ahead => ahead < 0,
        }
    }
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

/// Which of a mobile's moves is meant, so that a late answer cannot touch the next one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Attempt(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum News {
    Prepared(Attempt, Snapshot),
    /// With the next uplink number that the source expects.
    Forwarding(Attempt, Number),
    Stopped(Attempt, Snapshot),
    Answer(Attempt, Snapshot),
    /// The gateway's End Marker has been passed on.
    Drained(Attempt),

    /// The first uplink from the mobile, or delivery status from its radio, at a target.
    Heard,
    /// A marker that carries a number has not come.
    Ask,
    /// The target has taken over, and forwarding has ended.
    Settled,

    /// The key is near the end of its keystream.
    KeyWearing,
    /// The bearer has stopped sending, or cannot move, until it has a new key.
    KeySpent,
    /// The mobile does not answer on its link.
    LinkLost,
    /// Under the lease of this number, the link wants the inputs up to where this one would begin.
    Lease(u64, LlcState),
}
