//! What the receivers saw, over all bearers.

use std::collections::BTreeMap;

use baton_wire::Imsi;

use super::keys::Keys;
use crate::load::{ClassScore, Histogram, Phase, Phases, Score, Sieve};
use crate::report::{Event, Handovers, Histograms, Paths};

#[derive(Default)]
pub(crate) struct Tally {
    pub score: Score,
    /// The UEs that have losses which no fault excuses, and how many.
    pub unexcused: Vec<(Imsi, u64)>,
    pub duplicates_discarded: u64,
    pub late_copies: u64,
    pub handovers: Handovers,
    pub path_wins: Paths<u64>,
    /// What the UEs rejected, and the radios and gateways dropped.
    pub drops: BTreeMap<&'static str, u64>,
    /// Absent in a simulation, which times nothing.
    pub timings: Option<Box<Timings>>,
    pub slowest_handover: Vec<Event>,
    pub keys: Keys,
    /// In the order of the setup's.
    pub classes: Vec<ClassScore>,
}

#[derive(Default)]
pub(crate) struct Timings {
    pub histograms: Histograms,
    /// Latency since whoever draws the timeline last reset it.
    pub recent: Histogram,
    pub sieve: Sieve<Phase>,
    /// The latency of the packets that met no stall.
    pub quiet: Phases<Histogram>,
}

impl Tally {
    pub(crate) fn dropped(&mut self, reason: &'static str, count: usize) {
        if count > 0 {
            *self.drops.entry(reason).or_default() += count as u64;
        }
    }

    pub(super) fn time(&mut self, record: impl FnOnce(&mut Histograms)) {
        if let Some(timings) = &mut self.timings {
            record(&mut timings.histograms);
        }
    }

    /// Changes the score, and that of a class by as much.
    pub(super) fn scoring<T>(&mut self, class: Option<usize>, change: impl FnOnce(&mut Score) -> T) -> T {
        let Some(class) = class else { return change(&mut self.score) };
        let before = self.score;
        let outcome = change(&mut self.score);
        self.classes[class].credit(&before, &self.score);
        outcome
    }

    pub(crate) fn handovers_ended(&self) -> u64 {
        self.handovers.completed + self.handovers.cancelled + self.handovers.failed
    }

    /// Whether no packet is owed, and no handover is under way.
    pub(crate) fn is_settled(&self) -> bool {
        self.score.owed == 0 && self.handovers_ended() == self.handovers.attempted
    }
}
