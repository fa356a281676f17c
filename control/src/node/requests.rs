//! Takes the owner's requests.

use std::time::SystemTime;

use baton_wire::Imsi;

use super::contexts::Procedure;
use super::handovers::{Initiator, Order};
use super::parts::Node;
use super::{driven, provision, restore};
use crate::handover::Input;
use crate::model::config::CellNumber;
use crate::model::mobile::Supplied;
use crate::model::request::{Handoff, PeerView, Refusal, Reply, Request, Status, Ticket};
use crate::model::secret::Secret;
use crate::model::timings::{CellView, TimedStatus};
use crate::policy::roster;
use crate::procedure::{Cause, Effect, UeEvent};
use crate::trace;
use crate::ue::Bearer;

impl Node {
    /// The reply comes from `reply`, now or in a later turn.
    pub fn request(&mut self, ticket: Ticket, request: Request) {
        if let Err(refusal) = self.on_order(ticket, request) {
            self.env.reply(ticket, Err(refusal));
        }
        self.drain();
    }

    /// Asks for a mobile's counters, which come from `counted`.
    pub(crate) fn count(&mut self, ticket: Ticket, imsi: Imsi) -> Result<(), Refusal> {
        self.contexts.named(imsi).map(|context| self.tallies.ask(ticket, &context.ue, &mut self.workers))
    }

    pub(crate) fn trace(&mut self, call: trace::Call, clock: SystemTime) -> Result<trace::Told, Refusal> {
        self.trace.take(&self.env, &self.contexts, &mut self.workers, (call, clock))
    }

    /// The latest status, with what that type has no field for.
    pub(crate) fn complete(&self, status: Status) -> TimedStatus {
        let (config, mut signalling_drops) = (&self.env.config, self.census.signalling_drops.clone());
        self.outbox
            .drops
            .iter()
            .for_each(|(&name, count)| *signalling_drops.entry(name.into()).or_default() += count);
        let cells = config.cells.iter().map(|cell| CellView {
            id: cell.id,
            technology: cell.technology,
            node: config.peer_of(cell).unwrap_or(&config.name).into(),
            standard_only: cell.standard_only,
        });
        TimedStatus { status, timings: self.timings(), signalling_drops, cells: cells.collect() }
    }

    /// Takes what an MME would know of a UE.
    #[doc(hidden)]
    pub fn supply(&mut self, imsi: Imsi, supplied: Supplied) -> Result<(), Refusal> {
        match supplied {
            Supplied::NextHop(next) => {
                next.check().map_err(Refusal::Invalid)?;
                if !self.handovers.next_hops.keep(&self.env, imsi, next) {
                    return Err(Refusal::Conflict("as many next-hop keys wait as `limits.bearers`".into()));
                }
            }
            Supplied::Pdn(pdn) => {
                let ue = &self.contexts.settled(imsi)?.ue;
                let (owner, own) = (ue.owner, ue.bearers.iter().map(Bearer::nsapi).collect::<Vec<_>>());
                if ue.subscription.apn.is_some() {
                    return Err(Refusal::Conflict(format!(
                        "a node has created the PDP contexts of mobile {imsi}"
                    )));
                }
                pdn.check(&own).map_err(Refusal::Invalid)?;
                if let Some(context) = self.contexts.get_mut(owner) {
                    context.ue.subscription.pdn = Some(Box::new(pdn));
                }
                self.env.raise(owner, UeEvent::Changed);
                self.drain();
            }
        }
        Ok(())
    }

    fn on_order(&mut self, ticket: Ticket, request: Request) -> Result<(), Refusal> {
        let Self { env, contexts, .. } = self;
        let saved = Effect::ReplyWhenSaved(ticket, Box::new(Reply::Done));
        match request {
            Request::Status => self.census.ask(ticket),
            Request::Add(specs) => {
                let owners = provision::add_all(env, contexts, &specs)?;
                self.sessions.activate(env, contexts, Some(ticket), owners);
            }
            Request::Remove(imsis) => {
                let named =
                    imsis.iter().map(|&imsi| contexts.settled(imsi)).collect::<Result<Vec<_>, _>>()?;
                named.into_iter().for_each(|context| env.raise(context.ue.owner, UeEvent::Release));
                env.push(saved);
            }
            Request::Rekey { imsi, key, iov_ui } => {
                restore::rekey(env, contexts, imsi, key, iov_ui)?;
                env.push(saved);
            }
            Request::Show(imsi) => {
                let mobiles = vec![provision::view(env, contexts.named(imsi)?)];
                env.reply(ticket, Ok(Reply::Mobiles { mobiles, next: None }));
            }
            Request::List { from, limit } => {
                let mut rest = contexts.from(from);
                let mobiles =
                    rest.by_ref().take(limit).map(|(_, context)| provision::view(env, context)).collect();
                env.reply(ticket, Ok(Reply::Mobiles { mobiles, next: rest.next().map(|(place, _)| place) }));
            }
            Request::Handover { imsi, cell } => self.hand_over(ticket, imsi, cell)?,
            Request::Cancel(imsi) => {
                let context = contexts.named(imsi)?;
                let Procedure::Source(_) = context.procedure else {
                    return Err(Refusal::Conflict(format!("mobile {imsi} is not leaving this node")));
                };
                self.handovers.step(env, contexts, context.ue.owner, Input::Cancel);
                env.reply(ticket, Ok(Reply::Done));
            }
            Request::Secrets { peer, secrets } => {
                self.set_secrets(&peer, secrets)?;
                self.env.reply(ticket, Ok(Reply::Done));
            }
            Request::Draining(draining) => {
                self.handovers.draining = draining;
                env.reply(ticket, Ok(Reply::Done));
            }
            Request::Prepare { imsi, cell } => {
                let owner = contexts.settled(imsi)?.ue.owner;
                let peer = driven::peer_for(env, &self.gtpc, cell)?;
                self.start(owner, Order { attempt: None, cell, initiator: Initiator::Driver })
                    .map_err(conflict)?;
                self.driven.begin(&mut self.env, ticket, (imsi, owner), peer);
            }
            Request::Step { imsi, handoff } => self.take_step(ticket, imsi, handoff)?,
            Request::Withdraw(imsi) => {
                if let Some(owner) = self.driven.withdraw(env, ticket, imsi)? {
                    self.step(owner, Input::Cancel);
                }
            }
            Request::Policy(request) => self.ask_policy(ticket, request)?,
            Request::Capture(capture) => {
                self.capture.start(env, contexts, &mut self.workers, ticket, capture)?
            }
        }
        Ok(())
    }

