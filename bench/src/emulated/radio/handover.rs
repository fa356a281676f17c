//! What the source and target radios do in one UE's handovers (TS 43.129 5.1, TS 48.018 8a).

use std::time::Duration;

use baton::config::CellNumber;
use baton::radio::{Command, Deleted, Message as Signalling, Signal};
use baton_engine::{Attempt, DownlinkStatus, Kind, Method, Time, UplinkStatus};
use baton_wire::{Imsi, Teid, Tlli, llc};

use super::context::{Context, Presence, send_signal};
use crate::emulated::air::{Channel, Down, Frame, HandoverCommand, Message, Up, Usf};
use crate::emulated::alarms::{Alarm, RadioTimer};
use crate::emulated::cells::Site;
use crate::emulated::env::Env;
use crate::emulated::referee::{Ending, Step};
use crate::emulated::tunnels::SLOTS;

/// How long an LTE link fades before its radio asks for the handover.
const FADE: Duration = Duration::from_millis(20);

/// With more contexts than this, the oldest is one whose release was lost.
const CONTEXTS: usize = 9;

/// One UE in the radio network.
pub(super) struct Connection {
    imsi: Imsi,
    /// The first is the serving one.
    pub contexts: Vec<Context>,
    /// The latest handover, and the latest that a target radio has turned away or released.
    pub attempt: Attempt,
    refused: Attempt,
    pub stage: Stage,
    pub target: CellNumber,
    /// The chaining count that came with the latest message from a node.
    pub ncc: Option<u8>,
    /// The slot that was last given out.
    slot: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Idle,
    /// The source radio has wanted a handover since then, and may have asked for it.
    Required {
        since: Time,
        has_asked: bool,
    },
    Commanded,
}

impl Connection {
    pub(super) fn new(env: &mut Env, imsi: Imsi, mut first: Context) -> Self {
        first.presence = Presence::Attached;
        first.set_audible(env, true);
        let (attempt, target) = (first.channel.attempt, first.site.number);
        Self {
            imsi,
            contexts: vec![first],
            attempt,
            refused: attempt,
            stage: Stage::Idle,
            target,
            ncc: None,
            slot: 0,
        }
    }

    pub(super) fn ue(&self) -> usize {
        self.contexts[0].channel.ue
    }

    /// The place of the context that this handover reserved.
    pub(super) fn made_by(&self, attempt: Attempt) -> Option<usize> {
        self.contexts.iter().position(|context| context.channel.attempt == attempt)
    }

    pub(super) fn in_cell(&self, cell: CellNumber, tlli: Tlli) -> Option<usize> {
        self.contexts.iter().position(|context| (context.site.number, context.tlli) == (cell, tlli))
    }

    /// The source radio wants the UE in another cell.
    pub(super) fn decide(&mut self, env: &mut Env, target: Site) {
        (self.attempt, self.target) = (Attempt(self.attempt.0 + 1), target.number);
        self.stage = Stage::Required { since: env.now, has_asked: false };
        env.referee.begin(self.ue());
        let source = &mut self.contexts[0];
        source.fading =
            !env.setup.radio.dual && source.site.kind() == Kind::Lte && target.kind() == Kind::Lte;
        match source.fading {
            true => source.alarm(env, FADE, RadioTimer::Require(self.attempt)),
            false => self.require(env),
        }
    }

    fn require(&mut self, env: &mut Env) {
        let (Stage::Required { since, has_asked }, ue) = (self.stage, self.ue()) else { return };
        let (source, waited) = (&mut self.contexts[0], env.now.since(since));
        if waited > env.timers.completion.0 * 4 {
            (self.stage, source.fading) = (Stage::Idle, false);
            report_departure(env, source, self.attempt, Signalling::Cancel { target: self.target });
            return env.referee.end(ue, Ending::Failed);
        } else if !has_asked {
            self.stage = Stage::Required { since, has_asked: true };
            env.referee.step(ue, Step::Required);
            source.report_every_delivery(env);
        }
        if !(has_asked && env.setup.strict) {
            source.signal(env, self.attempt, Signalling::Required { target: self.target });
        }
        // Seldom, or the UEs that wait in a storm would make a flood.
        source.alarm(env, env.timers.patience() + waited / 4, RadioTimer::Require(self.attempt));
    }

