//! Moves that an outside control plane drives, a step at a time.
//!
//! The state machines are those of any move. What they would send to the peer waits here, and goes
//! out in the reply to a step once this node can do no more alone.

use std::collections::VecDeque;

use baton_engine::{Owner, Time};
use baton_wire::Imsi;
use baton_wire::gtpc::{Message, Pdu};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::contexts::{Context, Part};
use super::{Node, Notice, Outcome, Role};
use crate::config::CellNumber;
use crate::handover::Input;
use crate::request::{Handoff, Progress, Refusal, Reply, Step, Ticket, Token};
use crate::signalling::{Carried, PeerId};

/// A move within one node has both roles there.
type Key = (Imsi, Role);

/// What a token holds.
#[derive(Serialize, Deserialize)]
struct Parcel {
    imsi: Imsi,
    to: Role,
    messages: Vec<Carried>,
}

/// This node's part in one driven move.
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

#[derive(Default)]
pub(super) struct Drives {
    open: HashMap<Key, Drive>,
    /// Those that may be able to reply.
    stirred: Vec<Key>,
    expiries: VecDeque<(Time, Key)>,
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
        step_for(&self.messages).or(waits)
    }
}

/// The latest step that any of the messages belongs to.
fn step_for(messages: &[Carried]) -> Option<Step> {
    let step = |carried: &Carried| match Pdu::parse(&carried.datagram).ok()?.message {
        Message::ForwardRelocationRequest { .. } => Some(Step::Prepare),
        Message::ForwardRelocationResponse { cause, .. } if cause.is_accepted() => Some(Step::Forward),
        Message::ForwardContext { .. } | Message::ForwardContextAck { .. } => Some(Step::Status),
        Message::ForwardRelocationComplete => Some(Step::Complete),
        _ => Some(Step::Cancel),
    };
    let steps = || messages.iter().filter_map(step);
    // An arrival overrules the cancel that it raced with.
    steps().find(|&step| step == Step::Complete).or_else(|| steps().next_back())
}

impl Node {
    pub(super) fn begin_drive(
        &mut self,
        ticket: Ticket,
        imsi: Imsi,
        cell: CellNumber,
    ) -> Result<(), Refusal> {
        let owner = self.settled(imsi)?;
        let peer = self.cx.cells.get(&cell).and_then(|cell| self.cx.server(cell));
        let peer =
            peer.ok_or_else(|| Refusal::NotFound(format!("cell {cell} is not in this node's config")))?;
        let (peers, name) = (&self.cx.gtp.peers, &self.cx.gtp.peers.get(peer).name);
        if !peers.has_secret(peer) {
            return Err(Refusal::Invalid(format!(
                "peer {name} has no secret, so a token would show the key"
            )));
        } else if !peers.is_met(peer) {
            return Err(Refusal::Conflict(format!("peer {name} has not yet answered an Echo on GTP-C")));
        }
        self.start_move(owner, None, cell, true).map_err(Refusal::Conflict)?;
        self.open_drive((imsi, Role::Source), Drive::new(peer.by_token(), Some(owner)));
        self.await_step((imsi, Role::Source), ticket);
        Ok(())
    }

    pub(super) fn cancel_drive(&mut self, ticket: Ticket, imsi: Imsi) -> Result<(), Refusal> {
        let drive = self.drives.open.get_mut(&(imsi, Role::Source)).ok_or_else(|| no_drive(imsi))?;
        drive.latest = None;
        if let Some(owner) = drive.owner.filter(|_| drive.outcome.is_none()) {
            self.drive(owner, Input::Cancel);
        }
        self.await_step((imsi, Role::Source), ticket);
        Ok(())
    }

    pub(super) fn take_step(&mut self, ticket: Ticket, imsi: Imsi, handoff: Handoff) -> Result<(), Refusal> {
        let Handoff { step, token } = handoff;
        if self.repeat_step(ticket, imsi, &token) {
            return Ok(());
        }
        let opened = self.cx.gtp.open_token(&token, |parcel: &Parcel| {
            let wanted = step_for(&parcel.messages).unwrap_or(Step::Status);
            let fits = (parcel.imsi, wanted) == (imsi, step);
            crate::mobile::require(fits, || {
                format!("the token is for step `{wanted}` of mobile {}", parcel.imsi)
            })
        });
        let (peer, parcel) = opened.inspect_err(|_| self.refused("bad_token")).map_err(Refusal::Invalid)?;
        self.notice_restarts();
        let key = (imsi, parcel.to);
        if step == Step::Prepare {
            // First, so that the outcome of an attempt that this one replaces is not taken for its own.
            self.drives
                .open
                .remove(&key)
                .and_then(|old| old.waiting)
                .into_iter()
                .for_each(|old| self.displace(old));
        } else if self.drives.open.get(&key).is_none_or(|drive| drive.peer != peer) {
            return Err(no_drive(imsi));
        }
        for message in &parcel.messages {
            let arrival = self.cx.gtp.receive_carried(peer, message);
            self.on_arrival(arrival);
        }
        if step == Step::Prepare {
            self.publish_notices();
            let mut drive = Drive::new(peer, None);
            if !self.contexts.expected.contains_key(&imsi) || !self.cx.gtp.courier.outgoing.is_empty() {
                // It was refused at once, and only the refusal says why.
                let cause = self.cx.gtp.courier.outgoing.last().and_then(Carried::refusal);
                drive.outcome = Some((Outcome::Cancelled, cause));
            }
            self.open_drive(key, drive);
        }
        self.collect_carried(key);
        if let Some(drive) = self.drives.open.get_mut(&key) {
            drive.latest = Some((token, None));
        }
        self.await_step(key, ticket);
        Ok(())
    }

