//! The parties and their control plane on one port, from the association to the last deletion.
//!
//! It does no I/O but through the port, and reads no clock, so a simulation runs it too.

use std::time::Duration;

use anyhow::{Error, Result, anyhow};
use baton_engine::{BURST, Packet, Time};
use baton_io::PortCounters;
use baton_wire::datagram::Datagram;

use crate::emulated::sessions::{Order, Parties, Received, Tally};
use crate::subject::gateway::{Client, Errand};

/// The most requests that are unanswered: few while sessions come and go, which nobody is timing.
const GENTLE_WINDOW: usize = 32;
const LOAD_WINDOW: usize = 256;

const HEARTBEAT: Duration = Duration::from_secs(1);
/// How often next hops are looked after, and how long one may take to answer.
const UPKEEP: Duration = Duration::from_millis(5);
const RESOLVING: Duration = Duration::from_secs(5);
/// From the last establishment to the load.
const LULL: Duration = Duration::from_millis(20);
/// After the load, it waits this long for a repeat when nothing is owed, and else for more to arrive.
const LINGER: Duration = Duration::from_millis(50);
const DRAIN: Duration = Duration::from_millis(500);
/// Not every gateway answers an Association Release Request.
const FAREWELL: Duration = Duration::from_millis(100);

/// Fewer frames than this in a burst mean that the port has no more.
const TRICKLE: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// Looking for the next hop to the gateway.
    Reaching,
    Associating,
    Establishing,
    /// Looking for the next hops to its tunnels.
    ReachingTunnels,
    Loading,
    /// Waiting for the answers to requests that were under way.
    Stopping,
    Deleting,
    Leaving,
    Done,
}

pub(crate) struct Tester {
    pub parties: Parties,
    client: Client,
    stage: Stage,
    /// When the stage began or, while loading, when something last happened.
    since: Time,
    progress: (u64, u64),
    upkeep: Time,
    heartbeat: Time,
    is_associated: bool,
    /// The load has run to its end.
    is_complete: bool,
    start: Time,
    offering: Option<Duration>,
    moving: Option<Duration>,
    error: Option<Error>,
    frames: Vec<Packet>,
}

/// What a tester found.
pub(crate) struct Found {
    pub tally: Tally,
    /// What went wrong while the sessions were deleted.
    pub trouble: Option<String>,
    pub port: PortCounters,
    pub unsent: u64,
    /// Requests that were sent again.
    pub repeats: u64,
    pub features: Vec<String>,
    pub asked_markers: bool,
    /// From the start of the load until the last packet was offered, and until the last handover ended.
    pub offering: Duration,
    pub moving: Duration,
}

impl Tester {
    pub(crate) fn new(mut parties: Parties, client: Client, now: Time) -> Self {
        parties.link().allow(client.gateway().ip());
        Self {
            parties,
            client,
            stage: Stage::Reaching,
            since: now,
            progress: (0, 0),
            upkeep: now,
            heartbeat: Time::NEVER,
            is_associated: false,
            is_complete: false,
            start: Time::NEVER,
            offering: None,
            moving: None,
            error: None,
            frames: Vec::with_capacity(BURST),
        }
    }

    /// When the load starts, or `NEVER` until that is known.
    pub(crate) fn start(&self) -> Time {
        self.start
    }

    pub(crate) fn is_offering(&self) -> bool {
        self.stage == Stage::Loading && self.offering.is_none()
    }

    pub(crate) fn is_done(&self) -> bool {
        self.stage == Stage::Done
    }

    /// Ends the test in good order, for this reason unless there was an earlier one.
    pub(crate) fn stop(&mut self, now: Time, why: Error) {
        self.error.get_or_insert(why);
        if self.stage < Stage::Stopping {
            self.client.withdraw();
            self.enter(now, Stage::Stopping);
        }
    }

    /// Says whether there was anything to do.
    pub(crate) fn turn(&mut self, now: Time) -> bool {
        let received = self.receive(now);
        let (backlogged, is_loading) = (received >= TRICKLE, self.stage == Stage::Loading);
        let mut worked = is_loading && self.parties.advance(now, backlogged) || received > 0;
        while let Some((session, order)) = self.parties.order().filter(|_| is_loading) {
            self.client.ask(Errand::Session(session, order));
        }
        let before = self.stage;
        self.step(now, backlogged);
        self.client.advance(now, backlogged && is_loading);
        while let Some(letter) = self.client.outbox.pop_front() {
            self.parties.signal(now, letter.ends, letter.session, &letter.message);
            worked = true;
        }
        self.parties.link().flush();
        worked || self.stage != before || self.client.failure.is_some()
    }

    /// When it next needs a turn, if no frame comes.
    pub(crate) fn next_due(&mut self) -> Time {
        let parties = if self.stage == Stage::Loading { self.parties.next_due() } else { Time::NEVER };
        parties.min(self.upkeep).min(self.client.next_due())
    }