    pub(super) fn ring(&mut self, env: &mut Env, timer: RadioTimer) {
        let (RadioTimer::Require(attempt)
        | RadioTimer::Admitted(attempt)
        | RadioTimer::Grant(attempt)
        | RadioTimer::Retransmit(attempt)
        | RadioTimer::DeliveryStatus(attempt, _)) = timer;
        match (timer, self.made_by(attempt).map(|place| &mut self.contexts[place])) {
            (RadioTimer::Require(_), _) if attempt == self.attempt => self.require(env),
            (RadioTimer::Admitted(_), Some(target)) => {
                target.presence = Presence::Expected;
                confirm(env, target);
            }
            (RadioTimer::Grant(_), Some(target)) if target.presence == Presence::Accessing => {
                env.air.signal(target.channel, Message::Down(Down::Grant(target.usf)));
            }
            (RadioTimer::Retransmit(_), Some(context)) => context.retransmit(env),
            (RadioTimer::DeliveryStatus(_, flow), Some(context)) => context.report_if_overdue(env, flow),
            _ => {}
        }
    }

    /// A message from the UE.
    pub(super) fn hear(&mut self, env: &mut Env, channel: Channel, message: Up) {
        let Some(place) = self.made_by(channel.attempt) else {
            if let Up::Access(_) = message {
                env.air.signal(channel, Message::Down(Down::Reject));
            }
            return;
        };
        let context = &mut self.contexts[place];
        match message {
            Up::Pdu(pdu) => context.take_uplink(env, pdu),
            Up::Commanded(attempt) => report_departure(env, context, attempt, Signalling::Commanded),
            Up::Listen => context.set_audible(env, true),
            Up::Access(since) => {
                context.presence = Presence::Accessing;
                context.set_audible(env, true);
                for other in context.usf.into_iter().flat_map(Usf::others) {
                    env.air.signal(channel, Message::Down(Down::Grant(Some(other))));
                }
                if !env.draws(env.setup.faults.no_grant) {
                    let at = since + env.setup.radio.access(context.site.kind());
                    env.alarms.set(at, channel.ue, Alarm::Radio(RadioTimer::Grant(channel.attempt)));
                }
            }
            Up::Complete(reports) => {
                context.presence = Presence::Arrived(Signalling::Complete { imsi: self.imsi, reports });
                context.report_every_delivery(env);
                confirm(env, context);
                env.referee.step(channel.ue, Step::Complete);
                self.contexts.swap(0, place);
                self.stage = Stage::Idle;
            }
            Up::Leave => {
                context.presence = Presence::Expected;
                context.set_audible(env, false);
            }
            Up::Failure(attempt) => {
                context.flows.iter_mut().for_each(|flow| flow.up_stopped = false);
                context.set_audible(env, true);
                env.referee.step(channel.ue, Step::Cancel);
                self.free_own_target(env, attempt);
                self.cancel(env, attempt);
            }
        }
    }

    /// A node's message to the radio of `site`. Any of them may be late, or a repeat.
    pub(super) fn take_signal(&mut self, env: &mut Env, site: Site, signal: Signal) {
        let Signal { tlli, attempt: Some(attempt), .. } = signal else { return };
        let reply = match (&signal.message, self.in_cell(site.number, tlli)) {
            (Signalling::Reserve { teids, .. }, _) => self.reserve(env, site, tlli, attempt, teids),
            (Signalling::Command(command), Some(place)) => return self.command(env, place, attempt, command),
            (Signalling::Refused, Some(place)) => return self.take_refusal(env, place, attempt),
            (Signalling::Release, place) => self.release(env, place, attempt),
            _ => None,
        };
        if let Some(message) = reply {
            send_signal(env, site, &Signal { message, ..signal }, 1);
        }
    }

