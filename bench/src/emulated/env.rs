//! What surrounds every emulated party: the clock, the network, the air and the referee.

use std::time::Duration;

use baton::config::{CellNumber, Timers};
use baton_engine::Time;

use super::air::{Air, Channel, Message};
use super::alarms::{Alarm, Alarms};
use super::cells::{self, Site};
use super::net::Net;
use super::referee::Referee;
use super::setup::Setup;
use crate::load::traffic::Contents;

/// With so long between two turns, the emulator has stood still.
const STALL: Duration = Duration::from_millis(25);

pub(crate) struct Env {
    pub now: Time,
    /// When its latest stall ended.
    pub awake_since: Time,
    pub setup: Setup,
    /// The nodes' timers. A party that waits for a node outlasts them.
    pub timers: Timers,
    pub sites: Vec<Site>,
    pub contents: Contents,
    pub random: fastrand::Rng,
    pub net: Net,
    pub air: Air,
    pub alarms: Alarms,
    pub referee: Referee,
}

impl Env {
    pub(crate) fn new(setup: Setup, contents: Contents, net: Net) -> Self {
        Self {
            now: Time(0),
            awake_since: Time(0),
            timers: setup.waits(),
            sites: setup.sites(),
            random: fastrand::Rng::with_seed(setup.seed),
            air: Air::new(setup.radio.delay),
            alarms: Alarms::default(),
            referee: Referee::new(&setup, contents.clone()),
            setup,
            contents,
            net,
        }
    }

    pub(crate) fn advance(&mut self, now: Time) {
        if now > self.now + STALL {
            self.awake_since = now;
        }
        (self.now, self.referee.now) = (now, now);
    }

    pub(crate) fn site(&self, cell: CellNumber) -> Option<Site> {
        cells::find(&self.sites, cell)
    }

    pub(crate) fn alarm(&mut self, ue: usize, after: Duration, alarm: Alarm) {
        self.alarms.set(self.now + after, ue, alarm);
    }

    pub(crate) fn transmit(&mut self, channel: Channel, message: Message) {
        self.air.transmit(self.now, channel, message);
    }

    /// True in this share of the calls. A share of 0 draws nothing, so an unused fault changes no run.
    pub(crate) fn draws(&mut self, share: f64) -> bool {
        share > 0.0 && self.random.f64() < share
    }

    /// Counts PDUs that went no further.
    pub(crate) fn dropped(&mut self, reason: &'static str, count: usize) {
        self.referee.tally.dropped(reason, count);
    }
}
