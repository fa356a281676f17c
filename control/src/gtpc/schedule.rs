//! When a message is repeated, and for how long (T3-RESPONSE and N3-REQUESTS, TS 29.060 7.6).

use std::time::Duration;

use crate::model::config::NodeConfig;

/// A real gateway's T3-RESPONSE. Ten tries that double from 50 ms up to it last 15 s, as five at 3 s do.
const LONGEST: Duration = Duration::from_secs(3);

/// A slower answer says nothing more of how busy its host is.
const SLOWEST_USUAL: Duration = Duration::from_millis(500);

/// Doubles its intervals, unless the config sets `retransmit` or `tries`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Schedule {
    pub first: Duration,
    pub tries: u32,
    /// The longest that one request can take.
    pub patience: Duration,
    /// How long to wait for one step of another node, which is quick unless it is stalled or dead.
    pub brief: Duration,
    longest: Duration,
}

impl Schedule {
    pub(crate) fn of(config: &NodeConfig) -> Self {
        let (given, timers) = (config.given_timers(), config.timers);
        let (first, tries, patience) = (timers.retransmit.0, timers.tries, timers.patience());
        let fixed = Self { first, tries, patience, brief: patience, longest: first };
        if given.retransmit.is_some() || given.tries.is_some() {
            return fixed;
        }
        let doubling = Self { longest: LONGEST, ..fixed };
        let sum = |tries| (1..=tries).map(|sent| doubling.interval(sent, Duration::ZERO)).sum();
        Self { patience: sum(tries), brief: sum(tries / 2), ..doubling }
    }

    /// The wait after a message has been sent so many times, to a host whose answers take `usual`.
    pub(crate) fn interval(&self, sent: u32, usual: Duration) -> Duration {
        (self.first.max(2 * usual) * (1 << (sent - 1).min(8))).min(self.longest)
    }

    /// Takes one more answer's time into how long a host's answers usually take.
    pub(crate) fn smooth(usual: &mut Duration, took: Duration) {
        *usual = (*usual * 7 + took.min(SLOWEST_USUAL)) / 8;
    }

    /// The wait before a message to a radio is repeated, once it has waited so long already. It is at least `least`.
    pub(crate) fn after(&self, waited: Duration, least: Duration) -> Duration {
        waited.min(self.longest).max(least)
    }
}