    /// Returns a refusal, if there is no room.
    pub(super) fn reserve(
        &mut self,
        env: &mut Env,
        site: Site,
        tlli: Tlli,
        attempt: Attempt,
        teids: &[Teid],
    ) -> Option<Signalling> {
        if let Some(place) = self.made_by(attempt) {
            confirm(env, &self.contexts[place]);
            return None;
        }
        let is_late = attempt < self.attempt || attempt <= self.refused;
        if is_late
            || env.draws(env.setup.faults.target_refuses)
            || teids.len() != self.contexts[0].flows.len()
        {
            self.refused = self.refused.max(attempt);
            return Some(Signalling::NoRoom);
        }
        // The UE's last stay in this cell, or its oldest, if the release of that was lost.
        let oldest = (1..self.contexts.len()).min_by_key(|&place| self.contexts[place].channel);
        let stale = self.in_cell(site.number, tlli).filter(|&place| place > 0);
        if let Some(place) = stale.or(oldest.filter(|_| self.contexts.len() >= CONTEXTS)) {
            self.remove(env, place);
        }
        while self.contexts.iter().any(|context| context.slot == self.slot % SLOTS) {
            self.slot = self.slot.wrapping_add(1);
        }
        let channel = Channel { ue: self.ue(), attempt };
        let mut target = Context::new(env, channel, self.slot % SLOTS, site, tlli, teids);
        self.slot = self.slot.wrapping_add(1);
        env.referee.reserved(channel, attempt > self.attempt);
        if !env.setup.slowness.radio.is_zero() {
            target.presence = Presence::Admitting;
            target.alarm(env, env.setup.slowness.radio, RadioTimer::Admitted(attempt));
        }
        confirm(env, &target);
        self.contexts.push(target);
        None
    }

    pub(super) fn remove(&mut self, env: &mut Env, place: usize) {
        let context = self.contexts.remove(place);
        if context.presence == Presence::Accessing {
            env.air.signal(context.channel, Message::Down(Down::Reject));
        }
        context.release(env);
    }

    /// A BSS that has both cells needs no node to tell it that the UE will not come.
    fn free_own_target(&mut self, env: &mut Env, attempt: Attempt) {
        let source = self.contexts[0].site;
        let is_own = |&place: &usize| place > 0 && self.contexts[place].site.radio == source.radio;
        if let Some(place) = self.made_by(attempt).filter(is_own).filter(|_| source.kind() == Kind::Gprs) {
            self.refused = self.refused.max(attempt);
            self.remove(env, place);
        }
    }

    /// The target radio decides a race between a release and the UE's arrival.
    fn release(&mut self, env: &mut Env, place: Option<usize>, attempt: Attempt) -> Option<Signalling> {
        match place.map(|place| (place, &self.contexts[place])) {
            Some((_, target @ Context { presence: Presence::Arrived(_), .. }))
                if target.channel.attempt == attempt =>
            {
                confirm(env, target);
                return None;
            }
            Some((place @ 1.., source)) if source.channel.attempt < attempt => {
                self.remove(env, place);
                return None;
            }
            Some((place @ 1.., target)) if target.channel.attempt == attempt => self.remove(env, place),
            _ => {}
        }
        self.refused = self.refused.max(attempt);
        Some(Signalling::Released)
    }

    pub(super) fn command(&mut self, env: &mut Env, place: usize, attempt: Attempt, told: &Command) {
        let is_sound = place == 0 && told.flows.len() == self.contexts[0].flows.len();
        let is_wanted = match self.stage {
            Stage::Idle => attempt > self.attempt,
            Stage::Required { .. } => attempt >= self.attempt,
            Stage::Commanded => false,
        };
        let Some(target) = env.site(told.target).filter(|_| is_sound && is_wanted) else {
            return repeat_departure(env, &self.contexts[place], attempt);
        };
        // The network may move a UE whose radio did not ask, or has not heard that it was refused.
        if attempt > self.attempt {
            env.referee.begin(self.ue());
        }
        (self.attempt, self.target, self.stage) = (attempt, told.target, Stage::Commanded);
        env.referee.step(self.ue(), Step::RequiredAck);
        let usf = self.made_by(attempt).and_then(|place| self.contexts[place].usf);
        let (source, mut reports) = (&mut self.contexts[0], Vec::new());
        let plans = told.flows.iter().map(|flow| flow.plan).enumerate();
        for (flow, plan) in plans.filter(|(_, plan)| plan.method.resends()) {
            let (deleted, tracks) = (source.stop(env, flow), plan.method == Method::SequenceTracking);
            source.give_back(env, flow, &deleted);
            let frames = describe(&deleted, plan.downlink_status).filter(|_| tracks);
            reports.extend(frames.map(|frames| Signalling::Deleted { flow: flow as u8, frames }));
            source.flows[flow].up_stopped =
                !tracks || matches!(plan.uplink_status, UplinkStatus::BssReport | UplinkStatus::BssStop);
        }
        (source.fading, source.departure) = (false, Some((attempt, reports)));
        source.retransmit(env);
        let acknowledged = source.flows.iter().map(|flow| flow.up_acknowledged).collect();
        let command =
            HandoverCommand { attempt, target, usf, told: told.clone(), ncc: self.ncc, acknowledged };
        env.transmit(source.channel, Message::Down(Down::Command(command.into())));
        source.set_audible(env, env.setup.radio.dual);
    }

