//! Giving up a handover whose UE has not come (TS 29.060 7.5.9).

use std::time::Duration;

use baton_wire::gtpc::{Cause as GtpCause, Message};

use super::state::{Stage, Target};
use crate::format::peer::Body;
use crate::gtpc::Caller;
use crate::handover::input::Next;
use crate::model::notice::Outcome;
use crate::procedure::{Cause, Env};
use crate::ue::Ue;

impl Target {
    pub(super) fn start_releasing(&mut self, ue: &Ue, env: &mut Env, caller: Option<Caller>) {
        // A radio that speaks only the standard does not say which UE it has released.
        let is_mute = env.cells.get(&ue.cell).is_some_and(|cell| cell.standard_only);
        self.stage = Stage::Releasing(caller);
        self.clock.begin(env, if is_mute { Duration::ZERO } else { env.schedule.patience });
        self.release(ue, env);
    }

    pub(super) fn release(&mut self, ue: &Ue, env: &mut Env) {
        env.free_room(ue, self.attempt, self.transfer.as_ref());
        self.clock.wake_to_repeat(ue, env, env.schedule.first);
    }

    pub(super) fn answer_cancel(&self, env: &mut Env, caller: Caller, too_late: bool) {
        let (cause, body) = if too_late {
            (GtpCause::RelocationFailure, Body::TooLate)
        } else {
            (GtpCause::Accepted, Body::None)
        };
        env.respond(caller, self.source.teid, Message::RelocationCancelResponse { cause }, body);
    }

    /// Ends a handover whose UE never came.
    pub(super) fn abandon(&self, ue: &Ue, env: &mut Env, cause: Cause) -> Next {
        match self.stage {
            Stage::Reserving(caller) => {
                let message = Message::ForwardRelocationResponse {
                    cause: GtpCause::NoResources,
                    control: None,
                    forwarding: Default::default(),
                };
                env.respond(caller, self.source.teid, message, Body::Refusal(cause.to_string()));
            }
            Stage::Releasing(Some(caller)) => self.answer_cancel(env, caller, false),
            _ => {}
        }
        if !matches!(self.stage, Stage::Releasing(_)) {
            env.free_room(ue, self.attempt, self.transfer.as_ref());
        }
        self.conclude(ue, env, Outcome::Cancelled, Some(&cause));
        Next::Remove
    }
}