    fn receive(&mut self, now: Time) -> usize {
        self.parties.link().receive(now, &mut self.frames);
        let count = self.frames.len();
        for frame in self.frames.drain(..) {
            match Datagram::parse(&frame) {
                Ok((datagram, payload)) if datagram.destination_port == self.client.port() => {
                    if let Some(session) = self.client.receive(&datagram, &frame[payload]) {
                        self.parties.note(now, session, &frame);
                    }
                    while let Some((session, news)) = self.client.news.pop_front() {
                        if self.stage <= Stage::Loading {
                            self.parties.hear(now, session, news);
                        }
                    }
                }
                // Before the load, a packet can only be left over from another run.
                Ok((datagram, payload)) if self.stage == Stage::Loading => {
                    self.parties.receive(now, &Received { frame: &frame, datagram, payload });
                }
                _ => {}
            }
            self.parties.link().port.pool().give(frame);
        }
        count
    }

    fn enter(&mut self, now: Time, stage: Stage) {
        (self.stage, self.since) = (stage, now);
        self.client.window = if stage == Stage::Loading { LOAD_WINDOW } else { GENTLE_WINDOW };
    }

    fn step(&mut self, now: Time, backlogged: bool) {
        if let Some(failure) = self.client.failure.take() {
            // Each session of a gateway that has gone would take as long to give up on.
            if failure.is_silence {
                self.client.abandon();
            }
            self.stop(now, failure.into());
        }
        let is_upkeep = now >= self.upkeep;
        let unreachable = is_upkeep.then(|| {
            self.upkeep = now + UPKEEP;
            self.parties.link().unreachable()
        });
        let (is_idle, waited) = (self.client.is_idle(), now.since(self.since));
        match (self.stage, unreachable) {
            (Stage::Reaching | Stage::ReachingTunnels, Some(Some((address, why)))) if waited > RESOLVING => {
                self.stop(now, anyhow!("cannot reach the gateway's address {address}: {why}"));
            }
            (Stage::Reaching, Some(None)) => {
                if self.client.dialect.associates() {
                    self.client.ask(Errand::Associate);
                }
                self.enter(now, Stage::Associating);
            }
            (Stage::Associating, _) if is_idle => {
                self.is_associated = self.client.dialect.associates();
                for (session, order) in self.parties.establishments() {
                    self.client.ask(Errand::Session(session, order));
                }
                self.enter(now, Stage::Establishing);
            }
            (Stage::Establishing, _) if is_idle => self.enter(now, Stage::ReachingTunnels),
            (Stage::ReachingTunnels, Some(None)) => {
                self.start = now + LULL;
                self.heartbeat = if self.is_associated { now + HEARTBEAT } else { Time::NEVER };
                self.parties.start(self.start, self.client.dialect.sends_markers());
                self.enter(now, Stage::Loading);
            }
            (Stage::Loading, _) => self.load(now, backlogged),
            (Stage::Stopping, _) if is_idle => {
                for session in 0..self.parties.plan().sessions {
                    if self.client.dialect.holds(session) {
                        self.client.ask(Errand::Session(session, Order::Release));
                    }
                }
                self.enter(now, Stage::Deleting);
            }
            (Stage::Deleting, _) if is_idle => {
                if self.is_associated {
                    self.client.ask(Errand::Dissociate);
                }
                self.enter(now, Stage::Leaving);
            }
            (Stage::Leaving, _) if is_idle || waited > FAREWELL => self.enter(now, Stage::Done),
            _ => {}
        }
    }

    fn load(&mut self, now: Time, backlogged: bool) {
        if now >= self.heartbeat {
            self.heartbeat = now + HEARTBEAT;
            self.client.ask(Errand::Heartbeat);
        }
        let (elapsed, plan) = (now.since(self.start), self.parties.plan());
        let (is_over, drain) = (elapsed >= plan.duration, DRAIN.max(plan.patience));
        if self.moving.is_none() && self.parties.has_moved_all() {
            self.moving = Some(elapsed);
        }
        if self.offering.is_none() && is_over && self.parties.has_offered_all() {
            (self.offering, self.since) = (Some(elapsed), now);
        }
        if self.offering.and(self.moving).is_none() {
            return;
        }
        let Tally { score, completed, .. } = *self.parties.tally();
        if std::mem::replace(&mut self.progress, (score.delivered, completed)) != self.progress {
            self.since = now;
        }
        let is_whole = score.delivered == score.offered;
        if !backlogged && now.since(self.since) >= if is_whole { LINGER } else { drain } {
            self.is_complete = true;
            self.enter(now, Stage::Stopping);
        }
    }

    /// Once it is done.
    pub(crate) fn finish(self) -> Result<Found> {
        let dialect = self.client.dialect;
        let left = (0..self.parties.plan().sessions).filter(|&it| dialect.holds(it)).count();
        let trouble = self.error.map(|error| match left {
            0 => error,
            left => anyhow!("{error:#}. {left} sessions could not be deleted"),
        });
        let (tally, mut link) = self.parties.finish();
        // Trouble after a load that all arrived takes nothing from the result.
        let trouble = match trouble {
            Some(error) if !self.is_complete || tally.score.lost > 0 => return Err(error),
            trouble => trouble.map(|error| format!("after the load: {error:#}")),
        };
        Ok(Found {
            tally,
            trouble,
            port: link.port.counters(),
            unsent: link.unsent,
            repeats: self.client.repeats,
            features: dialect.features(),
            asked_markers: dialect.sends_markers(),
            offering: self.offering.unwrap_or_default(),
            moving: self.moving.unwrap_or_default(),
        })
    }
}
