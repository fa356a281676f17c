//! Begins this node's part in a handover, and brings its state machine the inputs.

use baton_engine::{Attempt, Owner};
use baton_wire::gtpc::{Cause as GtpCause, Message};
use baton_wire::{CellId, Teid};

use super::contexts::{Context, Contexts, Procedure};
use super::losses::entrust;
use crate::format::peer::{Body, Relocation};
use crate::gtpc::{Caller, Endpoint};
use crate::handover::{Input, Next, NextHops, Pacing, Relays, Source, Target, admit, decline, inherit_gmm};
use crate::model::config::CellNumber;
use crate::model::notice::Outcome;
use crate::policy::{Roster, TriggerKind};
use crate::procedure::{Cause, Effect, Env, UeEvent};

/// A wish for a handover.
#[derive(Clone, Copy)]
pub(super) struct Order {
    /// The radio's number for it.
    pub attempt: Option<Attempt>,
    pub cell: CellNumber,
    pub initiator: Initiator,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Initiator {
    Radio,
    /// Through the API, or by a drain.
    Operator,
    /// An outside control plane, which carries its messages.
    Driver,
    Policy,
}

impl Initiator {
    /// What policy takes the wish for. Its own it has weighed already.
    fn trigger(self) -> Option<TriggerKind> {
        match self {
            Self::Radio => Some(TriggerKind::Maintenance),
            Self::Operator | Self::Driver => Some(TriggerKind::Network),
            Self::Policy => None,
        }
    }
}

pub(super) struct Handovers {
    pub relays: Relays,
    pub next_hops: NextHops,
    /// Peers' UEs are refused.
    pub draining: bool,
    /// No handover begins from here either.
    pub stopping: bool,
    pacing: Pacing,
}

impl Handovers {
    pub(super) fn new(window: usize) -> Self {
        Self {
            next_hops: NextHops::default(),
            relays: Relays::default(),
            draining: false,
            stopping: false,
            pacing: Pacing::new(window),
        }
    }

    /// Gives an input to a UE's state machine, and appends what follows for its context.
    pub(super) fn step(&mut self, env: &mut Env, contexts: &mut Contexts, owner: Owner, input: Input) {
        let Some(context) = contexts.get_mut(owner) else { return };
        let Context { ue, procedure, .. } = context;
        let (next, keeper, is_orphan) = match procedure {
            Procedure::Source(source) => {
                let next = source.handle(ue, env, input);
                if next != Next::Continue {
                    self.unpace(source);
                }
                (next, source.keeper(ue, env), source.is_orphan)
            }
            Procedure::Target(target) => (target.handle(ue, env, input), target.keeper(), target.is_orphan),
            _ => return,
        };
        let imsi = ue.imsi;
        env.push(Effect::Post(ue.worker));
        if let Some((role, _)) = context.handover().filter(|(_, peer)| peer.is_by_token()) {
            env.push(Effect::Carry(imsi, role));
        }
        match next {
            Next::Continue => {}
            Next::Arrived => env.raise(owner, UeEvent::Arrived),
            Next::Left => env.raise(owner, UeEvent::Left),
            Next::Serve(queued) => {
                contexts.set_procedure(owner, Procedure::None);
                env.raise(owner, UeEvent::Settled);
                queued
                    .into_iter()
                    .for_each(|(attempt, cell)| env.raise(owner, UeEvent::Handover(attempt, cell)));
            }
            Next::Release => env.raise(owner, UeEvent::Release),
            Next::Remove => {
                keeper.into_iter().for_each(|keeper| entrust(env, (imsi, keeper), is_orphan));
                env.raise(owner, UeEvent::Remove);
            }
        }
    }

    /// Starts a handover, or queues it behind the one that is ending.
    pub(super) fn start(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        (gtpc, roster): (&Endpoint, &Roster),
        owner: Owner,
        Order { attempt, cell, initiator }: Order,
    ) -> Result<(), Cause> {
        let context = contexts.get_mut(owner).ok_or(Cause::Gone)?;
        let attempt = attempt.unwrap_or(Attempt(context.ue.attempt.0.wrapping_add(1)));
        let hindrance = match &mut context.procedure {
            Procedure::Target(target) if target.has_arrived() => {
                target.queued = Some((attempt, cell));
                return Ok(());
            }
            Procedure::Source(_) | Procedure::Target(_) => return Err(Cause::AlreadyMoving),
            Procedure::Activation(_) => Some(Cause::NotActivated),
            Procedure::None if self.stopping => Some(Cause::Stopping),
            Procedure::None if context.spent_key.is_some() => Some(Cause::Unkeyed),
            Procedure::None => gtpc.is_busy().then_some(Cause::SignallingBusy),
        };
        if context.awaited.is_some_and(|(_, awaited)| awaited != cell) {
            context.answer(env, Outcome::Cancelled, Some(Cause::Displaced.to_string()));
        }
        context.ue.attempt = attempt;
        // What a BSS said of another handover is not for this one.
        if let Some(ms) = &mut context.ue.ms {
            let named = |target: CellId| env.cell_named(target).unwrap_or(CellNumber(target.ci));
            ms.transfer
                .take_if(|said| initiator != Initiator::Radio || said.target().map(named) != Some(cell));
        }
        let ue = &context.ue;
        let source = hindrance
            .map_or_else(|| Source::new(ue, env, cell, initiator == Initiator::Driver), Err)
            .and_then(|source| {
                roster.allows(cell.0.into(), ue.subscription.call.as_deref(), initiator.trigger())?;
                Ok(source)
            });
        let mut source = source.inspect_err(|cause| decline(ue, env, cell, cause))?;
        let has_place = self.pacing.admits(source.peer, owner);
        if !has_place {
            source.wait(ue, env);
        }
        contexts.set_procedure(owner, Procedure::Source(source));
        env.raise(owner, UeEvent::Leaving(cell));
        if has_place {
            self.step(env, contexts, owner, Input::Turn);
        }
        Ok(())
    }

