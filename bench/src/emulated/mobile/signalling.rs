//! What a mobile's two radios say to the nodes during a move.

use std::time::Duration;

use baton::config::CellNumber;
use baton::radio::{Command, Message, Signal};
use baton_engine::{Attempt, Kind, Method, UplinkStatus};

use super::motion::{SOURCE, SOURCE_RADIO, Stage, TARGET, TARGET_RADIO};
use super::{Mobile, Pending};
use crate::emulated::alarms::Alarm;
use crate::emulated::env::{Airborne, Env, LegId};
use crate::emulated::radio::{Leg, describe, radio_teid, send_signal};
use crate::emulated::setup::Site;
use crate::report::Phase;

/// How long an LTE link fades before its radio asks for the move.
const FADE: Duration = Duration::from_millis(20);

impl Mobile {
    /// Has the source radio ask for a move.
    pub(crate) fn start_move(&mut self, env: &mut Env, target: Site) {
        let attempt = Attempt(self.attempt.0 + 1);
        self.begin(env, attempt, target.number);
        if !env.setup.radio.dual && self.serving_leg().site.kind() == Kind::Lte && target.kind() == Kind::Lte
        {
            self.serving_leg().fading = true;
            env.alarm(self.index, FADE, Alarm::Require(attempt));
        } else {
            self.require(env, attempt);
        }
    }

    pub(super) fn require(&mut self, env: &mut Env, attempt: Attempt) {
        let timers = env.setup.timers();
        let Some(motion) = self.at(attempt, Stage::Asking) else { return };
        let (target, is_first, waited) =
            (motion.target, motion.trace.is_empty(), env.now.since(motion.began));
        if waited > timers.completion.0 * 4 {
            return self.end(env, Stage::Asking);
        } else if is_first {
            self.trace(env, SOURCE_RADIO, SOURCE, "Handover Required");
            self.report_delivery(env);
        }
        self.serving_leg().signal(env, attempt, Message::Required { target });
        // Seldom, or the mobiles that wait in a storm would make a flood.
        env.alarm(self.index, timers.patience() + waited / 4, Alarm::Require(attempt));
    }

    pub(super) fn report_delivery(&mut self, env: &mut Env) {
        for place in 0..self.flows.len() {
            let (bits, leg) = (self.flows[place].profile.sn_bits, self.serving_leg());
            if leg.site.kind() == Kind::Lte {
                leg.report_delivery(env, place, bits);
            }
        }
    }

    /// A node's message to the radio of `site`. Returns frames that a released leg never sent.
    pub(crate) fn take_signal(&mut self, env: &mut Env, site: Site, signal: Signal) -> Vec<Pending> {
        let Signal { tlli, attempt: Some(attempt), .. } = signal else { return Vec::new() };
        let reply = |env: &mut Env, message| send_signal(env, site, &Signal { message, ..signal.clone() }, 1);
        let leg = self.legs.iter().find(|leg| (leg.site, leg.tlli) == (site, tlli)).map(|leg| leg.id);
        match (&signal.message, leg) {
            (Message::Reserve { source: _, teids, .. }, _)
                if !self.legs.iter().any(|leg| leg.attempt == attempt) =>
            {
                let refuses = attempt < self.attempt
                    || attempt <= self.refused
                    || env.draws(env.setup.faults.target_refuses);
                if refuses || teids.len() != self.flows.len() {
                    self.refused = self.refused.max(attempt);
                    reply(env, Message::NoRoom);
                    return Vec::new();
                }
                // The mobile's last stay in this cell, if its release was lost.
                let unsent = leg
                    .filter(|&leg| leg != self.serving)
                    .map(|leg| self.remove_leg(env, leg))
                    .unwrap_or_default();
                self.reserve(env, Leg::new(self.next_leg(), self.index, site, tlli, attempt, teids));
                return unsent;
            }
            (Message::Reserve { .. }, _) => self.confirm(env, attempt),
            (Message::Command(command), Some(leg)) => self.take_command(env, leg, attempt, command),
            (Message::Refused, Some(leg)) => self.take_refusal(env, leg, attempt),
            (Message::Release, _) => {
                match self.legs.iter().find(|leg| (leg.site, leg.tlli) == (site, tlli)) {
                    Some(leg) if leg.attempt == attempt && leg.arrival.is_some() => {
                        self.confirm(env, attempt)
                    }
                    Some(leg) if leg.attempt < attempt && leg.id != self.serving => {
                        env.transmit(self.index, leg.id, Airborne::Release)
                    }
                    other => {
                        let unsent = other
                            .filter(|leg| leg.attempt == attempt)
                            .map(|leg| leg.id)
                            .map(|leg| self.remove_leg(env, leg));
                        self.refused = self.refused.max(attempt);
                        reply(env, Message::Released);
                        if self.at(attempt, Stage::Access).is_some() {
                            self.turn_back(env, attempt);
                        }
                        return unsent.unwrap_or_default();
                    }
                }
            }
            _ => {}
        }
        Vec::new()
    }

