//! Tells the packets that met a stall of the machine from those that did not.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use baton_engine::Time;

use super::histogram::nanos;

/// A thread tells of its stall only when its turn ends, which may be after a packet of that turn has arrived.
const NEWS: Duration = Duration::from_millis(1);

const REMEMBERED: usize = 4096;

/// The latest stalls of any thread, in order. Those that overlap are one.
#[derive(Default)]
pub(crate) struct Stalls(Mutex<VecDeque<Range<Time>>>);

impl Stalls {
    /// It counts for twice its length, since packets then wait behind those that it kept waiting.
    pub(crate) fn note(&self, from: Time, until: Time) {
        let mut stalls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut new = from..until + until.since(from);
        while let Some(last) = stalls.pop_back_if(|last| last.end >= new.start) {
            new = last.start.min(new.start)..last.end.max(new.end);
        }
        if stalls.len() == REMEMBERED {
            stalls.pop_front();
        }
        stalls.push_back(new);
    }

    fn since(&self, time: Time, into: &mut Vec<Range<Time>>) {
        let stalls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        into.extend(stalls.iter().rev().take_while(|stall| stall.end > time).cloned());
    }
}

/// A packet that has arrived, or has left a node.
#[derive(Clone, Copy)]
pub(crate) struct Passage<T> {
    pub due: Time,
    pub arrived: Time,
    /// What it is to be counted as.
    pub label: T,
}

impl<T> Passage<T> {
    pub(crate) fn latency(&self) -> u64 {
        nanos(self.arrived.since(self.due))
    }
}

pub(crate) struct Sieve<T> {
    /// In order of arrival.
    waiting: VecDeque<Passage<T>>,
    met: Vec<Range<Time>>,
}

impl<T> Default for Sieve<T> {
    fn default() -> Self {
        Self { waiting: VecDeque::new(), met: Vec::new() }
    }
}

impl<T> Sieve<T> {
    pub(crate) fn take(&mut self, passage: Passage<T>) {
        self.waiting.push_back(passage);
    }

    /// Judges the packets of which any stall is known by `now`, and tells `each` whether it met none.
    pub(crate) fn sift(
        &mut self,
        now: Time,
        stalls: &Stalls,
        mut each: impl FnMut(Passage<T>, bool),
    ) -> bool {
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
            sieve.take(Passage { due: at(due), arrived: at(arrived), label: () });
        }
        assert!(!sieve.sift(at(400), &stalls, |_, _| unreachable!()));
        stalls.note(at(150), at(160));
        stalls.note(at(100), at(200));
        let mut found = Vec::new();
        sieve.sift(at(2000), &stalls, |_, is_quiet| found.push(is_quiet));
        assert_eq!(found, [true, false, false, true]);
    }
}