    /// Begins a handover whose turn has come. False if there is none.
    pub(super) fn begin_next(&mut self, env: &mut Env, contexts: &mut Contexts) -> bool {
        let next = self.pacing.next(|peer, owner| {
            let procedure = contexts.get(owner).map(|context| &context.procedure);
            matches!(procedure, Some(Procedure::Source(source)) if source.is_waiting() && source.peer == peer)
        });
        next.map(|owner| self.step(env, contexts, owner, Input::Turn)).is_some()
    }

    /// The context is about to go.
    pub(super) fn forget(&mut self, env: &mut Env, context: &mut Context) {
        context.answer(env, Outcome::Failed, Some(Cause::Gone.to_string()));
        if let Procedure::Source(source) = &mut context.procedure {
            self.unpace(source);
        }
    }

    fn unpace(&mut self, source: &mut Source) {
        if std::mem::take(&mut source.is_paced) {
            self.pacing.release(source.peer);
        }
    }

    /// Judges a Forward Relocation Request before anything is reserved. If it is a later attempt than one
    /// whose cancel was lost, that one ends, and its effects must be carried out before `accept`.
    pub(super) fn make_way(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        (gtpc, roster): (&Endpoint, &Roster),
        request: &Message,
        relocation: &Relocation,
    ) -> Result<(), Cause> {
        let &Message::ForwardRelocationRequest { imsi, target, ref bearers, .. } = request else {
            return Ok(());
        };
        let cell = CellNumber(target.ci);
        roster.allows(cell.0.into(), relocation.subscription.call.as_deref(), None)?;
        let anchors = bearers.iter().map(|bearer| bearer.gateway_control.address);
        for gateway in anchors.chain(env.cells.get(&cell).and_then(|cell| cell.gateway)) {
            if gtpc.is_short_of_numbers(env.now, gateway) {
                return Err(Cause::NumbersResting(gateway));
            }
        }
        match contexts.expected(imsi) {
            _ if self.draining => return Err(Cause::Draining),
            _ if env.blocked.contains(&cell) => {
                return Err(Cause::CellBlocked(cell));
            }
            Some(earlier) if earlier.ue.attempt >= relocation.attempt => return Err(Cause::Outdated),
            Some(earlier) => self.step(env, contexts, earlier.ue.owner, Input::Superseded),
            None => {}
        }
        Ok(())
    }

    /// Makes the target's context.
    pub(super) fn accept(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        caller: Caller,
        request: &Message,
        relocation: Relocation,
    ) -> Result<(), Cause> {
        let &Message::ForwardRelocationRequest { imsi, control, source, target, ref bearers } = request
        else {
            return Ok(());
        };
        let (source, target, old) = (CellNumber(source.ci), CellNumber(target.ci), relocation.tlli.into());
        let forwarder = env.hosts.path(relocation.forwarder)?;
        let is_free = contexts.by_radio(target, old).is_none_or(|holder| holder.ue.imsi == imsi);
        let id = if relocation.keeps_tlli && is_free {
            old
        } else {
            contexts.next_radio_id(target, &mut env.random)
        };
        let owner = contexts.next_owner();
        let mut ue = admit(env, (owner, imsi, id), target, bearers, &relocation)?;
        inherit_gmm(&mut ue, &relocation, env.agreed(caller.peer));
        let ncc = self.next_hops.apply(env, &mut ue, &relocation, env.agreed(caller.peer));
        let mut target = Target::new(env, caller, (source, control.teid), forwarder, relocation);
        target.ncc = ncc;
        contexts.insert(Context::new(ue, Procedure::Target(target)));
        self.step(env, contexts, owner, Input::Turn);
        Ok(())
    }

    /// Takes a peer's request about a handover that has begun.
    pub(super) fn receive(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        (caller, teid): (Caller, Teid),
        message: Message,
        body: Body,
    ) {
        let context = match message {
            Message::RelocationCancelRequest { imsi: Some(imsi) } if teid == Teid(0) => {
                contexts.expected(imsi)
            }
            _ => contexts.get(Owner(teid.0)),
        };
        let (Some(context), Body::SnStatus(attempt, _) | Body::Ask(attempt, _) | Body::Attempt(attempt)) =
            (context, &body)
        else {
            return env.reject(caller, &message, GtpCause::ContextNotFound, Body::None);
        };
        let is_current =
            context.ue.attempt == *attempt && context.handover().is_some_and(|(_, peer)| peer == caller.peer);
        match message {
            _ if is_current => {
                self.step(env, contexts, context.ue.owner, Input::Request(caller, message, body))
            }
            // The context was made by that handover and has outlived it, so the handover succeeded.
            Message::RelocationCancelRequest { imsi }
                if teid != Teid(0) && imsi.is_none_or(|imsi| imsi == context.ue.imsi) =>
            {
                env.reject(caller, &message, GtpCause::RelocationFailure, Body::TooLate)
            }
            _ => env.reject(caller, &message, GtpCause::ContextNotFound, Body::None),
        }
    }
}
