//! What the bench puts around its own nodes' workers: a planted delay, and a record of each slice.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use baton_engine::{Phase, Time};
use baton_io::{Port, Residence, Times, Worker, times};

use super::plant::DelayLine;
use super::threads::Clock;
use crate::lab::Layer;
use crate::load::{Passage, Sieve, Slices};
use crate::scenario::duplication::{Place, Plant};
use crate::subject::access::Party;
use crate::tap::Tap;

/// What was timed in one slice.
pub(crate) struct Slice {
    pub residence: Residence,
    /// Of the packets that met no stall. After one, a node works its backlog off in long bursts.
    pub quiet_residence: Residence,
    pub latency: Times,
    /// Of the packets that met no stall.
    pub quiet_latency: Times,
}

impl Slice {
    fn add(&mut self, other: &Self) {
        self.residence.add(&other.residence);
        self.quiet_residence.add(&other.quiet_residence);
        for (own, other) in
            [(&mut self.latency, &other.latency), (&mut self.quiet_latency, &other.quiet_latency)]
        {
            own.add(other).expect("all have the same bounds");
        }
    }
}

/// One thread's part of every slice, which it sends when it is dropped.
pub(super) struct Slicer {
    plan: Slices,
    slices: Vec<Slice>,
    /// So many packets of a phase that have left this thread's worker together.
    leaving: Sieve<(Phase, u64)>,
    clock: Arc<Clock>,
    done: Sender<Vec<Slice>>,
}

impl Slicer {
    pub(super) fn new(plan: Slices, clock: Arc<Clock>, done: Sender<Vec<Slice>>) -> Self {
        let slice = |_| Slice {
            residence: Residence::default(),
            quiet_residence: Residence::default(),
            latency: times(),
            quiet_latency: times(),
        };
        Self { slices: (0..plan.len()).map(slice).collect(), leaving: Sieve::default(), plan, clock, done }
    }

    /// A packet counts in the slice in which it was due.
    pub(super) fn take<T>(&mut self, passage: Passage<T>, is_quiet: bool) {
        if let Some(slice) = self.plan.at(passage.due.since(self.clock.load_starts())) {
            let slice = &mut self.slices[slice];
            slice.latency.saturating_record(passage.latency());
            slice.quiet_latency.saturating_record_n(passage.latency(), is_quiet.into());
        }
    }

    /// Packets count in the slice in which they came to the node.
    fn sift(&mut self, now: Time) {
        let Self { plan, slices, clock, leaving, .. } = self;
        leaving.sift(now, &clock.stalls, |passage, is_quiet| {
            let ((phase, count), slice) = (passage.label, plan.at(passage.due.since(clock.load_starts())));
            if let Some(slice) = slice {
                slices[slice].residence.record(phase, passage.latency(), count);
                slices[slice].quiet_residence.record(phase, passage.latency(), count * u64::from(is_quiet));
            }
        });
    }

    /// All threads' parts together.
    pub(super) fn merge(parts: impl Iterator<Item = Vec<Slice>>) -> Vec<Slice> {
        let merged = parts.reduce(|mut all, part| {
            all.iter_mut().zip(&part).for_each(|(sum, slice)| sum.add(slice));
            all
        });
        merged.unwrap_or_default()
    }
}

impl Drop for Slicer {
    fn drop(&mut self) {
        self.sift(Time::NEVER);
        _ = self.done.send(std::mem::take(&mut self.slices));
    }
}

/// Inside out, a packet passes the worker, the planted delay, the node's stopwatch, the link's faults and the port.
pub(super) fn party(
    mut worker: Worker,
    mut tap: Tap<Box<dyn Port>>,
    plant: Option<Plant>,
    mut slicer: Option<Slicer>,
) -> Party {
    let in_node = plant.filter(|plant| plant.place != Place::Generator);
    let mut line = in_node.map(|plant| DelayLine::new(plant.delay.0, plant.place == Place::Duplication));
    let mut watch = worker.take_stopwatch().expect("a new worker has one");
    Box::new(move |now| {
        tap.now = now;
        slicer.iter_mut().for_each(|slicer| slicer.sift(now));
        let mut timed = watch.around(&mut tap, |phase, nanos, count| {
            if let Some(Slicer { leaving, clock, .. }) = &mut slicer {
                let arrived = clock.now();
                leaving.take(Passage {
                    due: Time(arrived.0.saturating_sub(nanos)),
                    arrived,
                    label: (phase, count),
                });
            }
        });
        match &mut line {
            Some(line) => worker.poll(now, &mut line.around(&mut timed)),
            None => worker.poll(now, &mut timed),
        }
    })
}
