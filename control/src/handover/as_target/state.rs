//! What the target knows of a handover.

use baton_engine::{Attempt, Inlet, PathId};
use baton_wire::Teid;
use baton_wire::gtpc::{BearerEndpoint, Bearers, Message};

use crate::format::peer::{BearerContext, Body, ForBss, Relocation, Transfer};
use crate::gtpc::{Caller, Destination, PeerId, Purpose};
use crate::handover::clock::Clock;
use crate::handover::input::{Next, conclude};
use crate::model::config::CellNumber;
use crate::model::notice::{Outcome, Role};
use crate::procedure::{Cause, Env};
use crate::ue::{Bearer, Ue};

#[derive(Clone, Copy, Debug)]
pub(super) enum Stage {
    /// The radio is asked for room, and the source waits for its answer.
    Reserving(Caller),
    Awaiting,
    /// The radio is asked to free its room, unless the UE is in it.
    Releasing(Option<Caller>),
    Arrived,
    /// The workers have been told to do without what has not come.
    GivenUp,
}

pub(crate) struct Target {
    pub attempt: Attempt,
    pub peer: PeerId,
    /// The peer has restarted since it began.
    pub is_orphan: bool,
    /// A handover that was asked for before this one was over.
    pub queued: Option<(Attempt, CellNumber)>,
    /// The chaining count of the next-hop key that the UE's key comes from.
    pub ncc: Option<u8>,
    pub(super) source: Destination,
    /// The serving gateway that a new one takes the session from.
    pub(super) old_gateway: Option<Destination>,
    pub(super) source_cell: CellNumber,
    pub(super) forwarder: PathId,
    pub(super) contexts: Vec<BearerContext>,
    pub(super) rekeyed: bool,
    /// What the source BSS has said.
    pub(super) transfer: Option<Transfer>,
    pub(super) stage: Stage,
    pub(super) reported: bool,
    /// The source has been asked whether it is still at work, and has not said so.
    pub(super) is_doubtful: bool,
    pub(super) unsettled: usize,
    /// Requests to switch the path that await their responses.
    pub(super) unswitched: usize,
    pub clock: Clock,
}

impl Target {
    /// `teid` is the source's control TEID.
    pub(crate) fn new(
        env: &Env,
        caller: Caller,
        (source_cell, teid): (CellNumber, Teid),
        forwarder: PathId,
        relocation: Relocation,
    ) -> Box<Self> {
        Box::new(Self {
            attempt: relocation.attempt,
            peer: caller.peer,
            is_orphan: false,
            queued: None,
            ncc: None,
            old_gateway: None,
            source: env.to_peer(caller.peer, caller.version, teid),
            source_cell,
            forwarder,
            unsettled: relocation.bearers.len(),
            contexts: relocation.bearers,
            rekeyed: relocation.rekeyed,
            transfer: ForBss::decode(&relocation.bss).transfer,
            stage: Stage::Reserving(caller),
            reported: false,
            is_doubtful: false,
            unswitched: 0,
            clock: Clock::STOPPED,
        })
    }

    pub(crate) fn has_arrived(&self) -> bool {
        matches!(self.stage, Stage::Arrived | Stage::GivenUp)
    }

    /// The source's context, if that should have the UE.
    pub(crate) fn keeper(&self) -> Option<Destination> {
        (!self.has_arrived()).then_some(self.source)
    }

    pub(crate) fn fail(&self, ue: &Ue, env: &mut Env, cause: Cause) -> Next {
        self.conclude(ue, env, Outcome::Failed, Some(&cause));
        Next::Remove
    }

    pub(super) fn conclude(&self, ue: &Ue, env: &mut Env, outcome: Outcome, cause: Option<&Cause>) {
        // Only now has the last packet come by way of it (TS 23.401 5.5.1.1.3).
        let (first, default) =
            (&ue.bearers[0], ue.subscription.pdn.as_ref().and_then(|pdn| pdn.bearers.first()));
        if let Some((old, default)) = self.old_gateway.zip(default)
            && old.address != env.hosts.address(first.gateway_control.path)
        {
            env.request(old, Purpose::Unheeded, Message::DeleteRequest { nsapi: default.nsapi }, Body::None);
        }
        conclude(env, (ue, Role::Target), (self.source_cell, ue.cell), outcome, cause);
    }
}

/// This node's end of one of each bearer's tunnels.
pub(super) fn endpoints(bearers: &[Bearer], env: &Env, inlet: Inlet) -> Bearers<BearerEndpoint> {
    let end =
        |bearer: &Bearer| BearerEndpoint { nsapi: bearer.nsapi(), endpoint: env.own(bearer.id.teid(inlet)) };
    bearers.iter().map(end).collect()
}