    fn reserve(&mut self, env: &mut Env, leg: Leg) {
        let attempt = leg.attempt;
        if self.motion.is_none() && attempt > self.attempt {
            self.phase = Phase::Duplicating;
        }
        self.latest_target = Some(leg.id);
        self.add_leg(env, leg);
        self.trace(env, TARGET, TARGET_RADIO, "Handover Request");
        self.confirm(env, attempt);
    }

    /// The target radio says again all that it has said.
    pub(super) fn confirm(&self, env: &mut Env, attempt: Attempt) {
        let Some(leg) = self.legs.iter().find(|leg| leg.attempt == attempt) else { return };
        let teids = (0..self.flows.len()).map(|flow| radio_teid(self.index, leg.id.0, flow)).collect();
        leg.signal(env, attempt, leg.arrival.clone().unwrap_or(Message::Reserved { teids }));
    }

    fn take_command(&mut self, env: &mut Env, leg: LegId, attempt: Attempt, command: &Command) {
        // The network may move a mobile that did not ask, or one that has not heard that it was refused.
        if attempt > self.attempt && leg == self.serving && !self.is_away() {
            if self.motion.is_some() {
                self.end(env, Stage::Returning);
            }
            self.begin(env, attempt, command.target);
        }
        let is_sound = command.flows.len() == self.flows.len() && leg == self.serving;
        let Some(motion) = self.at(attempt, Stage::Asking).filter(|_| is_sound) else {
            return self.repeat_departure(env, leg, attempt);
        };
        (motion.stage, motion.target) = (Stage::Commanding, command.target);
        self.trace(env, SOURCE, SOURCE_RADIO, "Handover Required Ack");
        let (index, leg) = (self.index, self.serving_leg());
        let mut reports = Vec::new();
        for (place, flow) in command.flows.iter().enumerate().filter(|(_, flow)| flow.plan.method.resends()) {
            let deleted = leg.stop(env, place);
            let tracks = flow.plan.method == Method::SequenceTracking;
            let frames = describe(&deleted, flow.plan.downlink_status).filter(|_| tracks);
            reports.extend(frames.map(|frames| Message::Deleted { flow: place as u8, frames }));
            leg.channels[place].up_stopped =
                !tracks || matches!(flow.plan.uplink_status, UplinkStatus::BssReport | UplinkStatus::BssStop);
        }
        (leg.fading, leg.departure) = (false, Some((attempt, reports)));
        leg.retransmit(env);
        env.transmit(index, leg.id, Airborne::Command(attempt, Box::new(command.clone())));
        leg.set_audible(env, env.setup.radio.dual);
    }

    fn repeat_departure(&self, env: &mut Env, leg: LegId, attempt: Attempt) {
        let Some(leg) = self.leg(leg) else { return };
        let said = leg.departure.iter().filter(|(latest, _)| *latest == attempt).flat_map(|(_, said)| said);
        let is_complete = said.clone().any(|message| !matches!(message, Message::Deleted { .. }));
        said.filter(|_| is_complete).for_each(|message| leg.signal(env, attempt, message.clone()));
    }

    /// The source radio adds to what it says of this departure, and says it all.
    pub(super) fn say(&mut self, env: &mut Env, leg: LegId, attempt: Attempt, message: Message) {
        if let Some(leg) = self.leg_mut(leg) {
            let mut said = leg
                .departure
                .take()
                .filter(|(latest, _)| *latest == attempt)
                .map(|(_, said)| said)
                .unwrap_or_default();
            said.push(message);
            leg.departure = Some((attempt, said));
        }
        self.repeat_departure(env, leg, attempt);
    }

    fn take_refusal(&mut self, env: &mut Env, leg: LegId, attempt: Attempt) {
        let target = self.motion.as_ref().map_or(CellNumber(0), |motion| motion.target);
        if leg != self.serving {
            self.leg(leg).into_iter().for_each(|leg| leg.signal(env, attempt, Message::Gone));
        } else if self.at(attempt, Stage::Asking).is_some()
            || attempt > self.attempt
                && self.motion.as_ref().is_none_or(|motion| motion.stage == Stage::Asking)
        {
            self.attempt = attempt;
            self.serving_leg().fading = false;
            self.say(env, leg, attempt, Message::Cancel { target });
            self.end(env, Stage::Returning);
        } else if self.at(attempt, Stage::Access).is_some() && env.setup.radio.grant.is_none() {
            self.turn_back(env, attempt);
        } else {
            self.repeat_departure(env, leg, attempt);
        }
    }
}
