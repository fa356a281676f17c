//! Giving a handover up, before the command or after it (TS 48.018 8a.7, TS 29.060 7.5.9).

use baton_engine::Step;
use baton_wire::gtpc::{Message, Version};

use super::state::{Source, Stage};
use crate::format::peer::Body;
use crate::gtpc::{Exchange, Purpose};
use crate::handover::input::{Next, conclude};
use crate::model::config::CellNumber;
use crate::model::notice::{Outcome, Role};
use crate::procedure::{Cause, Env};
use crate::radio;
use crate::ue::Ue;

/// Turns down a handover that has not begun.
pub(crate) fn decline(ue: &Ue, env: &mut Env, target: CellNumber, cause: &Cause) {
    if ue.transfer().is_some() || !env.is_standard_bss(ue.cell) {
        env.tell_radio(ue, ue.attempt, radio::Message::Refused);
    }
    conclude(env, (ue, Role::Source), (ue.cell, target), Outcome::Cancelled, Some(cause));
}

impl Source {
    pub(super) fn tell_target_to_cancel(&self, ue: &Ue, env: &mut Env, purpose: Purpose) {
        let message = Message::RelocationCancelRequest { imsi: Some(ue.imsi) };
        env.request(self.to_peer(ue, env), purpose, message, Body::Attempt(self.attempt));
    }

    /// The target's radio decides a race between a cancel and the UE's arrival.
    pub(super) fn ask_to_cancel(&mut self, ue: &Ue, env: &mut Env, cause: Cause) {
        self.cancel = Some(cause);
        self.tell_target_to_cancel(ue, env, Purpose::Handover(ue.owner, self.attempt, Exchange::Cancel));
        self.await_response(Stage::Cancelling);
    }

    /// Asks the radio where the UE is, until it says or the time is up.
    pub(super) fn start_recalling(&mut self, ue: &Ue, env: &mut Env) {
        // Silence loses the UE, so a radio with a backlog gets as long as any other party.
        self.enter(ue, env, Stage::Recalling, env.config.timers.completion.0.max(env.schedule.patience));
        self.recall(ue, env);
    }

    pub(super) fn recall(&mut self, ue: &Ue, env: &mut Env) {
        // A standard BSS cannot be asked, but cancels by itself if it has the MS.
        if !env.is_standard_bss(ue.cell) {
            env.tell_radio(ue, self.attempt, radio::Message::Refused);
        }
        self.clock.wake_to_repeat(ue, env, env.schedule.first);
    }

    /// Gives up before the UE was commanded.
    pub(super) fn refuse(&mut self, ue: &Ue, env: &mut Env, cause: Cause) -> Next {
        if !matches!(self.stage, Stage::Waiting | Stage::Suspending | Stage::Preparing) {
            self.tell_target_to_cancel(ue, env, Purpose::Unheeded);
        }
        env.tell_radio(ue, self.attempt, radio::Message::Refused);
        self.resume(ue, env, cause)
    }

    pub(super) fn resume(&mut self, ue: &Ue, env: &mut Env, cause: Cause) -> Next {
        env.step_all(ue, || Step::Resume);
        if self.suspended {
            env.request(
                env.to_gateway(&ue.bearers[0], Version::V2),
                Purpose::Unheeded,
                Message::ResumeNotification { imsi: ue.imsi },
                Body::None,
            );
        }
        self.close_relay(env);
        self.conclude(ue, env, Outcome::Cancelled, Some(&cause));
        Next::Serve(None)
    }

    pub(super) fn fail(&mut self, ue: &Ue, env: &mut Env, cause: Cause) -> Next {
        self.conclude(ue, env, Outcome::Failed, Some(&cause));
        self.end(env)
    }
}
