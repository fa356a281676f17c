//! Handovers that an outside control plane drives, a step at a time.
//!
//! The state machines are those of any handover. What they would send to the peer waits here, and goes
//! out in the reply to a step once this node can do no more alone. A drive outlives its UE's context, so
//! that a step whose reply was lost can be repeated.

use std::collections::VecDeque;

use baton_engine::{Owner, Time};
use baton_wire::Imsi;
use foldhash::HashMap;

use super::contexts::{Context, Contexts, Procedure};
use crate::format::peer::{Carried, Parcel};
use crate::gtpc::{Endpoint, PeerId};
use crate::model::config::CellNumber;
use crate::model::notice::{Notice, Outcome, Role};
use crate::model::request::{Handoff, Progress, Refusal, Reply, Step, Ticket, Token};
use crate::procedure::{Cause, Env};

/// A handover within one node has both roles there.
type Key = (Imsi, Role);

/// This node's part in one driven handover.
struct Drive {
    peer: PeerId,
    /// The source's context.
    owner: Option<Owner>,
    messages: Vec<Carried>,
    outcome: Option<(Outcome, Option<String>)>,
    waiting: Option<Ticket>,
    /// The latest token and its reply, for a caller that did not get the reply.
    latest: Option<(Token, Option<Progress>)>,
    /// When it is forgotten, once it has an outcome.
    expiry: Time,
}

impl Drive {
    fn new(peer: PeerId, owner: Option<Owner>) -> Self {
        let (messages, expiry) = (Vec::new(), Time::NEVER);
        Self { peer, owner, messages, outcome: None, waiting: None, latest: None, expiry }
    }

    /// The step that the other node must take with the messages, if there is any left.
    fn next(&self, role: Role) -> Option<Step> {
        let over = matches!(self.outcome, Some((Outcome::Cancelled | Outcome::Failed, _)));
        let waits = (role == Role::Source && !over).then_some(Step::Status);
        Carried::step_for(&self.messages).or(waits)
    }
}

#[derive(Default)]
pub(super) struct Driven {
    open: HashMap<Key, Drive>,
    /// Those that may be able to reply.
    stirred: Vec<Key>,
    expiries: VecDeque<(Time, Key)>,
}

/// The peer that serves a cell, if tokens can be sealed for it.
pub(super) fn peer_for(env: &Env, gtpc: &Endpoint, cell: CellNumber) -> Result<PeerId, Refusal> {
    let peer = env.server(cell).ok_or_else(|| Refusal::NotFound(Cause::UnknownCell(cell).to_string()))?;
    let name = &env.peer(peer).name;
    if !gtpc.peers.has_secret(peer) {
        Err(Refusal::Invalid(format!("peer {name} has no secret, so a token would show the key")))
    } else if !gtpc.peers.is_met(peer) {
        Err(Refusal::Conflict(format!("peer {name} has not yet answered an Echo on GTP-C")))
    } else {
        Ok(peer.by_token())
    }
}

impl Driven {
    /// The source has started.
    pub(super) fn begin(
        &mut self,
        env: &mut Env,
        ticket: Ticket,
        (imsi, owner): (Imsi, Owner),
        peer: PeerId,
    ) {
        let old = self.open.insert((imsi, Role::Source), Drive::new(peer, Some(owner)));
        displace(env, old.and_then(|old| old.waiting));
        self.wait(env, (imsi, Role::Source), ticket);
    }

    /// Returns the source's context, if it has yet to be told to cancel.
    pub(super) fn withdraw(
        &mut self,
        env: &mut Env,
        ticket: Ticket,
        imsi: Imsi,
    ) -> Result<Option<Owner>, Refusal> {
        let drive = self.open.get_mut(&(imsi, Role::Source)).ok_or_else(|| no_drive(imsi))?;
        drive.latest = None;
        let owner = drive.owner.filter(|_| drive.outcome.is_none());
        self.wait(env, (imsi, Role::Source), ticket);
        Ok(owner)
    }

    /// Answers a step that was taken before, as it was answered then. False if it is new.
    pub(super) fn repeat(&mut self, env: &mut Env, ticket: Ticket, imsi: Imsi, token: &Token) -> bool {
        let earlier = [Role::Source, Role::Target].into_iter().find_map(|role| {
            let (latest, progress) = self.open.get(&(imsi, role))?.latest.as_ref()?;
            (latest == token).then(|| (role, progress.clone()))
        });
        match earlier {
            Some((_, Some(progress))) => env.reply(ticket, Ok(Reply::Step(progress))),
            Some((role, None)) => self.wait(env, (imsi, role), ticket),
            None => return false,
        }
        true
    }

