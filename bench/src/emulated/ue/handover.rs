//! One UE, and its way from a command to its grant or back to the source cell (TS 44.060 8.10.4).

use std::time::Duration;

use baton_engine::{Attempt, Time};

use super::bearer::{Bearer, Resumption, Target};
use super::keys::{RootKey, next_hop_key};
use crate::emulated::air::{Channel, HandoverCommand, Message, Up, Usf};
use crate::emulated::alarms::{Alarm, UeTimer};
use crate::emulated::env::Env;
use crate::emulated::referee::Step;
use crate::emulated::setup::RadioModel;
use crate::emulated::subscription::Subscription;

pub(super) struct Ue {
    key: RootKey,
    pub bearers: Vec<Bearer>,
    /// The latest handover that it was commanded to make.
    attempt: Attempt,
    handover: Option<Box<Handover>>,
}

struct Handover {
    stage: Stage,
    commanded: Time,
    target: Target,
    usf: Option<Usf>,
    /// By flow.
    resumptions: Vec<Resumption>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Gap,
    /// It is on the target cell, and waits for its uplink grant.
    Access,
    Returning,
}

impl Ue {
    pub(super) fn new(env: &mut Env, ue: usize, subscription: &Subscription) -> Self {
        let attempt = Attempt(0);
        let bearer = |flow| Bearer::new(env, Channel { ue, attempt }, flow, subscription);
        let bearers = (0..subscription.bearers.len()).map(bearer).collect();
        Self { key: RootKey(subscription.key.clone()), bearers, attempt, handover: None }
    }

    /// The handover, if it is this attempt and in one of these stages.
    fn at(&mut self, attempt: Attempt, stages: &[Stage]) -> Option<&mut Handover> {
        self.handover
            .as_deref_mut()
            .filter(|handover| attempt == self.attempt && stages.contains(&handover.stage))
    }

    pub(super) fn obey(&mut self, env: &mut Env, source: Channel, command: HandoverCommand) {
        let HandoverCommand { attempt, target: site, usf, told, ncc, acknowledged } = command;
        let (ue, is_rekeyed) = (source.ue, told.rekey);
        let base = ncc.map_or_else(|| self.key.clone(), |ncc| RootKey(next_hop_key(&env.setup, ue, ncc)));
        let key = if is_rekeyed { base.for_target(site.pci, site.earfcn) } else { base };
        let target = Target { channel: Channel { ue, attempt }, kind: site.kind(), key, is_rekeyed };
        let bearers = self.bearers.iter_mut().zip(&told.flows).zip(acknowledged);
        let resumptions =
            bearers.map(|((bearer, told), acked)| bearer.leave(env, &target, told, acked)).collect();
        env.transmit(source, Message::Up(Up::Commanded(attempt)));
        let RadioModel { dual, gap, grant, .. } = env.setup.radio;
        if dual {
            env.air.signal(target.channel, Message::Up(Up::Listen));
        }
        env.alarm(ue, gap, Alarm::Ue(UeTimer::GapOver(attempt)));
        if let Some(timer) = told.grant_ms.map(|ms| Duration::from_millis(ms.into())).or(grant) {
            env.alarm(ue, timer, Alarm::Ue(UeTimer::NoGrant(attempt)));
        }
        env.referee.step(ue, Step::Command);
        self.attempt = attempt;
        self.handover =
            Some(Box::new(Handover { stage: Stage::Gap, commanded: env.now, target, usf, resumptions }));
    }

    pub(super) fn ring(&mut self, env: &mut Env, timer: UeTimer) {
        match timer {
            UeTimer::GapOver(attempt) => self.access(env, attempt),
            UeTimer::NoGrant(attempt) => self.turn_back(env, attempt),
            UeTimer::Back(attempt) => self.come_back(env, attempt),
            UeTimer::NoStatusReport(attempt, flow) => {
                if attempt == self.attempt && self.bearers[flow].is_paused {
                    self.bearers[flow].resume_uplink(env, |_| true);
                }
            }
            UeTimer::Reordering(flow) => self.bearers[flow].expire_hole(env),
            UeTimer::Xid(flow, tries) => self.bearers[flow].negotiate(env, tries),
            UeTimer::T201(flow) => self.bearers[flow].transmit_acknowledged(env),
        }
    }

    fn access(&mut self, env: &mut Env, attempt: Attempt) {
        let Some(handover) = self.at(attempt, &[Stage::Gap]) else { return };
        handover.stage = Stage::Access;
        // Timed like the grant timer, so that a late emulator does not make the UE turn back.
        let (channel, arrived) = (handover.target.channel, handover.commanded + env.setup.radio.gap);
        env.air.signal(channel, Message::Up(Up::Access(arrived)));
        env.referee.step(channel.ue, Step::Access);
    }

    /// Another mobile's grant leaves the timer running.
    pub(super) fn take_grant(&mut self, env: &mut Env, attempt: Attempt, usf: Option<Usf>) {
        let is_awaited = self.at(attempt, &[Stage::Access]).is_some_and(|handover| handover.usf == usf);
        let Some(handover) = self.handover.take_if(|_| is_awaited) else { return };
        let Handover { target, resumptions, .. } = *handover;
        self.key = target.key;
        self.bearers.iter_mut().zip(&resumptions).for_each(|(bearer, &how)| bearer.land(env, how));
        let reports = self.bearers.iter().map(|bearer| bearer.order.report(bearer.up_next)).collect();
        // A standard BSS never says that the source has had the last uplink, so this must not overtake that.
        match env.setup.strict {
            true => env.transmit(target.channel, Message::Up(Up::Complete(reports))),
            false => env.air.signal(target.channel, Message::Up(Up::Complete(reports))),
        }
        for (bearer, how) in self.bearers.iter_mut().zip(resumptions) {
            bearer.resume(env, how, UeTimer::NoStatusReport(attempt, bearer.flow));
        }
    }

    /// No grant will come, so the UE makes for the source cell.
    pub(super) fn turn_back(&mut self, env: &mut Env, attempt: Attempt) {
        let has_data = self.bearers.iter().any(|bearer| !bearer.waiting.is_empty());
        let Some(handover) = self.at(attempt, &[Stage::Gap, Stage::Access]) else { return };
        handover.stage = Stage::Returning;
        let (accesses, how) = match env.now.since(handover.commanded) <= env.setup.radio.resources_stand {
            true => (0, "Cell Change Failure, at once"),
            false if has_data => (2, "Cell Change Failure, on a new uplink flow"),
            false => (1, "Cell Change Failure, after a random access"),
        };
        let channel = handover.target.channel;
        env.air.signal(channel, Message::Up(Up::Leave));
        // Its word must cross the air, behind what it sent before it left.
        let away = RadioModel::ACCESS * accesses + env.setup.radio.delay;
        env.alarm(channel.ue, away, Alarm::Ue(UeTimer::Back(attempt)));
        env.referee.step(channel.ue, Step::Failure(how));
    }

    fn come_back(&mut self, env: &mut Env, attempt: Attempt) {
        let is_returning = self.at(attempt, &[Stage::Returning]).is_some();
        let Some(handover) = self.handover.take_if(|_| is_returning) else { return };
        env.air.signal(self.bearers[0].serving(), Message::Up(Up::Failure(attempt)));
        for (bearer, how) in self.bearers.iter_mut().zip(handover.resumptions) {
            let how = bearer.come_back(how);
            bearer.resume(env, how, UeTimer::NoStatusReport(attempt, bearer.flow));
        }
    }
}
