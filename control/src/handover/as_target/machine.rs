//! The target's table of states and inputs.

use std::time::Duration;

use baton_engine::{News, Step};
use baton_wire::gtpc::{Cause as GtpCause, Message};

use super::execution::take_status;
use super::state::{Stage, Target};
use crate::format::peer::Body;
use crate::gtpc::Exchange;
use crate::handover::input::{Input, Next, numbers_markers};
use crate::model::notice::Outcome;
use crate::procedure::{Cause, Env};
use crate::radio;
use crate::ue::Ue;

impl Target {
    pub(crate) fn handle(&mut self, ue: &mut Ue, env: &mut Env, input: Input) -> Next {
        use Message::RelocationCancelRequest as Cancel;
        use Stage::*;
        let (timers, in_time) = (env.config.timers, self.clock.is_in_time(env));
        self.is_orphan |= matches!(input, Input::PeerRestarted);
        match (self.stage, input) {
            // PS Handover Request (TS 48.018 8a.5).
            (Reserving(_), Input::Turn) => self.begin(ue, env),
            (Reserving(caller), Input::Radio(radio::Message::Reserved { teids })) => {
                self.reserved(ue, env, caller, &teids)
            }
            (Reserving(_), Input::Radio(radio::Message::NoRoom)) => {
                return self.abandon(ue, env, Cause::CellFull);
            }
            (Reserving(_), Input::Timer) if in_time => self.reserve(ue, env, timers.retransmit.0),
            (Reserving(_), Input::Timer) => return self.abandon(ue, env, Cause::RadioSilent),
            (Reserving(_), Input::PeerRestarted) => return self.abandon(ue, env, Cause::SourceRestarted),
            (Awaiting, Input::Timer) if in_time => self.reserve(ue, env, timers.poll()),

            // Relocation Cancel (TS 29.060 7.5.9), or a UE that never comes.
            (Reserving(_), Input::Request(caller, Cancel { .. }, _)) => {
                self.answer_cancel(env, caller, false);
                return self.abandon(ue, env, Cause::Cancelled);
            }
            (Awaiting | Releasing(None), Input::Request(caller, Cancel { .. }, _)) => {
                self.start_releasing(ue, env, Some(caller));
            }
            (Arrived | GivenUp, Input::Request(caller, Cancel { .. }, _)) => {
                self.answer_cancel(env, caller, true)
            }
            (Awaiting, Input::Timer) => self.start_releasing(ue, env, None),
            (Releasing(_), Input::Timer) if in_time => self.release(ue, env),
            (Releasing(_), Input::Timer | Input::Radio(radio::Message::Released)) => {
                return self.abandon(ue, env, Cause::Cancelled);
            }
            (_, Input::Superseded) => return self.abandon(ue, env, Cause::Superseded),

            // PS Handover Complete (TS 48.018 8a.6), or the UE's first uplink.
            (Awaiting | Releasing(_), Input::Worker(_, News::Heard)) => return self.arrive(ue, env),
            (Awaiting | Releasing(_), Input::Radio(radio::Message::Complete { reports, .. })) => {
                self.report(ue, env, &reports);
                return self.arrive(ue, env);
            }
            (Arrived, Input::Radio(radio::Message::Complete { reports, .. })) => {
                self.report(ue, env, &reports)
            }
            (Arrived, Input::PeerRestarted) => {
                self.clock.begin(env, Duration::ZERO);
                self.clock.wake(ue, env, timers.retransmit.0);
            }
            (Arrived, Input::Timer) if in_time && !self.reported => {
                self.reserve(ue, env, timers.retransmit.0)
            }
            (Arrived, Input::Timer) if in_time => self.clock.wake_at_limit(ue, env),
            (Arrived, Input::Timer) if self.unswitched > 0 => self.clock.wake(ue, env, timers.poll()),
            (Arrived, Input::Timer) if !self.is_doubtful && !self.is_orphan => self.doubt_source(ue, env),
            (
                Arrived,
                Input::Response(Exchange::Progress, Some((Message::ForwardContextAck { cause }, _))),
            ) if cause.is_accepted() && !self.is_orphan => self.expect_source(ue, env),
            (Arrived, Input::Timer) => {
                env.step_all(ue, || Step::GiveUp);
                self.stage = GivenUp;
                self.clock.wake(ue, env, timers.completion.0);
            }
            (GivenUp, Input::Timer) => return self.fail(ue, env, Cause::Unsettled),
            (_, Input::Response(Exchange::PathSwitch(from, to), response)) => {
                if let Err(cause) = self.switched(ue, env, from.into()..to.into(), response) {
                    self.conclude(ue, env, Outcome::Failed, Some(&cause));
                    return Next::Release;
                }
            }

            // SN status transfer (TS 29.060 7.5.13, TS 36.423 8.2.2).
            (_, Input::Request(caller, Message::ForwardContext { .. }, Body::SnStatus(_, statuses))) => {
                take_status(ue, env, statuses);
                let message = Message::ForwardContextAck { cause: GtpCause::Accepted };
                env.respond(caller, self.source.teid, message, Body::None);
            }
            // Two more steps of a driven handover are worth a number, but not the news that nothing more is to come.
            (_, Input::Worker(place, News::Ask))
                if self.peer.is_by_token() && !numbers_markers(self.contexts[place].plan) =>
            {
                env.step(ue.bearers[place].id, Step::GiveUp)
            }
            (_, Input::Worker(place, News::Ask)) => {
                let (message, place) = (Message::ForwardContext { bearers: Default::default() }, place as u8);
                env.ask(ue, self.source, Exchange::Ask(place), message, Body::Ask(self.attempt, place));
            }
            (_, Input::Response(Exchange::Ask(_), Some((_, Body::SnStatus(_, statuses))))) => {
                take_status(ue, env, statuses)
            }
            (_, Input::Response(Exchange::Ask(place), _)) => {
                env.step(ue.bearers[usize::from(place)].id, Step::GiveUp)
            }

            (_, Input::Worker(_, News::Settled)) => {
                self.unsettled -= 1;
                if self.unsettled == 0 {
                    let cause = matches!(self.stage, GivenUp).then_some(Cause::SourceSilent);
                    self.conclude(ue, env, Outcome::Completed, cause.as_ref());
                    return Next::Serve(self.queued);
                }
            }
            (_, Input::Request(caller, message, _)) => {
                env.reject(caller, &message, GtpCause::ContextNotFound, Body::None)
            }
            _ => {}
        }
        Next::Continue
    }
}
