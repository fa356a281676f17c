//! All sessions together: when each packet is offered, and when each UE moves.

use std::iter::Peekable;
use std::time::Duration;

use baton_cipher::prefetch;
use baton_engine::{BURST, Time};

use super::dispatch::{Received, dispatch};
use super::env::{Env, Tally};
use super::link::Link;
use super::orders::{News, Order};
use super::plan::{Carries, Plan, Role};
use super::session::Session;
use crate::load::nanos;
use crate::load::traffic::{Contents, Due};

/// Handovers begin after this share of the load, and the last is due as long before its end.
pub(crate) const LEAD: f64 = 0.1;

/// The time over which the handovers are spread. The last should end while packets still flow.
pub(crate) fn moving_span(duration: Duration, gap: Duration) -> Duration {
    let lead = duration.mul_f64(LEAD);
    (duration - lead).saturating_sub(lead.max(2 * gap))
}

pub(crate) struct Parties {
    env: Env,
    sessions: Vec<Session>,
    load: Peekable<Box<dyn Iterator<Item = Due> + Send>>,
    burst: Vec<Due>,
    start: Time,
    /// The sessions in the order that they move.
    round: Vec<u32>,
    /// How many handovers have come due, and how many of each session's wait for its last to end.
    due: u64,
    waiting: Vec<u32>,
}

impl Parties {
    pub(crate) fn new(
        plan: Plan,
        contents: Contents,
        load: Box<dyn Iterator<Item = Due> + Send>,
        mut link: Link,
    ) -> Self {
        let mut round: Vec<u32> = (0..plan.sessions).collect();
        fastrand::Rng::with_seed(!plan.seed).shuffle(&mut round);
        if plan.role == Role::Upf {
            link.allow(plan.n6);
        }
        let (tally, orders, unclaimed_markers, ended, alarms) = Default::default();
        let (now, expects_markers) = (Time(0), false);
        Self {
            env: Env {
                now,
                plan,
                contents,
                link,
                tally,
                orders,
                expects_markers,
                unclaimed_markers,
                ended,
                alarms,
            },
            sessions: (0..plan.sessions).map(Session::new).collect(),
            load: load.peekable(),
            burst: Vec::with_capacity(BURST),
            start: Time::NEVER,
            waiting: vec![0; round.len()],
            round,
            due: 0,
        }
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.env.plan
    }

    pub(crate) fn link(&mut self) -> &mut Link {
        &mut self.env.link
    }

    pub(crate) fn tally(&mut self) -> &mut Tally {
        &mut self.env.tally
    }

    /// What each session needs before the load.
    pub(crate) fn establishments(&self) -> impl Iterator<Item = (u32, Order)> {
        self.sessions.iter().map(|session| {
            let [station, far] =
                [Carries::Downlink, Carries::Uplink].map(|it| session.own(self.plan(), it, 0));
            (session.index, Order::Establish { station, far })
        })
    }

    pub(crate) fn start(&mut self, at: Time, expects_markers: bool) {
        (self.start, self.env.expects_markers) = (at, expects_markers);
    }

    pub(crate) fn receive(&mut self, now: Time, received: &Received) {
        self.env.now = now;
        dispatch(&mut self.env, &mut self.sessions, received);
    }

    pub(crate) fn hear(&mut self, now: Time, session: u32, news: News) {
        self.env.now = now;
        self.sessions[session as usize].hear(&mut self.env, news);
    }

    /// Keeps a signalling frame among a session's evidence.
    pub(crate) fn note(&mut self, now: Time, session: u32, frame: &[u8]) {
        self.env.tally.findings.note(session, now, frame);
    }

    /// Sends a signalling message for the control plane, which may concern a session.
    pub(crate) fn signal(
        &mut self,
        now: Time,
        ends: [std::net::SocketAddr; 2],
        session: Option<u32>,
        message: &[u8],
    ) {
        let frame = self.env.link.send(ends.into(), message.len(), |out| out.copy_from_slice(message));
        if let Some((session, frame)) = session.zip(frame) {
            self.env.tally.findings.note(session, now, frame);
        }
    }

    pub(crate) fn order(&mut self) -> Option<(u32, Order)> {
        self.env.orders.pop_front()
    }

    /// Rings alarms, moves UEs and offers packets, each up to a bound. Says whether there was any to do.
    pub(crate) fn advance(&mut self, now: Time, backlogged: bool) -> bool {
        self.env.now = now;
        let rung = (0..BURST).map_while(|_| self.ring(backlogged)).count();
        while let Some(index) = self.env.ended.pop() {
            self.move_if_free(index);
        }
        let moved = (0..BURST).map_while(|_| self.come_due()).count();
        rung + moved + self.offer() > 0
    }

    fn ring(&mut self, backlogged: bool) -> Option<()> {
        let (index, handover, alarm) = self.env.alarms.take_due(self.env.now, backlogged)?;
        let session = &mut self.sessions[index as usize];
        if session.leg == handover {
            session.ring(&mut self.env, alarm);
        }
        Some(())
    }

    fn come_due(&mut self) -> Option<()> {
        (self.next_handover() <= self.env.now).then(|| {
            let index = self.round[(self.due % self.round.len() as u64) as usize];
            self.due += 1;
            self.waiting[index as usize] += 1;
            self.move_if_free(index);
        })
    }

    fn move_if_free(&mut self, index: u32) {
        let (session, waiting) = (&mut self.sessions[index as usize], &mut self.waiting[index as usize]);
        if *waiting > 0 && session.handover.is_none() {
            *waiting -= 1;
            session.begin(&mut self.env);
        }
    }

    /// Offers up to a burst of packets, a stage at a time so that their sessions' cache misses overlap.
    fn offer(&mut self) -> usize {
        let (start, env) = (self.start, &mut self.env);
        let due = std::iter::from_fn(|| self.load.next_if(|due| start + due.at <= env.now));
        let room = env.link.room().min(BURST);
        self.burst.extend(due.take(room).inspect(|due| prefetch(&self.sessions[due.bearer])));
        self.burst.iter().for_each(|due| self.sessions[due.bearer].prefetch_ledger(due.direction));
        let offered = self.burst.len();
        for Due { at, id, bearer, direction } in self.burst.drain(..) {
            env.tally.generator_lag.record(nanos(env.now.since(start + at)));
            self.sessions[bearer].offer(env, id, start + at, direction);
        }
        offered
    }

    fn next_handover(&self) -> Time {
        let plan = self.plan();
        if self.due == plan.handovers {
            return Time::NEVER;
        }
        let share = self.due as f64 / plan.handovers as f64;
        self.start + plan.duration.mul_f64(LEAD) + moving_span(plan.duration, plan.gap).mul_f64(share)
    }

    pub(crate) fn next_due(&mut self) -> Time {
        let packet = self.load.peek().map_or(Time::NEVER, |due| self.start + due.at);
        let ended = if self.env.ended.is_empty() { Time::NEVER } else { self.env.now };
        packet.min(self.next_handover()).min(self.env.alarms.next()).min(ended)
    }

    pub(crate) fn has_offered_all(&mut self) -> bool {
        self.load.peek().is_none()
    }

    pub(crate) fn has_moved_all(&self) -> bool {
        self.env.tally.completed == self.plan().handovers
    }

    /// Counts as lost whatever has not come.
    pub(crate) fn finish(mut self) -> (Tally, Link) {
        self.sessions.iter_mut().for_each(|session| session.close(&mut self.env));
        (self.env.tally, self.env.link)
    }
}
