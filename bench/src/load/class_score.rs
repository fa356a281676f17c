//! The counts and times of one class of traffic.

use super::histogram::Histogram;
use super::phase::{Phase, Phases};
use super::score::Score;

#[derive(Default)]
pub(crate) struct ClassScore {
    pub score: Score,
    pub latency: Phases<Histogram>,
    /// How much each packet's latency differed from that of the one before it in its flow (RFC 3393).
    pub jitter: Histogram,
}

impl ClassScore {
    /// Takes what the whole run's score has gained by one of this class's packets or ledgers.
    pub(crate) fn credit(&mut self, before: &Score, after: &Score) {
        macro_rules! gained {
            ($($count:ident),*) => { $(self.score.$count += after.$count - before.$count;)* };
        }
        gained!(offered, delivered, delivered_bytes, lost, excused, reordered, corrupt, duplicates_delivered);
    }

    /// `previous` is the latency of the flow's last packet.
    pub(crate) fn time(&mut self, phase: Phase, latency: u64, previous: &mut Option<u64>) {
        self.latency[phase].record(latency);
        if let Some(previous) = previous.replace(latency) {
            self.jitter.record(latency.abs_diff(previous));
        }
    }

    /// Takes in another shard's.
    pub(crate) fn add(&mut self, other: &Self) {
        self.credit(&Score::default(), &other.score);
        self.jitter.add(&other.jitter);
        for (_, phase) in Phases::ALL.named() {
            self.latency[phase].add(&other.latency[phase]);
        }
    }
}
