//! What the source knows of a handover.

use std::time::Duration;

use baton_engine::{Attempt, Kind, Method, Number, Plan, Snapshot, Time, Undelivered};
use baton_wire::Teid;
use baton_wire::gtpc::Version;

use crate::format::peer::{self, Admission};
use crate::gtpc::{Caller, Destination, PeerId};
use crate::handover::admission::check_access;
use crate::handover::clock::Clock;
use crate::handover::input::conclude;
use crate::model::config::{Cell, CellNumber};
use crate::model::mobile::MAX_BEARERS;
use crate::model::notice::{Outcome, Role};
use crate::procedure::{Cause, Effect, Env};
use crate::ue::{Bearer, Ue};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// Too many other handovers are under way to the target.
    Waiting,
    /// The gateway is asked to stop, under `last-sequence`.
    Suspending,
    /// The workers give their SN status.
    Preparing,
    /// The target has the Forward Relocation Request.
    Requesting,
    /// A gateway is asked to relay forwarded packets.
    Tunnelling,
    /// The workers start to forward.
    Starting,
    /// The UE is on its way.
    Commanded,
    /// The target is asked to free everything.
    Cancelling,
    /// The radio is asked where the UE is.
    Recalling,
    /// The UE has left, and what the gateway still sends is forwarded.
    Lingering,
}

/// How far one bearer has come.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) plan: Plan,
    pub(super) last_sn: Option<u16>,
    pub(super) prepared: Option<Snapshot>,
    /// The next uplink number, once it forwards.
    pub(super) forwarding: Option<Number>,
    pub(super) undelivered: Option<Undelivered>,
    pub(super) stopping: bool,
    pub(super) stopped: bool,
    pub(super) drained: bool,
    pub(super) asker: Option<Caller>,
}

pub(crate) struct Source {
    pub attempt: Attempt,
    pub peer: PeerId,
    /// It has a place among the handovers under way to the peer.
    pub is_paced: bool,
    /// The peer has restarted since it began.
    pub is_orphan: bool,
    pub(super) target: Cell,
    pub(super) stage: Stage,
    pub(super) bearers: Vec<Progress>,
    /// The target's control TEID.
    pub(super) teid: Teid,
    pub(super) admission: Option<Admission>,
    pub(super) suspended: bool,
    /// Who has been asked for indirect tunnels, and who has them.
    pub(super) asked_relay: Option<Destination>,
    pub(super) relay: Option<Destination>,
    /// The radio has passed on the command and all the uplink before it.
    pub(super) commanded: bool,
    pub(super) complete: bool,
    /// The target has said that it has the UE.
    pub(super) confirmed: bool,
    /// Why the handover is being given up.
    pub(super) cancel: Option<Cause>,
    began: Time,
    pub clock: Clock,
}

/// A standard BSS takes a command only for a handover that it has asked for, and can pass on no new key.
fn check_bss(ue: &Ue, env: &Env, target: &Cell) -> Result<(), Cause> {
    match ue.transfer().and_then(|said| said.target()) {
        Some(name) if env.cell_named(name).is_none() => Err(Cause::UnknownIdentity(name)),
        _ if !env.is_standard_bss(ue.cell) => Ok(()),
        None => Err(Cause::OnlyBssStarts(ue.cell)),
        Some(_) if target.kind() != Kind::Gprs => Err(Cause::OnlyToGsm(ue.cell)),
        Some(_) => Ok(()),
    }
}

