//! One thread of the emulator: a world on a port.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use anyhow::{Context, Result};
use baton_engine::{BURST, Time};
use baton_io::{Port, PortCounters};

use super::capture::Recorder;
use super::narrow::Narrow;
use super::probe::Slicer;
use super::threads::Crew;
use crate::emulated::{Tally, World};
use crate::load::{Score, Stalls};
use crate::report::{Sample, Sampler};
use crate::tap::{Sighting, Tap};

/// How far a world has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Standing {
    pub offered: u64,
    pub delivered: u64,
    pub moves_ended: u64,
    pub offering: bool,
    pub unsettled: bool,
    /// Some timer of its own is running.
    pub waiting: bool,
}

/// What a world found.
pub(super) struct Findings {
    pub tally: Tally,
    pub samples: Vec<Sample>,
    /// From the start until the last packet was offered.
    pub offering: Duration,
    /// From the start until the last move ended.
    pub moving: Duration,
    /// Frames that the links' faults destroyed.
    pub destroyed: BTreeMap<&'static str, u64>,
    pub port: PortCounters,
    pub recorder: Option<Recorder>,
}

pub(super) struct Shard {
    pub world: World,
    pub tap: Tap<Box<dyn Port>>,
    pub sightings: Receiver<Sighting>,
    /// The first shard hears every tap, and tells the others what was destroyed.
    pub others: Vec<Sender<Sighting>>,
    pub recorder: Option<Recorder>,
    pub slicer: Option<Slicer>,
    pub narrow: Option<Narrow>,
}

/// The conductor's end of a running shard.
pub(super) struct Running {
    asked: Arc<AtomicBool>,
    standings: Receiver<Standing>,
    findings: Receiver<Findings>,
}

impl Running {
    pub(super) fn standing(&self) -> Result<Standing> {
        self.asked.store(true, Relaxed);
        self.standings.recv().context("the emulator has stopped")
    }

    /// Once the crew has stopped.
    pub(super) fn findings(self) -> Result<Findings> {
        self.findings.recv().context("the emulator has stopped")
    }
}

impl Shard {
    pub(super) fn spawn(self, crew: &mut Crew, core: usize) -> Result<Running> {
        let ((answers, standings), (found, findings)) = (mpsc::channel(), mpsc::channel());
        let (asked, clock) = (Arc::new(AtomicBool::new(false)), crew.clock.clone());
        let running = Running { asked: asked.clone(), standings, findings };
        crew.spawn("emulator", core, move |poller| {
            let mut state = State::new(self, asked, answers);
            poller.poll(|now| state.turn(now, clock.load_starts()) | state.sift(now, &clock.stalls));
            state.sift(Time::NEVER, &clock.stalls);
            _ = found.send(state.finish());
            Ok(())
        })?;
        Ok(running)
    }
}

struct State {
    shard: Shard,
    asked: Arc<AtomicBool>,
    answers: Sender<Standing>,
    start: Option<Time>,
    offering: Option<Duration>,
    moving: Option<Duration>,
    destroyed: BTreeMap<&'static str, u64>,
    sampler: Sampler,
}

impl State {
    fn new(mut shard: Shard, asked: Arc<AtomicBool>, answers: Sender<Standing>) -> Self {
        shard.world.tally().timings = Some(Box::default());
        let sampler = Sampler::new(shard.world.setup().duration);
        Self {
            shard,
            asked,
            answers,
            start: None,
            offering: None,
            moving: None,
            destroyed: BTreeMap::new(),
            sampler,
        }
    }

    fn turn(&mut self, now: Time, start: Time) -> bool {
        if self.start.is_none() && start != Time::NEVER {
            self.start = Some(start);
            self.shard.world.start(start);
        }
        let mut worked = self.take_sightings(16 * BURST);
        self.shard.tap.now = now;
        worked |= match &mut self.shard.narrow {
            Some(narrow) => self.shard.world.turn(now, &mut narrow.around(now, &mut self.shard.tap)),
            None => self.shard.world.turn(now, &mut self.shard.tap),
        };
        let elapsed = now.since(start);
        if self.offering.is_none() && now >= start {
            while self.sampler.is_due(elapsed) {
                let tally = self.shard.world.tally();
                let (bytes, handovers) = (tally.score.delivered_bytes, tally.handovers.attempted);
                self.sampler.take(bytes, handovers, &mut tally.timings.get_or_insert_default().recent);
                worked = true;
            }
            let is_over = elapsed >= self.shard.world.setup().duration && self.shard.world.has_offered_all();
            self.offering = is_over.then_some(elapsed);
        }
        if self.moving.is_none() && self.moves_ended() >= self.shard.world.setup().handovers {
            self.moving = Some(elapsed);
        }
        if self.asked.load(Relaxed) && self.asked.swap(false, Relaxed) {
            let standing = self.standing();
            worked |= self.answers.send(standing).is_ok();
        }
        worked
    }

    fn sift(&mut self, now: Time, stalls: &Stalls) -> bool {
        let Shard { world, slicer, .. } = &mut self.shard;
        let timings = world.tally().timings.get_or_insert_default();
        timings.sieve.sift(now, stalls, |passage, is_quiet| {
            if is_quiet {
                timings.quiet[passage.label].record(passage.latency());
            }
            slicer.iter_mut().for_each(|it| it.take(passage, is_quiet))
        })
    }

    fn take_sightings(&mut self, most: usize) -> bool {
        let Shard { world, sightings, others, recorder, .. } = &mut self.shard;
        let take = |sighting| match sighting {
            Sighting::Sent(at, frame) => recorder.iter_mut().for_each(|recorder| recorder.record(at, &frame)),
            Sighting::Relocation(frame) => {
                world.referee().overhear(&frame);
                others.iter().for_each(|other| _ = other.send(Sighting::Relocation(frame.clone())));
            }
            Sighting::Destroyed(fault, frame) => {
                *self.destroyed.entry(fault).or_default() += 1;
                world.referee().strike(&frame);
                others.iter().for_each(|other| _ = other.send(Sighting::Destroyed(fault, frame.clone())));
            }
        };
        sightings.try_iter().take(most).map(take).count() > 0
    }

    fn moves_ended(&mut self) -> u64 {
        self.shard.world.tally().handovers_ended()
    }

    fn standing(&mut self) -> Standing {
        let (moves_ended, world) = (self.moves_ended(), &mut self.shard.world);
        let Score { offered, delivered, .. } = world.tally().score;
        Standing {
            offered,
            delivered,
            moves_ended,
            offering: self.offering.is_none(),
            unsettled: !world.is_settled(),
            waiting: world.next_due() != Time::NEVER,
        }
    }

    fn finish(mut self) -> Findings {
        self.take_sightings(usize::MAX);
        let Shard { mut world, mut tap, recorder, narrow, .. } = self.shard;
        world.tally().dropped("bench_unsent", narrow.map_or(0, |narrow| narrow.unsent as usize));
        Findings {
            tally: world.finish(),
            samples: self.sampler.samples,
            offering: self.offering.unwrap_or_default(),
            moving: self.moving.unwrap_or(Duration::MAX),
            destroyed: self.destroyed,
            port: tap.counters(),
            recorder,
        }
    }
}
