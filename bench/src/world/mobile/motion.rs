//! One move, as the mobile and its two radios go through it.

use std::time::Duration;

use baton::Secret;
use baton::config::CellNumber;
use baton::radio::{Command, Message, Signal};
use baton_engine::{Attempt, Kind, Method, Number, Time, UplinkStatus};

use super::link::Link;
use super::order::Order;
use super::{Mobile, Pending};
use crate::report::{Event, Phase};
use crate::world::env::{Airborne, Alarm, Env, LegId};
use crate::world::radio::{Leg, describe, radio_teid, send_signal};
use crate::world::setup::{RadioModel, Site};
use crate::world::tally::nanos;

/// How long an LTE link fades before its radio asks for the move.
const FADE: Duration = Duration::from_millis(20);

const SOURCE: &str = "source node";
const TARGET: &str = "target node";
const SOURCE_RADIO: &str = "source radio";
const TARGET_RADIO: &str = "target radio";
const MOBILE: &str = "mobile";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// The source radio asks for the move, or the network prepares one of its own.
    Asking,
    /// The command is crossing the air.
    Commanding,
    Gap,
    /// The mobile is on the target cell, and waits for its uplink grant.
    Access,
    Returning,
    /// It has its grant, and the gateway has yet to switch.
    Landed,
}

pub(crate) struct Motion {
    attempt: Attempt,
    target: CellNumber,
    stage: Stage,
    began: Time,
    command: Option<Box<Command>>,
    /// The key for the target cell, if it is a new one.
    key: Option<Secret>,
    commanded: Time,
    /// Where each flow's uplink resumes. `None` waits for a PDCP status report.
    resume: Vec<Option<Number>>,
    unswitched: usize,
    trace: Vec<(Time, &'static str, &'static str, &'static str)>,
}

impl Motion {
    pub(super) fn has_landed(&self) -> bool {
        self.stage == Stage::Landed
    }
}

impl Mobile {
    /// Whether the mobile has left its serving cell and is in no other.
    pub(super) fn is_away(&self) -> bool {
        self.motion.as_ref().is_some_and(|motion| (Stage::Gap..Stage::Landed).contains(&motion.stage))
    }

    fn trace(&mut self, env: &Env, from: &'static str, to: &'static str, label: &'static str) {
        self.motion.iter_mut().for_each(|motion| motion.trace.push((env.now, from, to, label)));
    }

    /// The move, if it is this attempt and in this stage.
    fn at(&mut self, attempt: Attempt, stage: Stage) -> Option<&mut Motion> {
        self.motion.as_deref_mut().filter(|motion| (motion.attempt, motion.stage) == (attempt, stage))
    }

    fn begin(&mut self, env: &mut Env, attempt: Attempt, target: CellNumber) {
        self.record_interruption(env);
        (self.attempt, self.phase) = (attempt, Phase::Duplicating);
        env.tally.handovers.attempted += 1;
        self.motion = Some(Box::new(Motion {
            attempt,
            target,
            stage: Stage::Asking,
            began: env.now,
            command: None,
            key: None,
            commanded: env.now,
            resume: Vec::new(),
            unswitched: self.flows.len(),
            trace: Vec::new(),
        }));
    }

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
        let (target, is_first) = (motion.target, motion.trace.is_empty());
        if env.now > motion.began + timers.completion.0 * 4 {
            return self.end(env, Stage::Asking);
        } else if is_first {
            self.trace(env, SOURCE_RADIO, SOURCE, "Handover Required");
            self.report_delivery(env);
        }
        self.serving_leg().signal(env, attempt, Message::Required { target });
        env.alarm(self.index, timers.retransmit.0 * 2, Alarm::Require(attempt));
    }

    fn report_delivery(&mut self, env: &mut Env) {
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
    fn confirm(&self, env: &mut Env, attempt: Attempt) {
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
    fn say(&mut self, env: &mut Env, leg: LegId, attempt: Attempt, message: Message) {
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
        self.trace(env, MOBILE, TARGET_RADIO, "on the target cell");
        let Some(leg) = self.legs.iter_mut().find(|leg| leg.attempt == attempt) else {
            return self.turn_back(env, attempt);
        };
        leg.set_audible(env, true);
        if !env.draws(env.setup.faults.no_grant) {
            env.alarm(self.index, env.setup.radio.access(leg.site.kind()), Alarm::Grant(attempt));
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

    /// The gateway has switched one flow's path.
    pub(crate) fn switched(&mut self, env: &mut Env) {
        let Some(motion) = self.motion.as_deref_mut().filter(|motion| motion.has_landed()) else { return };
        motion.unswitched -= 1;
        if motion.unswitched == 0 {
            self.trace(env, TARGET, "gateway", "path switch");
            self.unsuspend(env);
            self.end(env, Stage::Landed);
        }
    }

    /// Counts the move: completed if it ended `Landed`, cancelled if `Returning`, and else failed.
    fn end(&mut self, env: &mut Env, how: Stage) {
        self.phase = Phase::After;
        let Some(motion) = self.motion.take() else { return };
        let handovers = &mut env.tally.handovers;
        *match how {
            Stage::Landed => &mut handovers.completed,
            Stage::Returning => &mut handovers.cancelled,
            _ => &mut handovers.failed,
        } += 1;
        let slowest = &mut env.tally.slowest_handover;
        let event = |&(at, from, to, label): &(Time, &str, &str, &str)| Event {
            t_ns: nanos(at.since(motion.began)),
            from: from.into(),
            to: to.into(),
            label: label.into(),
        };
        if motion.trace.last().is_some_and(|last| {
            slowest.last().is_none_or(|slowest| slowest.t_ns < nanos(last.0.since(motion.began)))
        }) {
            *slowest = motion.trace.iter().map(event).collect();
        }
        (0..self.flows.len()).for_each(|place| self.start_negotiating(env, place));
        env.ended.push((self.index, how == Stage::Landed));
    }

    /// Counts a move that is still under way as failed.
    pub(crate) fn give_up(&mut self, env: &mut Env) {
        if self.motion.is_some() {
            self.end(env, Stage::Asking);
        }
    }
}
