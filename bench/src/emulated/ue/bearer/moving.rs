//! A bearer's part in a handover.

use baton::radio::FlowCommand;
use baton_engine::{Kind, Method, Number, UplinkStatus};

use super::state::{Bearer, Binding, Flag};
use crate::emulated::air::{Carries, Channel, Message, Up, Uplink};
use crate::emulated::alarms::UeTimer;
use crate::emulated::env::Env;
use crate::emulated::ue::keys::RootKey;
use crate::emulated::ue::link::Link;

/// The cell that a UE is making for.
pub(in crate::emulated::ue) struct Target {
    pub channel: Channel,
    pub kind: Kind,
    pub key: RootKey,
    pub is_rekeyed: bool,
}

/// How a bearer goes on once the UE is in a cell again.
#[derive(Clone, Copy)]
pub(in crate::emulated::ue) struct Resumption {
    /// The first uplink packet to send again. Without it, the bearer waits for a PDCP status report.
    from: Option<Number>,
    /// Numbers do not carry over to the target.
    renumbers: bool,
    /// The target sends again only what the UE says that it lacks.
    reports_gaps: bool,
}

impl Bearer {
    /// Obeys a command. The source radio has `acknowledged` the uplink packets before that number.
    pub(in crate::emulated::ue) fn leave(
        &mut self,
        env: &mut Env,
        target: &Target,
        told: &FlowCommand,
        acknowledged: Option<Number>,
    ) -> Resumption {
        let (method, oldest) =
            (told.plan.method, self.retained.front().map_or(self.up_next, |sent| sent.number));
        let from = match (method, told.plan.uplink_status) {
            _ if method.kind() == Kind::Lte => None,
            (Method::Acknowledged, _) => {
                Some(told.up_next.later(self.unacknowledged().unwrap_or(self.up_next)))
            }
            (Method::SequenceTracking, UplinkStatus::Command) => Some(told.up_next),
            (Method::SequenceTracking, _) => Some(acknowledged.unwrap_or(oldest)),
            _ => Some(self.up_next),
        };
        let mut link = self.bindings[0].link;
        if target.is_rekeyed || told.link.is_some() {
            link = self.next_link();
            let mut fresh = Link::new(link, target.kind, &self.profile, &target.key);
            if let Some(told) = told.link {
                (fresh.iov_ui, fresh.frame_size) = (told.iov_ui, told.frame_size);
            }
            self.links.push(fresh);
        }
        let binding = match method {
            Method::DuplicateFlag => {
                Binding { channel: target.channel, flag: Flag::Awaited(link), ..self.bindings[0] }
            }
            _ => Binding { channel: target.channel, link, flag: Flag::Stray },
        };
        self.bindings = [self.bindings[0], binding, self.bindings[1]];
        self.prune();
        if binding.flag == Flag::Stray {
            self.log_key(env, 1, method == Method::Bridge);
        }
        (self.is_away, self.is_paused, self.is_patient) = (true, true, true);
        (self.order.deadline, self.timed_from) = (None, env.now);
        self.deliver(env, false);
        Resumption { from, renumbers: method == Method::Bridge, reports_gaps: method == Method::UeReport }
    }

    /// Follows the duplicate flag of a frame, or its absence. False if the flag is an error.
    pub(super) fn follow_flag(&mut self, env: &mut Env, channel: Channel, is_flagged: bool) -> bool {
        let Some(place) = self.bindings.iter().position(|binding| binding.channel == channel) else {
            return true;
        };
        match (self.bindings[place].flag, is_flagged) {
            (Flag::Stray, true) => return false,
            (Flag::Obeyed, false) => self.bindings[place].flag = Flag::Stray,
            (Flag::Awaited(link), true) => {
                self.bindings[place] = Binding { channel, link, flag: Flag::Obeyed };
                self.log_key(env, place, false);
                if self.is_on(channel) {
                    self.resume_uplink(env, |_| false);
                    self.start_negotiating(env);
                }
            }
            _ => {}
        }
        true
    }

    /// The target cell now serves the UE.
    pub(in crate::emulated::ue) fn land(&mut self, env: &mut Env, resumption: Resumption) {
        self.bindings.swap(0, 1);
        if resumption.renumbers {
            self.renumber_downlink(env);
            self.up_next = Number(0);
            self.retained.clear();
        }
        // Its word of arrival names only the nearest gaps, and a PDCP status report goes with it for the rest.
        if let Some(bytes) = self.order.long_status(self.profile.sn_bits).filter(|_| resumption.reports_gaps)
        {
            let pdu = Uplink { flow: self.flow, bytes, ciphering: None, carries: Carries::Control };
            env.air.signal(self.serving(), Message::Up(Up::Pdu(pdu)));
        }
    }

    /// The UE is back in the source cell, where an acknowledged link still has its frames.
    pub(in crate::emulated::ue) fn come_back(&mut self, resumption: Resumption) -> Resumption {
        let from = if self.serving_link().abm.is_some() { Some(self.up_next) } else { resumption.from };
        Resumption { from, ..resumption }
    }

    /// `unanswered` is the timer for a status report that does not come.
    pub(in crate::emulated::ue) fn resume(
        &mut self,
        env: &mut Env,
        resumption: Resumption,
        unanswered: UeTimer,
    ) {
        self.is_away = false;
        match resumption.from {
            // The target could not read the old link.
            _ if matches!(self.bindings[0].flag, Flag::Awaited(_)) => return,
            Some(from) => self.resume_uplink(env, |number| !number.precedes(from)),
            None => self.alarm(env, env.timers.completion.0, unanswered),
        }
        self.start_negotiating(env);
    }
}
