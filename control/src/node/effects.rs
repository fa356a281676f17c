//! Carries out what the procedures ask for. Nothing here takes an input, so the node never calls back
//! into itself: whatever follows from an effect is another effect.

use baton_engine::{Command, Instruction, Owner};
use baton_wire::{Imsi, gtpc};

use super::contexts::{Context, Procedure};
use super::handovers::{Initiator, Order};
use super::parts::Node;
use super::{losses, provision};
use crate::gtpc::Outgoing;
use crate::model::notice::{Notice, Outcome, Plane, Role};
use crate::model::request::Reply;
use crate::procedure::{Cause, Effect, UeEvent};

impl Node {
    /// Carries out every effect that has been appended, and each one's own before the next.
    pub(super) fn drain(&mut self) {
        loop {
            self.workers.route_new(&self.env.hosts);
            // The first goes straight to its turn.
            if self.env.effects.len() > 1 {
                self.agenda.extend(self.env.effects.drain(1..).rev());
            }
            let Some(effect) = self.env.effects.pop().or_else(|| self.agenda.pop()) else { break };
            self.carry_out(effect);
        }
        // A large request leaves these large.
        self.agenda.shrink_to(1024);
        self.env.effects.shrink_to(1024);
    }

    fn carry_out(&mut self, effect: Effect) {
        let Self { env, contexts, workers, gtpc, outbox, .. } = self;
        match effect {
            Effect::Step(bearer, step) => {
                self.capture.follow(env, workers, bearer, &step);
                if self.trace.is_on() {
                    self.trace.step(env, contexts, workers, bearer, &step);
                }
                workers.step(bearer, *step);
            }
            Effect::AwaitMarker(bearer) => workers.of(bearer).command(Instruction::AwaitMarker(bearer)),
            Effect::Mobility(bearer, change) => workers.change(bearer, change),
            Effect::Alias(teid, bearer) => workers.command_all(|| Command::Alias { teid, bearer }),
            Effect::Cell(bvci, state) => workers.govern(bvci, state, env.slots.per_worker()),
            Effect::Send { worker, path, source_port, port, payload } => {
                if self.trace.is_on() {
                    let to = (env.hosts.address(path), port).into();
                    self.trace.sent(env, contexts, gtpc, source_port, to, &payload);
                }
                workers.handles[worker].signal(path, source_port, port, &payload)
            }

            Effect::Request(to, purpose, letter) => {
                gtpc.request(env.now, to, purpose, letter.message, &letter.body)
            }
            Effect::Respond(caller, teid, letter) => gtpc.respond(caller, teid, letter.message, &letter.body),
            Effect::Post(worker) => {
                for Outgoing { to, payload } in gtpc.outgoing.drain(..) {
                    if let Ok(path) = env.hosts.path(to.ip()) {
                        env.push(Effect::Send {
                            worker,
                            path,
                            source_port: gtpc::PORT,
                            port: to.port(),
                            payload,
                        });
                    }
                }
            }
            Effect::Carry(imsi, role) => self.driven.collect((imsi, role), gtpc),
            Effect::Entrust(peer, ue) => gtpc.restarts.entrust(peer, ue),

            Effect::Timer(deadline, owner) => self.timers.set(deadline, owner),
            Effect::Ue(owner, event) => self.befall(owner, event),

            Effect::Reply(ticket, reply) => outbox.replies.push_back((ticket, *reply)),
            Effect::ReplyWhenSaved(ticket, reply) => self.saving.reply(env, ticket, *reply),
            Effect::ReplyWithUes(ticket, owners) => {
                let found = owners.into_iter().filter_map(|owner| contexts.get(owner));
                let mobiles = found.map(|context| provision::view(env, context)).collect();
                self.saving.reply(env, ticket, Reply::Mobiles { mobiles, next: None });
            }
            Effect::Notify(notice) => {
                if let Notice::Lost { imsi, cause } = &notice
                    && let Some(context) = contexts.serving_mut(*imsi)
                {
                    context.answer(env, Outcome::Failed, Some(cause.clone()));
                }
                self.driven.observe(&notice);
                outbox.notify(notice);
            }
            Effect::Complain(host, notice) => {
                outbox.complain(env.now, env.config.timers.echo.0, host, notice)
            }
            Effect::Took(span) => self.census.handovers.saturating_record(span.as_nanos() as u64),
            Effect::Count(reason) => {
                *outbox.drops.entry(reason).or_default() += 1;
                self.trace.dropped(env, contexts, gtpc, reason);
            }
        }
    }

