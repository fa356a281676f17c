//! The mobile's way from the command to its grant, or back to the source cell.

use std::time::Duration;

use baton::radio::{Command, Message};
use baton_engine::{Attempt, Kind, Method, UplinkStatus};

use super::Mobile;
use super::link::Link;
use super::motion::{MOBILE, Motion, SOURCE, SOURCE_RADIO, Stage, TARGET, TARGET_RADIO};
use super::order::Order;
use crate::emulated::alarms::Alarm;
use crate::emulated::env::{Airborne, Env, LegId};
use crate::emulated::setup::RadioModel;

impl Mobile {
    /// The command has reached the mobile.
    pub(crate) fn obey(&mut self, env: &mut Env, attempt: Attempt, command: Box<Command>) {
        let Some(target) = env.site(command.target).filter(|_| self.at(attempt, Stage::Commanding).is_some())
        else {
            return;
        };
        let key = command.rekey.then(|| self.key.for_cell(target.number, 0));
        let leg = self.legs.iter().find(|leg| leg.attempt == attempt).map(|leg| leg.id);
        let mut resume = Vec::new();
        for (place, told) in command.flows.iter().enumerate() {
            let unacknowledged =
                self.serving_link(place).and_then(|link| link.abm.as_ref()?.unacknowledged());
            let channel = &self.serving_leg().channels[place];
            let (old, acked) = (channel.link, channel.up_acked);
            let flow = &mut self.flows[place];
            let own_view = flow.sender.first_unacknowledged(env, acked);
            resume.push(match (told.plan.method, told.plan.uplink_status) {
                (method, _) if method.kind() == Kind::Lte => None,
                (Method::Acknowledged, _) => {
                    Some(told.up_next.later(unacknowledged.unwrap_or(flow.sender.next)))
                }
                (Method::SequenceTracking, UplinkStatus::Command) => Some(told.up_next),
                (Method::SequenceTracking, UplinkStatus::BssReport) => {
                    Some(acked.unwrap_or(flow.sender.oldest()))
                }
                (Method::SequenceTracking, _) => Some(own_view),
                _ => Some(flow.sender.next),
            });
            (flow.sender.paused, flow.patient, flow.order.deadline, flow.timed_from) =
                (true, true, None, env.now);
            let link = if key.is_some() || told.link.is_some() {
                let mut link = Link::new(
                    flow.next_link(),
                    target.kind(),
                    &flow.profile,
                    key.as_ref().unwrap_or(&self.key),
                );
                if let Some(fresh) = told.link {
                    (link.iov_ui, link.frame_size) = (fresh.iov_ui, fresh.frame_size);
                }
                flow.links.push(link);
                flow.links.last().map(|link| link.id)
            } else {
                old
            };
            if let Some((leg, link)) = leg.zip(link) {
                self.leg_mut(leg).into_iter().for_each(|leg| {
                    leg.channels[place].expects_flag = told.plan.method == Method::DuplicateFlag
                });
                self.bind_for(env, leg, place, link, told.plan.method == Method::Bridge);
            }
            self.deliver(env, place, false);
        }
        env.transmit(self.index, self.serving, Airborne::Commanded(attempt));
        let RadioModel { dual, gap, grant, .. } = env.setup.radio;
        if let Some(leg) = leg.and_then(|leg| self.leg_mut(leg)).filter(|_| dual) {
            leg.set_audible(env, true);
        }
        env.alarm(self.index, gap, Alarm::GapOver(attempt));
        if let Some(timer) = command.grant_ms.map(|ms| Duration::from_millis(ms.into())).or(grant) {
            env.alarm(self.index, timer, Alarm::GrantTimer(attempt));
        }
        if let Some(motion) = &mut self.motion {
            (motion.stage, motion.command, motion.key, motion.resume, motion.commanded) =
                (Stage::Gap, Some(command), key, resume, env.now);
        }
        self.trace(env, SOURCE_RADIO, MOBILE, "Handover Command");
    }

    /// All that the mobile sent before the command has reached the source radio.
    pub(crate) fn commanded(&mut self, env: &mut Env, leg: LegId, attempt: Attempt) {
        self.say(env, leg, attempt, Message::Commanded);
    }