impl Source {
    pub(crate) fn new(ue: &Ue, env: &Env, target: CellNumber, driven: bool) -> Result<Box<Self>, Cause> {
        let known = env.cells.get(&target).cloned().zip(env.server(target));
        let (target, peer) = known.ok_or(Cause::UnknownCell(target))?;
        check_bss(ue, env, &target)?;
        if target.id == ue.cell {
            return Err(Cause::AlreadyInCell(target.id));
        }
        let is_acknowledged = |bearer: &Bearer| bearer.profile.gprs_method == Method::Acknowledged;
        if ue.kind() == Kind::Gprs && target.kind() != Kind::Gprs && ue.bearers.iter().any(is_acknowledged) {
            return Err(Cause::AcknowledgedOutsideGsm);
        }
        check_access(target.kind(), ue.bearers.iter().map(|bearer| bearer.profile))?;
        let is_old = env.agreed(peer) == peer::Version::FIRST;
        if ue.bearers.len() > MAX_BEARERS && is_old {
            return Err(Cause::PeerTooOld(env.peer(peer).name.clone()));
        }
        let transfers = env.config.added.transfer_acknowledged_links;
        if transfers && ue.kind() == Kind::Gprs && ue.bearers.iter().any(is_acknowledged) && is_old {
            return Err(Cause::PeerCannotTransfer(env.peer(peer).name.clone()));
        }
        let plan = |bearer: &Bearer| match bearer.profile.plan(ue.access.technology(), target.technology) {
            plan if transfers && plan.method == Method::Acknowledged => {
                Plan { method: Method::StateTransfer, ..plan }
            }
            plan => plan,
        };
        let plans = ue.bearers.iter().map(plan);
        Ok(Box::new(Self {
            attempt: ue.attempt,
            peer: if driven { peer.by_token() } else { peer },
            bearers: plans.map(|plan| Progress { plan, ..Progress::default() }).collect(),
            is_paced: false,
            is_orphan: false,
            target,
            stage: Stage::Waiting,
            teid: Teid(0),
            admission: None,
            suspended: false,
            asked_relay: None,
            relay: None,
            commanded: false,
            complete: false,
            confirmed: false,
            cancel: None,
            began: env.now,
            clock: Clock::STOPPED,
        }))
    }

    pub(crate) fn is_waiting(&self) -> bool {
        self.stage == Stage::Waiting
    }

    pub(crate) fn has_left(&self) -> bool {
        self.complete
    }

    /// The target's context, if that should have the UE.
    pub(crate) fn keeper(&self, ue: &Ue, env: &Env) -> Option<Destination> {
        self.confirmed.then(|| self.to_peer(ue, env))
    }

    /// Whether it has said all that it can until the target answers.
    pub(crate) fn awaits_peer(&self) -> bool {
        let is_told = |bearer: &Progress| {
            bearer.stopped == (bearer.stopping || self.complete) && bearer.asker.is_none()
        };
        match self.stage {
            Stage::Requesting | Stage::Cancelling => true,
            Stage::Commanded | Stage::Lingering => self.commanded && self.bearers.iter().all(is_told),
            _ => false,
        }
    }

    pub(super) fn enter(&mut self, ue: &Ue, env: &mut Env, stage: Stage, limit: Duration) {
        self.stage = stage;
        self.clock.begin(env, limit);
        self.clock.wake_at_limit(ue, env);
    }

    /// Enters a stage that a request's response ends, or its last try.
    pub(super) fn await_response(&mut self, stage: Stage) {
        (self.stage, self.clock) = (stage, Clock::STOPPED);
    }

    pub(super) fn version(&self, ue: &Ue) -> Version {
        let is_v1 = |bearer: &Progress| bearer.plan.method.kind() == Kind::Gprs;
        let both_tunnels = ue.kind() == Kind::Tunnel && ue.access.technology() == self.target.technology;
        if self.bearers.iter().all(is_v1) || both_tunnels { Version::V1 } else { Version::V2 }
    }

    pub(super) fn to_peer(&self, ue: &Ue, env: &Env) -> Destination {
        env.to_peer(self.peer, self.version(ue), self.teid)
    }

    pub(super) fn rekeys(&self, ue: &Ue) -> bool {
        ue.kind() != Kind::Gprs || self.target.kind() != Kind::Gprs
    }

    pub(super) fn conclude(&self, ue: &Ue, env: &mut Env, outcome: Outcome, cause: Option<&Cause>) {
        if outcome == Outcome::Completed {
            env.push(Effect::Took(env.now.since(self.began)));
        }
        conclude(env, (ue, Role::Source), (ue.cell, self.target.id), outcome, cause);
    }
}