    /// Keeps the indexes, the paths, policy and the saved state in step with a UE.
    fn befall(&mut self, owner: Owner, event: UeEvent) {
        let Self { env, contexts, gtpc, calls, saving, .. } = self;
        let Some(context) = contexts.get_mut(owner) else { return };
        let imsi = context.ue.imsi;
        match event {
            UeEvent::Leaving(cell) => {
                calls.roster.moving(imsi, cell.0.into());
                saving.save_moving(context);
            }
            UeEvent::Arrived => {
                calls.receive(env, &context.ue);
                saving.save_moving(context);
                // An earlier context here that still thinks that it has the UE is wrong.
                let is_stale = |earlier: &&Context| !matches!(earlier.handover(), Some((Role::Source, _)));
                if let Some(stale) = contexts.arrive(imsi, owner).filter(is_stale) {
                    env.raise(stale.ue.owner, UeEvent::Remove);
                }
            }
            UeEvent::Left => {
                contexts.forget(imsi, owner);
                self.departed(imsi, true);
            }
            UeEvent::Concluded(to, outcome, cause) => {
                if context.awaited.is_some_and(|(_, cell)| cell == to) {
                    context.answer(env, outcome, cause.map(|cause| cause.to_string()));
                }
            }
            UeEvent::Settled if !context.doomed.is_empty() => {
                for (nsapi, cause) in std::mem::take(&mut context.doomed) {
                    env.raise(owner, UeEvent::BearerLost(nsapi, cause));
                }
                env.raise(owner, UeEvent::Settled);
            }
            UeEvent::Settled => {
                let version = context.ue.gateway_version();
                for bearer in &context.ue.bearers {
                    gtpc.paths.watch(
                        env.hosts.address(bearer.gateway_control.path),
                        Plane::Control,
                        None,
                        version,
                    );
                    gtpc.paths.watch(env.hosts.address(bearer.gateway_user.path), Plane::User, None, version);
                }
                calls.settle(env, &context.ue);
                saving.save(env, context);
            }
            UeEvent::Reselected => {
                calls.follow(env, &context.ue);
                saving.save(env, context);
            }
            UeEvent::Changed => saving.save(env, context),
            UeEvent::Handover(attempt, cell) => {
                let asker = if context.awaited.is_some() { Initiator::Operator } else { Initiator::Radio };
                let order = Order { attempt: Some(attempt), cell, initiator: asker };
                let _told_to_the_radio =
                    self.handovers.start(env, contexts, (gtpc, &calls.roster), owner, order);
            }
            UeEvent::BearerLost(nsapi, cause) => losses::lose_bearer(env, contexts, owner, nsapi, cause),
            UeEvent::Release => {
                self.sessions.delete(env, contexts, owner);
                env.raise(owner, UeEvent::Remove);
            }
            UeEvent::Remove if matches!(context.procedure, Procedure::Activation(_)) => {
                self.sessions.conclude(env, contexts, owner, Err(Cause::Replaced))
            }
            UeEvent::Remove => {
                if self.trace.is_on() {
                    self.trace.end_context(&context.ue);
                }
                saving.forget(context);
                self.handovers.forget(env, context);
                context.ue.bearers.iter().for_each(|bearer| env.free(bearer.id, bearer.alias));
                contexts.remove(owner);
                self.departed(imsi, false);
            }
        }
    }

    /// A context no longer has the UE, though another here may.
    fn departed(&mut self, imsi: Imsi, to_peer: bool) {
        if self.contexts.serving(imsi).is_none() {
            self.saving.save_gone(imsi);
            self.calls.depart(imsi, to_peer);
        }
    }
}