    fn hand_over(&mut self, ticket: Ticket, imsi: Imsi, cell: CellNumber) -> Result<(), Refusal> {
        let context = self.contexts.named(imsi)?;
        let owner = context.ue.owner;
        if context.awaited.is_some() {
            return Err(conflict(Cause::AlreadyMoving));
        } else if !self.env.cells.contains_key(&cell) {
            return Err(Refusal::NotFound(Cause::UnknownCell(cell).to_string()));
        }
        self.start(owner, Order { attempt: None, cell, initiator: Initiator::Operator }).map_err(conflict)?;
        self.contexts.get_mut(owner).into_iter().for_each(|context| context.awaited = Some((ticket, cell)));
        Ok(())
    }

    fn take_step(&mut self, ticket: Ticket, imsi: Imsi, handoff: Handoff) -> Result<(), Refusal> {
        if self.driven.repeat(&mut self.env, ticket, imsi, &handoff.token) {
            return Ok(());
        }
        let opened = self.gtpc.open_token(imsi, &handoff).inspect_err(|_| self.env.count("bad_token"));
        let (peer, parcel) = opened.map_err(|fault| Refusal::Invalid(fault.to_string()))?;
        self.on_restarts();
        let key = (imsi, parcel.to);
        self.driven.expect(&mut self.env, key, peer, handoff.step)?;
        for message in &parcel.messages {
            let arrival = self.gtpc.receive_carried(peer, message);
            self.on_arrival(arrival);
        }
        let is_expected = self.contexts.expected(imsi).is_some();
        self.driven.taken(&mut self.env, &mut self.gtpc, (key, peer), (ticket, handoff), is_expected);
        Ok(())
    }

    fn set_secrets(&mut self, name: &str, secrets: Vec<Secret>) -> Result<(), Refusal> {
        let found = self.env.others().find(|(_, peer)| peer.name == name);
        let (id, _) = found.ok_or_else(|| Refusal::NotFound(format!("there is no peer named {name}")))?;
        if secrets.is_empty() || secrets.iter().any(|secret| secret.expose().len() < 16) {
            return Err(Refusal::Invalid("give at least one secret, each of 32 or 64 hex digits".into()));
        }
        self.gtpc.peers.set_secrets(id, secrets);
        Ok(())
    }

    fn ask_policy(&mut self, ticket: Ticket, request: roster::Request) -> Result<(), Refusal> {
        use roster::Request::{Close, Open, RemoveCall, SetCall, SetDomain, SetPolicy};
        let changes_policy = matches!(request, SetPolicy { .. } | SetDomain(_) | Open { .. } | Close { .. });
        let is_saved = changes_policy || matches!(request, SetCall(_) | RemoveCall { .. });
        let reply = Reply::Policy(self.calls.ask(&mut self.env, &mut self.contexts, request)?);
        if changes_policy {
            self.saving.save_policy(&self.calls.roster);
        }
        self.drain();
        self.follow_policy();
        match is_saved {
            true => self.saving.reply(&mut self.env, ticket, reply),
            false => self.env.reply(ticket, Ok(reply)),
        }
        Ok(())
    }

    /// Adds the control plane's part to what the workers have counted.
    pub(super) fn status(&self, mut counted: Status) -> Status {
        for (&name, count) in &self.outbox.drops {
            *counted.drops.entry(name.into()).or_default() += count;
        }
        let peers = self.env.others().map(|(id, peer)| PeerView {
            name: peer.name.clone(),
            address: peer.address,
            met: self.gtpc.peers.is_met(id),
            recovery: self.gtpc.restarts.recovery(id),
        });
        let paths = self.gtpc.paths.views().filter(|path| path.host != self.env.config.address);
        Status {
            name: self.env.config.name.clone(),
            kernel: self.kernel.to_string(),
            workers: self.workers.handles.len(),
            draining: self.handovers.draining,
            mobiles: self.contexts.served(),
            moves: self.contexts.moving + self.handovers.relays.len(),
            pending_requests: self.gtpc.pending(),
            as_source: self.outbox.as_source,
            as_target: self.outbox.as_target,
            peers: peers.collect(),
            paths: paths.chain(self.gb.views()).collect(),
            domains: self.calls.roster.domains().collect(),
            decisions: self.calls.roster.counts().collect(),
            ..counted
        }
    }
}

fn conflict(cause: Cause) -> Refusal {
    Refusal::Conflict(cause.to_string())
}