    /// After a command, a refusal asks where the UE is.
    fn take_refusal(&mut self, env: &mut Env, place: usize, attempt: Attempt) {
        let target = self.made_by(attempt).map(|place| &self.contexts[place]);
        let waiting = target.filter(|target| target.presence == Presence::Accessing);
        match (self.stage, waiting) {
            _ if place > 0 => self.contexts[place].signal(env, attempt, Signalling::Gone),
            (Stage::Required { .. }, _) if attempt >= self.attempt => self.cancel(env, attempt),
            (Stage::Idle, _) if attempt > self.attempt => self.cancel(env, attempt),
            // A UE with no timer of its own would wait for ever.
            (_, Some(target)) if env.setup.radio.grant.is_none() => {
                env.air.signal(target.channel, Message::Down(Down::Reject));
            }
            _ => repeat_departure(env, &self.contexts[0], attempt),
        }
    }

    /// The UE is in the source cell, and the radio says that it stays.
    pub(super) fn cancel(&mut self, env: &mut Env, attempt: Attempt) {
        report_departure(env, &mut self.contexts[0], attempt, Signalling::Cancel { target: self.target });
        self.stay(env, attempt);
    }

    pub(super) fn stay(&mut self, env: &mut Env, attempt: Attempt) {
        (self.attempt, self.stage, self.contexts[0].fading) = (attempt, Stage::Idle, false);
        env.referee.end(self.ue(), Ending::Cancelled);
    }
}

/// A target radio says the last thing that it has to say.
fn confirm(env: &mut Env, target: &Context) {
    let message = match &target.presence {
        Presence::Admitting => return,
        Presence::Arrived(complete) => complete.clone(),
        _ => Signalling::Reserved { teids: target.teids() },
    };
    target.signal(env, target.channel.attempt, message);
}

/// A source radio adds to what it says of this departure, and says it all.
fn report_departure(env: &mut Env, source: &mut Context, attempt: Attempt, message: Signalling) {
    if env.setup.strict {
        return source.signal(env, attempt, message);
    }
    source.departure.take_if(|(latest, _)| *latest != attempt);
    source.departure.get_or_insert((attempt, Vec::new())).1.push(message);
    repeat_departure(env, source, attempt);
}

/// What the radio deleted is said only with the rest, once the UE has the command.
fn repeat_departure(env: &mut Env, source: &Context, attempt: Attempt) {
    let Some((_, said)) = source.departure.as_ref().filter(|(latest, _)| *latest == attempt) else { return };
    if said.iter().any(|message| !matches!(message, Signalling::Deleted { .. })) {
        said.iter().for_each(|message| source.signal(env, attempt, message.clone()));
    }
}

/// What a BSS says of the frames that it deleted, in the form that the command asked for.
fn describe(deleted: &[Frame], form: DownlinkStatus) -> Option<Deleted> {
    let mut data = deleted.iter().map(|frame| &frame.bytes).filter(|frame| llc::is_ui(frame));
    match form {
        DownlinkStatus::BssCount => Some(Deleted::Count(data.count() as u32)),
        DownlinkStatus::BssHeaders => {
            Some(Deleted::Headers(data.filter_map(|frame| frame.first_chunk().copied()).take(64).collect()))
        }
        DownlinkStatus::BssFrames => Some(Deleted::Frame(data.next().cloned().unwrap_or_default())),
        DownlinkStatus::Mobile | DownlinkStatus::Estimate => None,
    }
}
