//! Tells the packets that met a stall of the machine from those that did not.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use baton_engine::Time;

use super::histogram::{Histogram, nanos};
use super::phase::{Phase, Phases};

/// A thread tells of its stall only when its turn ends, which may be after a packet of that turn has arrived.
const NEWS: Duration = Duration::from_millis(1);

const REMEMBERED: usize = 4096;

/// The latest stalls of any thread.
#[derive(Default)]
pub(crate) struct Stalls(Mutex<VecDeque<Range<Time>>>);

impl Stalls {
    /// It counts for twice its length, since packets then wait behind those that it kept waiting.
    pub(crate) fn note(&self, from: Time, until: Time) {
        let mut stalls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if stalls.len() == REMEMBERED {
            stalls.pop_front();
        }
        stalls.push_back(from..until + until.since(from));
    }

    fn since(&self, time: Time, into: &mut Vec<Range<Time>>) {
        let stalls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        into.extend(stalls.iter().filter(|stall| stall.end > time).cloned());
    }
}

/// A packet that has arrived.
#[derive(Clone, Copy)]
pub(crate) struct Passage {
    pub due: Time,
    pub arrived: Time,
    pub phase: Phase,
}

impl Passage {
    pub(crate) fn latency(&self) -> u64 {
        nanos(self.arrived.since(self.due))
    }
}

#[derive(Default)]
pub(crate) struct Sieve {
    /// The latency of the packets that met no stall.
    pub quiet: Phases<Histogram>,
    /// In order of arrival.
    waiting: VecDeque<Passage>,
    met: Vec<Range<Time>>,
}

impl Sieve {
    pub(crate) fn take(&mut self, passage: Passage) {
        self.waiting.push_back(passage);
    }

    /// Judges the packets of which any stall is known by `now`, and tells `each` whether it met none.
    pub(crate) fn sift(&mut self, now: Time, stalls: &Stalls, mut each: impl FnMut(Passage, bool)) -> bool {
        // Some at a time, so that the lock is seldom taken.
        if self.waiting.front().is_none_or(|first| now.since(first.arrived) < NEWS + NEWS / 4) {
            return false;
        }
        let ready = self.waiting.partition_point(|passage| now.since(passage.arrived) >= NEWS);
        self.met.clear();
        stalls.since(
            self.waiting.range(..ready).map(|passage| passage.due).min().unwrap_or(now),
            &mut self.met,
        );
        for passage in self.waiting.drain(..ready) {
            let is_quiet =
                !self.met.iter().any(|stall| stall.start < passage.arrived && passage.due < stall.end);
            if is_quiet {
                self.quiet[passage.phase].record(passage.latency());
            }
            each(passage, is_quiet);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_is_left_out_if_its_life_overlaps_a_stall_or_its_wake_even_one_that_is_told_late() {
        let (mut sieve, stalls, at) =
            (Sieve::default(), Stalls::default(), |micros: u64| Time(1000 * micros));
        for (due, arrived) in [(0, 90), (95, 210), (250, 260), (310, 320)] {
            sieve.take(Passage { due: at(due), arrived: at(arrived), phase: Phase::Steady });
        }
        assert!(!sieve.sift(at(400), &stalls, |_, _| unreachable!()));
        stalls.note(at(100), at(200));
        let mut found = Vec::new();
        sieve.sift(at(2000), &stalls, |_, is_quiet| found.push(is_quiet));
        assert_eq!((found, sieve.quiet.steady.summary().count), (vec![true, false, false, true], 2));
    }
}
