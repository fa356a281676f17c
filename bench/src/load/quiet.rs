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

/// A mere interruption is met only by a packet whose life is at most so many times as long. Any longer life
/// would meet one, since the kernel's timer interrupts every few milliseconds.
const FELT: u32 = 8;

/// A time that a thread lost, and as long again, since packets then wait behind those that it kept waiting.
#[derive(Clone)]
struct Outage {
    time: Range<Time>,
    is_stall: bool,
}

impl Outage {
    fn is_met_by<T>(&self, &Passage { due, arrived, .. }: &Passage<T>) -> bool {
        let Range { start, end } = self.time;
        start < arrived && due < end && (self.is_stall || arrived.since(due) <= FELT * end.since(start))
    }
}

/// The latest of any thread, in order. Those that overlap are one.
#[derive(Default)]
pub(crate) struct Stalls(Mutex<VecDeque<Outage>>);

impl Stalls {
    pub(crate) fn note(&self, Range { start, end }: Range<Time>, is_stall: bool) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut new = Outage { time: start..end + end.since(start), is_stall };
        while let Some(Outage { time, is_stall }) = all.pop_back_if(|last| last.time.end >= new.time.start) {
            new.time = time.start.min(new.time.start)..time.end.max(new.time.end);
            new.is_stall |= is_stall;
        }
        if all.len() == REMEMBERED {
            all.pop_front();
        }
        all.push_back(new);
    }

    fn since(&self, time: Time, into: &mut Vec<Outage>) {
        let all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        into.extend(all.iter().rev().take_while(|outage| outage.time.end > time).cloned());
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
    met: Vec<Outage>,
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
            let is_quiet = !self.met.iter().any(|outage| outage.is_met_by(&passage));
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
        stalls.note(at(150)..at(160), false);
        stalls.note(at(100)..at(200), true);
        let mut found = Vec::new();
        sieve.sift(at(2000), &stalls, |_, is_quiet| found.push(is_quiet));
        assert_eq!(found, [true, false, false, true]);
    }

    #[test]
    fn an_interruption_does_not_hide_a_delay_that_is_far_longer() {
        let (mut sieve, stalls, mut found) = (Sieve::default(), Stalls::default(), Vec::new());
        stalls.note(Time(10_000)..Time(40_000), false);
        for arrived in [50_000, 5_000_000].map(Time) {
            sieve.take(Passage { due: Time(0), arrived, label: () });
        }
        sieve.sift(Time::NEVER, &stalls, |_, is_quiet| found.push(is_quiet));
        assert_eq!(found, [false, true]);
    }
}