    /// Answers a step that was taken before, as it was answered then. False if it is new.
    fn repeat_step(&mut self, ticket: Ticket, imsi: Imsi, token: &Token) -> bool {
        let earlier = [Role::Source, Role::Target].into_iter().find_map(|role| {
            let (latest, progress) = self.drives.open.get(&(imsi, role))?.latest.as_ref()?;
            (latest == token).then(|| (role, progress.clone()))
        });
        match earlier {
            Some((_, Some(progress))) => self.replies.push_back((ticket, Ok(Reply::Step(progress)))),
            Some((role, None)) => self.await_step((imsi, role), ticket),
            None => return false,
        }
        true
    }

    fn open_drive(&mut self, key: Key, drive: Drive) {
        if let Some(old) = self.drives.open.insert(key, drive).and_then(|old| old.waiting) {
            self.displace(old);
        }
    }

    fn await_step(&mut self, key: Key, ticket: Ticket) {
        self.drives.stirred.push(key);
        if let Some(old) = self.drives.open.get_mut(&key).and_then(|drive| drive.waiting.replace(ticket)) {
            self.displace(old);
        }
    }

    fn displace(&mut self, ticket: Ticket) {
        self.replies.push_back((ticket, Err(Refusal::Conflict("a later step took its place".into()))));
    }

    /// Files what a state machine has just written for its peer.
    pub(super) fn collect_carried(&mut self, key: Key) {
        let written = &mut self.cx.gtp.courier.outgoing;
        match self.drives.open.get_mut(&key) {
            Some(drive) => {
                drive.messages.append(written);
                self.drives.stirred.push(key);
            }
            None => written.clear(),
        }
    }

    pub(super) fn conclude_drive(&mut self, notice: &Notice) {
        let (key, outcome, cause) = match notice {
            Notice::Handover { imsi, role, outcome, cause, .. } => ((*imsi, *role), *outcome, cause.clone()),
            Notice::Lost { imsi, cause } => ((*imsi, Role::Source), Outcome::Failed, Some(cause.clone())),
            _ => return,
        };
        if let Some(drive) = self.drives.open.get_mut(&key) {
            drive.outcome.get_or_insert((outcome, cause));
            self.drives.stirred.push(key);
        }
    }

    pub(super) fn answer_steps(&mut self) {
        let now = self.cx.now;
        while let Some(key @ (imsi, role)) = self.drives.stirred.pop() {
            let Some(drive) = self.drives.open.get_mut(&key) else { continue };
            let is_working = match drive.owner.map(|owner| self.contexts.get(owner)) {
                Some(Some(Context { part: Part::Source(source), .. })) => !source.awaits_peer(),
                Some(_) => false,
                None => drive.messages.is_empty() && drive.outcome.is_none(),
            };
            if drive.outcome.is_some() && !is_working {
                drive.expiry = now + self.cx.config.timers.step.0 * 3;
                self.drives.expiries.push_back((drive.expiry, key));
            }
            let Some(ticket) = drive.waiting.take_if(|_| !is_working) else { continue };
            let to = if role == Role::Source { Role::Target } else { Role::Source };
            let next = drive.next(role).and_then(|step| {
                let parcel = Parcel { imsi, to, messages: std::mem::take(&mut drive.messages) };
                Some(Handoff { step, token: self.cx.gtp.seal_token(drive.peer, &parcel)? })
            });
            let (outcome, cause) = drive.outcome.clone().unzip();
            let progress = Progress { outcome, cause: cause.flatten(), next };
            if let Some((_, reply)) = &mut drive.latest {
                *reply = Some(progress.clone());
            }
            self.replies.push_back((ticket, Ok(Reply::Step(progress))));
        }
        while let Some((_, key)) = self.drives.expiries.pop_front_if(|(expiry, _)| *expiry <= now) {
            if self.drives.open.get(&key).is_some_and(|drive| drive.expiry <= now && drive.waiting.is_none())
            {
                self.drives.open.remove(&key);
            }
        }
    }
}

fn no_drive(imsi: Imsi) -> Refusal {
    Refusal::NotFound(format!("this node has no part in a driven move of mobile {imsi}, or has given it up"))
}
