//! The execution phase, from the command until the last packet is forwarded (TS 43.129 5.1.3.3).

use std::time::Duration;

use baton_engine::{Number, Snapshot, Step};
use baton_wire::GtpSn;
use baton_wire::gtpc::{Cause as GtpCause, Message, Numbers};

use super::state::{Source, Stage};
use crate::format::peer::{Body, ForBss, SnStatus};
use crate::gtpc::{Caller, Destination, Exchange};
use crate::handover::input::{Next, numbers_markers};
use crate::model::notice::Outcome;
use crate::procedure::{Cause, Env};
use crate::radio::{self, Command, FlowCommand};
use crate::ue::Ue;

impl Source {
    pub(super) fn forwarding(&mut self, ue: &Ue, env: &mut Env, place: usize, up_next: Number) {
        self.bearers[place].forwarding = Some(up_next);
        if self.bearers.iter().all(|bearer| bearer.forwarding.is_some()) {
            self.stage = Stage::Commanded;
            self.clock.begin(env, env.config.timers.completion.0 + env.slack(self.peer) * 2);
            self.commanded = env.cells.get(&ue.cell).is_some_and(|cell| cell.standard_only);
            self.command(ue, env);
            self.clock.wake_to_repeat(ue, env, env.schedule.first);
            self.stop_bearers(ue, env);
        }
    }

    pub(super) fn command(&self, ue: &Ue, env: &mut Env) {
        let Some(admission) = &self.admission else { return };
        let bearers = self.bearers.iter().zip(&admission.links);
        let command = Command {
            target: self.target.id,
            tlli: admission.tlli,
            rekey: self.rekeys(ue),
            grant_ms: env.config.timers.grant.map(|grant| grant.0.as_millis() as u32),
            flows: bearers
                .map(|(bearer, &link)| FlowCommand {
                    plan: bearer.plan,
                    link,
                    up_next: bearer.forwarding.unwrap_or_default(),
                })
                .collect(),
        };
        if let Some(ncc) = admission.ncc {
            return env.command_with_next_hop(ue, self.attempt, command, ncc);
        }
        let transfer = ForBss::decode(&admission.bss).transfer;
        env.relay_to_radio(ue, self.attempt, radio::Message::Command(command), transfer.as_ref());
    }

    /// Repeats the command, which a radio answers with whatever it has already reported.
    pub(super) fn remind(&mut self, ue: &Ue, env: &mut Env) {
        let timers = env.config.timers;
        // A radio that is still heard is only behind, and the UE's last uplink is behind with it.
        let is_heard = env.heard.get(&ue.cell).is_some_and(|&at| env.now < at + env.schedule.brief);
        let is_behind = self.complete && is_heard && self.clock.elapsed(env) < env.schedule.patience;
        if self.clock.is_in_time(env) || is_behind {
            // The first alarm is set before it is known whether the radio will answer.
            let is_first = self.clock.elapsed(env) < timers.poll();
            if (!self.commanded || !is_first) && !env.is_standard_bss(ue.cell) {
                self.command(ue, env);
            }
            self.clock.wake_to_repeat(
                ue,
                env,
                if self.commanded { timers.poll() } else { timers.retransmit.0 },
            );
        } else if self.complete {
            self.commanded = true;
            self.stop_bearers(ue, env);
        } else {
            self.ask_to_cancel(ue, env, Cause::NotArrived);
        }
    }

    /// Hands over each link that has nothing more to do here. One that duplicates has until the UE arrives.
    pub(super) fn stop_bearers(&mut self, ue: &Ue, env: &mut Env) {
        for (bearer, own) in self.bearers.iter_mut().zip(&ue.bearers) {
            if self.commanded && (self.complete || !bearer.plan.method.duplicates()) && !bearer.stopping {
                bearer.stopping = true;
                env.step(own.id, Step::Stop(bearer.undelivered));
            }
        }
        self.linger(ue, env);
    }

    /// Sends the SN status (TS 29.060 7.5.13, TS 36.423 8.2.2).
    pub(super) fn stopped(&mut self, ue: &Ue, env: &mut Env, place: usize, status: Snapshot) {
        self.bearers[place].stopped = true;
        let numbers = Numbers {
            nsapi: ue.bearers[place].nsapi(),
            downlink_gtp: GtpSn::new(status.down_gtp_sn.unwrap_or(0)),
            uplink_gtp: GtpSn::new(status.up_gtp_sn.unwrap_or(0)),
            downlink_pdu: status.down_next.0 as u16,
            uplink_pdu: status.up_next.unwrap_or_default().0 as u16,
        };
        let direct = self.to_peer(ue, env);
        let to = Destination { address: env.peer(self.peer).status_via.unwrap_or(direct.address), ..direct };
        let message = Message::ForwardContext { bearers: [numbers].into_iter().collect() };
        env.ask(
            ue,
            to,
            Exchange::SnStatus,
            message,
            Body::SnStatus(self.attempt, vec![SnStatus { place: place as u8, status }]),
        );
        self.linger(ue, env);
    }