    /// To come before a token's messages are acted on.
    pub(super) fn expect(
        &mut self,
        env: &mut Env,
        key: Key,
        peer: PeerId,
        step: Step,
    ) -> Result<(), Refusal> {
        if step == Step::Prepare {
            // So that the outcome of an attempt that this one replaces is not taken for its own.
            displace(env, self.open.remove(&key).and_then(|old| old.waiting));
        } else if self.open.get(&key).is_none_or(|drive| drive.peer != peer) {
            return Err(no_drive(key.0));
        }
        Ok(())
    }

    /// To come after them. `is_expected` says whether the node now waits for the UE.
    pub(super) fn taken(
        &mut self,
        env: &mut Env,
        gtpc: &mut Endpoint,
        (key, peer): (Key, PeerId),
        (ticket, handoff): (Ticket, Handoff),
        is_expected: bool,
    ) {
        if handoff.step == Step::Prepare {
            let (mut drive, written) = (Drive::new(peer, None), &gtpc.courier.outgoing);
            if !is_expected || !written.is_empty() {
                // It was refused at once, and only the refusal says why.
                drive.outcome = Some((Outcome::Cancelled, written.last().and_then(Carried::refusal)));
            }
            self.open.insert(key, drive);
        }
        self.collect(key, gtpc);
        if let Some(drive) = self.open.get_mut(&key) {
            drive.latest = Some((handoff.token, None));
        }
        self.wait(env, key, ticket);
    }

    fn wait(&mut self, env: &mut Env, key: Key, ticket: Ticket) {
        self.stirred.push(key);
        displace(env, self.open.get_mut(&key).and_then(|drive| drive.waiting.replace(ticket)));
    }

    /// Files what a state machine has just written for its peer.
    pub(super) fn collect(&mut self, key: Key, gtpc: &mut Endpoint) {
        let written = gtpc.courier.outgoing.drain(..);
        if let Some(drive) = self.open.get_mut(&key) {
            drive.messages.extend(written);
            self.stirred.push(key);
        }
    }

    /// Takes the outcome that a notice gives a drive.
    pub(super) fn observe(&mut self, notice: &Notice) {
        let (key, outcome, cause) = match notice {
            Notice::Handover { imsi, role, outcome, cause, .. } => ((*imsi, *role), *outcome, cause.as_ref()),
            Notice::Lost { imsi, cause } => ((*imsi, Role::Source), Outcome::Failed, Some(cause)),
            _ => return,
        };
        if let Some(drive) = self.open.get_mut(&key) {
            drive.outcome.get_or_insert((outcome, cause.cloned()));
            self.stirred.push(key);
        }
    }

    /// Replies to each step after which this node can do no more alone.
    pub(super) fn answer(&mut self, env: &mut Env, contexts: &Contexts, gtpc: &mut Endpoint) {
        let now = env.now;
        while let Some(key @ (imsi, role)) = self.stirred.pop() {
            let Some(drive) = self.open.get_mut(&key) else { continue };
            let is_working = match drive.owner.map(|owner| contexts.get(owner)) {
                Some(Some(Context { procedure: Procedure::Source(source), .. })) => !source.awaits_peer(),
                Some(_) => false,
                None => drive.messages.is_empty() && drive.outcome.is_none(),
            };
            if drive.outcome.is_some() && !is_working {
                drive.expiry = now + env.config.timers.step.0 * 3;
                self.expiries.push_back((drive.expiry, key));
            }
            let Some(ticket) = drive.waiting.take_if(|_| !is_working) else { continue };
            let to = if role == Role::Source { Role::Target } else { Role::Source };
            let next = drive.next(role).and_then(|step| {
                let parcel = Parcel { imsi, to, messages: std::mem::take(&mut drive.messages) };
                Some(Handoff { step, token: gtpc.seal_token(drive.peer, &parcel)? })
            });
            let (outcome, cause) = drive.outcome.clone().unzip();
            let progress = Progress { outcome, cause: cause.flatten(), next };
            if let Some((_, reply)) = &mut drive.latest {
                *reply = Some(progress.clone());
            }
            env.reply(ticket, Ok(Reply::Step(progress)));
        }
        while let Some((_, key)) = self.expiries.pop_front_if(|(expiry, _)| *expiry <= now) {
            if self.open.get(&key).is_some_and(|drive| drive.expiry <= now && drive.waiting.is_none()) {
                self.open.remove(&key);
            }
        }
    }
}

fn displace(env: &mut Env, ticket: Option<Ticket>) {
    if let Some(ticket) = ticket {
        env.reply(ticket, Err(Refusal::Conflict("a later step took its place".into())));
    }
}

fn no_drive(imsi: Imsi) -> Refusal {
    Refusal::NotFound(format!("this node has no part in a driven move of mobile {imsi}, or has given it up"))
}