    pub(super) fn end_gap(&mut self, env: &mut Env, attempt: Attempt) {
        let Some(motion) = self.at(attempt, Stage::Gap) else { return };
        motion.stage = Stage::Access;
        // Timed like the grant timer, so that a late emulator does not make the mobile turn back.
        let arrived = motion.commanded + env.setup.radio.gap;
        self.trace(env, MOBILE, TARGET_RADIO, "on the target cell");
        let Some(leg) = self.legs.iter_mut().find(|leg| leg.attempt == attempt) else {
            return self.turn_back(env, attempt);
        };
        leg.set_audible(env, true);
        if !env.draws(env.setup.faults.no_grant) {
            env.alarms.set(
                arrived + env.setup.radio.access(leg.site.kind()),
                self.index,
                Alarm::Grant(attempt),
            );
        }
    }

    pub(super) fn grant(&mut self, env: &mut Env, attempt: Attempt) {
        let leg = self.legs.iter().find(|leg| leg.attempt == attempt).map(|leg| leg.id);
        let (Some(leg), Some(motion)) = (leg, self.at(attempt, Stage::Access)) else { return };
        motion.stage = Stage::Landed;
        let (command, key) = (motion.command.take(), motion.key.take());
        self.key = key.unwrap_or_else(|| self.key.clone());
        self.serving = leg;
        for (place, _) in command
            .iter()
            .flat_map(|command| command.flows.iter().enumerate())
            .filter(|(_, told)| told.plan.method == Method::Bridge)
        {
            self.deliver(env, place, true);
            let flow = &mut self.flows[place];
            flow.settle_strikes(flow.order.next + (1 << 30));
            flow.order = Order::default();
            flow.sender.renumber();
        }
        let reports = self.flows.iter().map(|flow| flow.order.report(flow.sender.next)).collect();
        self.serving_leg().arrival = Some(Message::Complete { imsi: self.imsi, reports });
        self.report_delivery(env);
        self.confirm(env, attempt);
        self.trace(env, TARGET_RADIO, TARGET, "Handover Complete");
        self.resume(env, attempt);
    }

    fn resume(&mut self, env: &mut Env, attempt: Attempt) {
        let resume =
            self.motion.as_mut().map(|motion| std::mem::take(&mut motion.resume)).unwrap_or_default();
        for (place, from) in resume.into_iter().enumerate() {
            match from {
                Some(from) => self.resume_uplink(env, place, |number| !number.precedes(from)),
                None => env.alarm(self.index, env.setup.timers().completion.0, Alarm::Uplink(attempt, place)),
            }
        }
    }

    /// No grant has come, so the mobile makes for the source cell.
    pub(super) fn turn_back(&mut self, env: &mut Env, attempt: Attempt) {
        let has_data = self.flows.iter().any(|flow| flow.sender.has_data());
        let is_on_its_way = |motion: &&mut Motion| {
            motion.attempt == attempt && matches!(motion.stage, Stage::Gap | Stage::Access)
        };
        let Some(motion) = self.motion.as_deref_mut().filter(is_on_its_way) else { return };
        motion.stage = Stage::Returning;
        let (accesses, label) = match env.now.since(motion.commanded) <= env.setup.radio.resources_stand {
            true => (0, "Cell Change Failure, at once"),
            false if has_data => (2, "Cell Change Failure, on a new uplink flow"),
            false => (1, "Cell Change Failure, after a random access"),
        };
        self.legs.iter_mut().filter(|leg| leg.attempt == attempt).for_each(|leg| leg.set_audible(env, false));
        // Its word must cross the air, behind what it sent before it left.
        env.alarm(self.index, RadioModel::ACCESS * accesses + env.setup.radio.delay, Alarm::Back(attempt));
        self.trace(env, MOBILE, SOURCE_RADIO, label);
    }

    pub(super) fn come_back(&mut self, env: &mut Env, attempt: Attempt) {
        let Some(target) = self.at(attempt, Stage::Returning).map(|motion| motion.target) else { return };
        let leg = self.serving_leg();
        leg.channels.iter_mut().for_each(|channel| channel.up_stopped = false);
        leg.set_audible(env, true);
        self.say(env, self.serving, attempt, Message::Cancel { target });
        self.trace(env, SOURCE_RADIO, SOURCE, "Handover Cancel");
        // An acknowledged link still has its frames.
        for place in 0..self.flows.len() {
            let (next, has_frames) = (
                self.flows[place].sender.next,
                self.serving_link(place).is_some_and(|link| link.abm.is_some()),
            );
            self.motion
                .iter_mut()
                .filter(|_| has_frames)
                .for_each(|motion| motion.resume[place] = Some(next));
        }
        self.resume(env, attempt);
        self.end(env, Stage::Returning);
    }
}
