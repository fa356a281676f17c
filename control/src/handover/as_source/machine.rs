//! The source's table of states and inputs.

use baton_engine::{News, Undelivered};
use baton_wire::gtpc::{Cause as GtpCause, Message};
use baton_wire::llc::{self, Control};

use super::state::{Source, Stage};
use crate::format::peer::{Body, SnStatus};
use crate::gtpc::{Exchange, Purpose};
use crate::handover::input::{Input, Next, accepted};
use crate::procedure::{Cause, Env, Party};
use crate::radio::{self, Deleted};
use crate::ue::Ue;

impl Source {
    pub(crate) fn handle(&mut self, ue: &Ue, env: &mut Env, input: Input) -> Next {
        use Stage::*;
        self.is_orphan |= matches!(input, Input::PeerRestarted);
        match self.stage {
            Waiting | Suspending | Preparing | Requesting | Tunnelling | Starting => {
                match self.before_command(ue, env, input) {
                    Ok(()) => Next::Continue,
                    Err(cause) => self.refuse(ue, env, cause),
                }
            }
            Commanded | Cancelling | Recalling | Lingering => self.after_command(ue, env, input),
        }
    }

    /// The UE has not been touched, so any failure only cancels (TS 48.018 8a.4).
    fn before_command(&mut self, ue: &Ue, env: &mut Env, input: Input) -> Result<(), Cause> {
        use Stage::*;
        match (self.stage, input) {
            (Waiting, Input::Turn) => self.begin(ue, env),
            (Waiting, Input::Timer) => return Err(Cause::WaitedTooLong),
            (Suspending, Input::Response(Exchange::Suspend, response)) => self.suspended(ue, env, response),
            (Preparing, Input::Worker(place, News::Prepared(_, status))) => {
                self.prepared(ue, env, place, status)
            }
            (Preparing, Input::Worker(_, News::KeySpent)) => return Err(Cause::KeySpent),
            (Requesting, Input::Response(Exchange::Relocation, response)) => {
                self.admitted(ue, env, response)?
            }
            (Tunnelling, Input::Response(Exchange::IndirectTunnel, response)) => {
                self.tunnelled(ue, env, response)?
            }
            (Starting, Input::Worker(place, News::Forwarding(_, up_next))) => {
                self.forwarding(ue, env, place, up_next)
            }
            (Preparing | Starting, Input::Timer) => return Err(Cause::LinkBusy),
            (Tunnelling | Starting, Input::PeerRestarted) => return Err(Cause::TargetRestarted),
            (_, Input::Cancel | Input::Radio(radio::Message::Cancel { .. })) => {
                return Err(Cause::CancelledBeforeCommand);
            }
            (_, Input::Worker(place, News::Drained(_))) => self.bearers[place].drained = true,
            (_, Input::Request(caller, message, _)) => {
                env.reject(caller, &message, GtpCause::ContextNotFound, Body::None)
            }
            _ => {}
        }
        Ok(())
    }

    /// The UE may be in either cell, and only the radios can say which (TS 48.018 8a.6, 8a.7).
    fn after_command(&mut self, ue: &Ue, env: &mut Env, input: Input) -> Next {
        use Stage::*;
        match (self.stage, input) {
            (Commanded | Cancelling | Recalling, Input::Radio(radio::Message::Deleted { flow, frames })) => {
                if let Some(bearer) = self.bearers.get_mut(usize::from(flow)) {
                    bearer.undelivered = undelivered(&frames);
                }
            }
            (Commanded, Input::Radio(radio::Message::Commanded)) => {
                if !std::mem::replace(&mut self.commanded, true) && !self.complete {
                    self.clock.answered(ue, env);
                }
                self.stop_bearers(ue, env);
            }
            (Commanded, Input::Radio(radio::Message::Required { .. })) if !self.complete => {
                self.command(ue, env)
            }
            (Commanded, Input::Timer) => self.remind(ue, env),

            // A standard BSS cannot call the MS back.
            (Commanded, Input::Cancel) if !self.complete && !env.is_standard_bss(ue.cell) => {
                self.ask_to_cancel(ue, env, Cause::CancelledByRequest)
            }
            (Commanded | Cancelling, Input::PeerRestarted) if !self.complete => {
                self.cancel = Some(Cause::TargetRestarted);
                self.start_recalling(ue, env);
            }
            (_, Input::Radio(radio::Message::Cancel { .. })) if !self.complete => {
                if self.stage == Commanded {
                    self.tell_target_to_cancel(ue, env, Purpose::Unheeded);
                }
                let cause = self.cancel.take().unwrap_or(Cause::CameBack);
                return self.resume(ue, env, cause);
            }
            (Cancelling, Input::Response(Exchange::Cancel, Some((_, Body::TooLate)))) => {
                return self.left(ue, env, None);
            }
            // The MS is not at the target, and paging finds it if it is here.
            (Cancelling, Input::Response(Exchange::Cancel, Some(_))) if env.is_standard_bss(ue.cell) => {
                let cause = self.cancel.take().unwrap_or(Cause::NotArrived);
                return self.resume(ue, env, cause);
            }
            (Cancelling, Input::Response(Exchange::Cancel, _)) => self.start_recalling(ue, env),
            (Recalling, Input::Radio(radio::Message::Gone)) => {
                return self.left(ue, env, Some(Cause::Unconfirmed));
            }
            (Recalling, Input::Timer) if self.clock.is_in_time(env) => self.recall(ue, env),
            (Recalling, Input::Timer) => return self.fail(ue, env, Cause::InNeitherCell),

            (_, Input::Request(caller, message, body)) => {
                return self.answer(ue, env, caller, &message, body);
            }
            (_, Input::Worker(place, News::Stopped(_, status))) => self.stopped(ue, env, place, status),
            (_, Input::Worker(place, News::Answer(_, status))) => {
                if let Some(caller) = self.bearers[place].asker.take() {
                    let body = Body::SnStatus(self.attempt, vec![SnStatus { place: place as u8, status }]);
                    env.respond(
                        caller,
                        self.teid,
                        Message::ForwardContextAck { cause: GtpCause::Accepted },
                        body,
                    );
                }
            }
            (_, Input::Worker(place, News::Drained(_))) => {
                self.bearers[place].drained = true;
                self.linger(ue, env);
            }
            (Lingering, Input::Timer) => return self.lingered(ue, env),
            (Lingering, Input::Response(Exchange::Progress, response)) => {
                match accepted(response, Party::Target) {
                    Ok(_) => self.linger(ue, env),
                    Err(_) => return self.end(env),
                }
            }
            _ => {}
        }
        Next::Continue
    }
}

fn undelivered(deleted: &Deleted) -> Option<Undelivered> {
    let header = match deleted {
        Deleted::Count(frames) => return Some(Undelivered::Frames(*frames)),
        Deleted::Headers(headers) => headers.first(),
        Deleted::Frame(frame) => frame.first_chunk(),
    };
    let Some(&[address, first, second]) = header else { return Some(Undelivered::Frames(0)) };
    match llc::Header::parse(&[address, first, second, 0, 0, 0]).ok()?.0.control {
        Control::Ui { nu, .. } => Some(Undelivered::From(nu)),
        _ => None,
    }
}