    pub(super) fn answer(
        &mut self,
        ue: &Ue,
        env: &mut Env,
        caller: Caller,
        message: &Message,
        body: Body,
    ) -> Next {
        match (message, body) {
            (Message::ForwardRelocationComplete, Body::Attempt(attempt)) if attempt == self.attempt => {
                env.respond(
                    caller,
                    self.teid,
                    Message::ForwardRelocationCompleteAck { cause: GtpCause::Accepted },
                    Body::None,
                );
                return self.left(ue, env, None);
            }
            (Message::ForwardContext { .. }, Body::Ask(attempt, place))
                if attempt == self.attempt
                    && self.bearers.get(usize::from(place)).is_some_and(|bearer| bearer.stopped) =>
            {
                self.bearers[usize::from(place)].asker = Some(caller);
                env.step(ue.bearers[usize::from(place)].id, Step::Query);
            }
            (Message::ForwardContext { .. }, Body::SnStatus(..))
                if !self.bearers.iter().all(|bearer| bearer.stopped) =>
            {
                env.respond(
                    caller,
                    self.teid,
                    Message::ForwardContextAck { cause: GtpCause::Accepted },
                    Body::None,
                )
            }
            _ => env.reject(caller, message, GtpCause::ContextNotFound, Body::None),
        }
        Next::Continue
    }

    /// The UE is at the target. `doubt` says why it may not be served there.
    pub(super) fn left(&mut self, ue: &Ue, env: &mut Env, doubt: Option<Cause>) -> Next {
        if std::mem::replace(&mut self.complete, true) {
            return Next::Continue;
        }
        self.confirmed = doubt.is_none();
        let outcome = if self.confirmed { Outcome::Completed } else { Outcome::Failed };
        self.conclude(ue, env, outcome, doubt.as_ref());
        self.stage = Stage::Commanded;
        self.clock.begin(env, env.schedule.brief);
        if !self.commanded {
            self.remind(ue, env);
        }
        self.stop_bearers(ue, env);
        Next::Left
    }

    /// Once every link is handed over, waits only for what the gateway and the target may still send.
    pub(super) fn linger(&mut self, ue: &Ue, env: &mut Env) {
        let timers = env.config.timers;
        if !self.complete || !self.commanded {
            return;
        } else if !self.bearers.iter().all(|bearer| bearer.stopped) {
            return self.enter(ue, env, Stage::Lingering, timers.completion.0);
        } else if self.admission.take().is_some() {
            env.step_all(ue, || Step::Complete);
            env.tell_radio(ue, self.attempt, radio::Message::Release);
        }
        let wait = match self.is_done() {
            true => Duration::ZERO,
            // No token could ask the target whether it is done, so the wait covers its slowest gateway.
            false if self.peer.is_by_token() => env.schedule.patience + timers.patience() * 2,
            false => timers.patience() * 3,
        };
        self.enter(ue, env, Stage::Lingering, wait + timers.marker.0 + env.slack(self.peer) * 2);
    }

    /// Whether the gateway has sent its last packet here, and the target will ask for no number.
    fn is_done(&self) -> bool {
        self.bearers.iter().all(|bearer| bearer.drained && !numbers_markers(bearer.plan))
    }

    /// A gateway sends here until it has switched the path, however long that takes, and may send no End
    /// Marker. So the source stays for as long as the target's part goes on.
    pub(super) fn lingered(&mut self, ue: &Ue, env: &mut Env) -> Next {
        let may_ask =
            self.confirmed && self.admission.is_none() && !self.peer.is_by_token() && !self.is_orphan;
        if self.is_done() || !may_ask {
            return self.end(env);
        }
        let (message, body) = (
            Message::ForwardContext { bearers: Default::default() },
            Body::SnStatus(self.attempt, Vec::new()),
        );
        env.ask(ue, self.to_peer(ue, env), Exchange::Progress, message, body);
        self.await_response(Stage::Lingering);
        Next::Continue
    }

    pub(super) fn end(&mut self, env: &mut Env) -> Next {
        self.close_relay(env);
        Next::Remove
    }
}
