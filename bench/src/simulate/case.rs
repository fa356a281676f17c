//! What one seed plays: a small network, its traffic and its bad day.

use std::time::Duration;

use baton::text::Rate;
use baton_engine::{Method, Time};

use crate::emulated::Setup;
use crate::load::traffic::{Directions, Sizes};
use crate::tap::Impairments;

/// The load begins once the nodes have met.
pub(super) const START: Time = Time(50_000_000);

#[derive(Clone, Debug)]
pub(super) struct Case {
    pub setup: Setup,
    pub impairments: Impairments,
    pub sizes: Sizes,
    pub rate: Rate,
    pub directions: Directions,
    pub workers: usize,
    /// The share of handovers that an operator tries to cancel, often just as they complete.
    pub cancels: f64,
    /// How many handovers an operator starts besides.
    pub ordered_moves: u32,
    /// One bearer is offered more than its window of numbers lets through.
    pub is_flood: bool,
    /// The nodes are as large as deployed ones.
    pub has_default_limits: bool,
    /// The referee times the packets.
    pub is_measured: bool,
    pub outage: Option<Outage>,
}

/// A time in which one party does nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outage {
    pub what: Stopped,
    pub from: Time,
    pub length: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stopped {
    /// The radios, UEs and gateways stall.
    Emulator,
    /// This node's control thread stalls.
    Control(usize),
    /// All of this node stalls.
    Node(usize),
    /// This node is killed, and starts again from its saved state.
    Killed(usize),
}

impl Outage {
    pub(super) fn until(&self) -> Time {
        self.from + self.length
    }
}

impl Case {
    /// What does nothing at this moment.
    pub(super) fn stopped_at(&self, now: Time) -> Option<Stopped> {
        self.outage.filter(|outage| (outage.from..outage.until()).contains(&now)).map(|outage| outage.what)
    }

    pub(super) fn restart(&self) -> Option<Outage> {
        self.outage.filter(|outage| matches!(outage.what, Stopped::Killed(_)))
    }

    /// Whether every method in use promises to lose nothing.
    pub(super) fn is_lossless(&self) -> bool {
        self.methods().all(Method::is_lossless)
    }

    pub(super) fn methods(&self) -> impl Iterator<Item = Method> {
        let (profiles, technologies) =
            (self.setup.profiles.iter().take(self.setup.bearers), &self.setup.technologies);
        profiles.flat_map(move |profile| {
            technologies.iter().map(|&technology| profile.plan(technology, technology).method)
        })
    }
}
