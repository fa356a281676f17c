//! Why a procedure failed or was given up. The texts reach operators in notices and replies.

use std::net::IpAddr;

use baton_engine::Method;
use baton_wire::{CellId, Teid, Tlli, gtpc};
use thiserror::Error;

use crate::model::config::CellNumber;
use crate::model::mobile::Unfit;
use crate::policy::Technology;
use crate::policy::roster::Objection;

/// Who was asked.
#[derive(Clone, Copy, Debug, PartialEq, Error)]
pub(crate) enum Party {
    #[error("the target")]
    Target,
    #[error("the relay")]
    Relay,
    #[error("the gateway")]
    Gateway,
    #[error("gateway {0}")]
    GatewayAt(IpAddr),
}

#[derive(Clone, Debug, PartialEq, Error)]
pub(crate) enum Cause {
    // Another party's answer.
    #[error("{0} did not answer")]
    Unanswered(Party),
    /// With the peer's own cause, as it printed it.
    #[error("{0} refused: {1}")]
    Refused(Party, String),
    #[error("{0} refused with cause {1:?}")]
    Rejected(Party, Option<gtpc::Cause>),
    #[error("{0}'s answer lacks its tunnels")]
    TunnelsMissing(Party),
    #[error("{0}'s answer is of the wrong type")]
    WrongAnswer(Party),
    #[error("not every bearer got a tunnel")]
    BearerWithoutTunnel,

    // This node's limits and config.
    #[error("the node already talks to {0} hosts; raise limits.hosts")]
    TooManyHosts(usize),
    #[error("the node has no room for another bearer; raise limits.bearers")]
    TooManyBearers,
    #[error("the node has no room for another chosen teid; raise limits.chosen_teids")]
    TooManyAliases,
    #[error("too much signalling is unanswered; try again")]
    SignallingBusy,
    #[error("cell {0} is not in this node's config")]
    UnknownCell(CellNumber),
    #[error("node {0} does not serve cell {1}")]
    ForeignCell(String, CellNumber),
    #[error("the node is draining")]
    Draining,
    #[error("the node is stopping")]
    Stopping,

    // Adding or restoring a UE.
    /// What the checks of a UE's spec have found.
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Unfit(Unfit),
    #[error("it is on this node already")]
    AlreadyHere,
    #[error("TLLI {0} is in use in cell {1}")]
    TlliInUse(Tlli, CellNumber),
    #[error("teid {} is in use", .0.0)]
    TeidInUse(Teid),
    #[error("cell {0} is no longer {1}")]
    CellChanged(CellNumber, Technology),
    #[error("its TEID is not one of a node's")]
    ForeignTeid,

    // Beginning a handover.
    #[error("the mobile is gone")]
    Gone,
    #[error("the mobile is already moving")]
    AlreadyMoving,
    #[error("the mobile is in cell {0} already")]
    AlreadyInCell(CellNumber),
    #[error("the mobile has no PDP context yet")]
    NotActivated,
    #[error("the mobile needs a new key")]
    Unkeyed,
    #[error("cell {0} has a standard BSS, which alone can start a handover")]
    OnlyBssStarts(CellNumber),
    #[error("cell {0} has a standard BSS, which hands over only to GSM cells")]
    OnlyToGsm(CellNumber),
    #[error("no cell in this node's config is {0}")]
    UnknownIdentity(CellId),
    #[error("a bearer in acknowledged mode moves only between GSM cells")]
    AcknowledgedOutsideGsm,

    #[error("{0}")]
    Policy(#[from] Objection),
    #[error("peer {0} runs a version that takes at most 4 bearers of a mobile")]
    PeerTooOld(String),
    #[error(
        "peer {0} runs a version that cannot take an acknowledged link; unset transfer_acknowledged_links"
    )]
    PeerCannotTransfer(String),

    // At the source.
    #[error("too many moves were waiting for the target")]
    WaitedTooLong,
    #[error("its key is spent")]
    KeySpent,
    #[error("its link stayed busy")]
    LinkBusy,
    #[error("cancelled before the command")]
    CancelledBeforeCommand,
    #[error("cancelled by request")]
    CancelledByRequest,
    #[error("another handover took its place")]
    Displaced,
    #[error("the target restarted")]
    TargetRestarted,
    #[error("the mobile came back")]
    CameBack,
    #[error("the mobile did not arrive in time")]
    NotArrived,
    #[error("the mobile reached the target, which does not confirm it")]
    Unconfirmed,
    #[error("the mobile is in neither cell")]
    InNeitherCell,

    // At the target.
    #[error("cell {0} is blocked")]
    CellBlocked(CellNumber),
    #[error("its path to gateway {0} has too few sequence numbers left; see timers.reuse")]
    NumbersResting(IpAddr),
    #[error("the bearers do not match")]
    BearersMismatch,
    #[error("it names no bearer")]
    NoBearer,
    #[error("{0} does not lead to a {1} cell")]
    MethodUnfit(Method, Technology),
    #[error("a later move of this mobile is under way")]
    Outdated,
    #[error("a later move took its place")]
    Superseded,
    #[error("the cell has no room")]
    CellFull,
    #[error("the cell's radio did not answer")]
    RadioSilent,
    #[error("cancelled")]
    Cancelled,
    #[error("the source restarted")]
    SourceRestarted,
    #[error("without word from the source")]
    SourceSilent,
    #[error("the bearers did not settle")]
    Unsettled,

    // Creating a PDP context.
    #[error("gateway {0} refused with cause {1:?}")]
    ContextRejected(IpAddr, gtpc::Cause),
    #[error("gateway {0} gave no tunnels")]
    ContextWithoutTunnels(IpAddr),
    #[error("gateway {0} gave no address, or one of both IP versions")]
    ContextWithoutAddress(IpAddr),
    #[error("gateway {0} named a new host, but {1}")]
    ContextElsewhere(IpAddr, Box<Cause>),
    #[error("a peer has handed over a mobile of the same IMSI")]
    Replaced,

    // Losing a bearer or a UE.
    #[error("the mobile does not answer on its link")]
    LinkLost,
    #[error("gateway {0} restarted")]
    GatewayRestarted(IpAddr),
    #[error("gateway {0} deleted it")]
    Deleted(IpAddr),
    #[error("its gateway refused to switch its path")]
    NotSwitched,
    #[error("its gateway does not know its tunnel")]
    TunnelUnknown,
    #[error("node {0} restarted without it")]
    PeerForgot(String),
    #[error("not restored: {0}")]
    NotRestored(Box<Cause>),
}
