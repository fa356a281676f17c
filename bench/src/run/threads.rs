//! The polling threads: which core each has, the clock that they share, and the stalls that they see.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use baton_engine::Time;
use core_affinity::CoreId;
use rustix::time::{ClockId, clock_gettime};

use crate::load::{Histogram, Stalls};
use crate::scenario::Scenario;

/// A turn that takes longer was interrupted. Every turn's work is bounded, well below these.
const IDLE_STALL: Duration = Duration::from_micros(50);
const BUSY_STALL: Duration = Duration::from_millis(2);

/// To lose so long may be no stall, but it is not a packet's own time either.
const INTERRUPTION: Duration = Duration::from_micros(10);

/// How often a thread asks how long it has run, which takes a system call.
const AUDIT: Duration = Duration::from_micros(250);

/// The cores that a scenario may use, within the process's affinity and CPU quota.
pub(crate) fn cores(scenario: &Scenario) -> Result<Vec<usize>> {
    // Read once, since DPDK narrows the affinity of the thread that starts it.
    static ALLOWED: LazyLock<(Vec<usize>, usize)> = LazyLock::new(|| {
        let cores = core_affinity::get_core_ids().unwrap_or_default();
        (cores.iter().map(|core| core.id).collect(), thread::available_parallelism().map_or(1, usize::from))
    });
    if let Some(chosen) = &scenario.cores {
        return Ok(chosen.0.clone());
    }
    let (allowed, quota) = &*ALLOWED;
    ensure!(!allowed.is_empty(), "cannot read which cores this process may use; name them with --cores");
    Ok(allowed[allowed.len().saturating_sub(*quota)..].into())
}

/// The core of each party. Nodes' parties that have the same core share a thread.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub workers: [Vec<usize>; 2],
    pub controls: [usize; 2],
    pub shards: Vec<usize>,
    /// Some core has several threads, so they yield after each turn.
    crowded: bool,
}

impl Layout {
    /// With no `workers`, the nodes run elsewhere.
    pub(crate) fn new(cores: &[usize], workers: usize, shards: usize) -> Self {
        let room = cores.len().saturating_sub(shards);
        // From the last core down, since the first takes most interrupts.
        let nth = |place: usize| cores[cores.len() - 1 - place % cores.len()];
        let worker = |node: usize, index: usize| match room {
            _ if room >= 2 * workers => node * workers + index,
            2.. => node * (room / 2) + index % (room / 2),
            _ => 0,
        };
        let controls = match room.saturating_sub(2 * workers) {
            0 => [0, 1].map(|node| worker(node, workers.saturating_sub(1))),
            1 => [2 * workers; 2],
            _ => [2 * workers, 2 * workers + 1],
        };
        let taken = if workers == 0 { 0 } else { room.clamp(1, 2 * workers + 2) };
        // Nodes that run beside the bench take the last cores for themselves.
        let shard = |index| if workers == 0 { cores[index % cores.len()] } else { nth(taken + index) };
        Self {
            workers: [0, 1].map(|node| (0..workers).map(|index| nth(worker(node, index))).collect()),
            controls: controls.map(nth),
            shards: (0..shards).map(shard).collect(),
            crowded: taken + shards > cores.len(),
        }
    }

    pub(crate) fn describe(&self) -> String {
        let list = |cores: &[usize]| {
            let mut cores = cores.to_vec();
            cores.sort_unstable();
            cores.dedup();
            let numbers: Vec<_> = cores.iter().map(usize::to_string).collect();
            format!("core{} {}", if cores.len() > 1 { "s" } else { "" }, numbers.join(", "))
        };
        let (workers, controls) = (self.workers.concat(), self.controls);
        let nodes = match () {
            () if workers.is_empty() => "the nodes elsewhere".into(),
            () if workers.contains(&controls[0]) => format!("both nodes on {}", list(&workers)),
            () => format!("workers on {}; control threads on {}", list(&workers), list(&controls)),
        };
        let emulator = match self.shards.len() {
            1 => "the emulator".into(),
            many => format!("the emulator's {many} shards"),
        };
        let crowded = if self.crowded { "; they take turns" } else { "" };
        format!("{nodes}; {emulator} on {}{crowded}", list(&self.shards))
    }
}

/// The one clock of a run, and the moments on it that every thread needs.
pub(crate) struct Clock {
    origin: Instant,
    load_starts: AtomicU64,
    load_ends: AtomicU64,
    stopped: AtomicBool,
    pub stalls: Stalls,
}

impl Clock {
    pub(crate) fn now(&self) -> Time {
        Time(self.origin.elapsed().as_nanos() as u64)
    }

    pub(crate) fn load_starts(&self) -> Time {
        Time(self.load_starts.load(Relaxed))
    }

    pub(crate) fn schedule_load(&self, start: Time, duration: Duration) {
        self.load_ends.store((start + duration).0, Relaxed);
        self.load_starts.store(start.0, Relaxed);
    }

    fn is_loaded(&self, now: Time) -> bool {
        (self.load_starts().0..self.load_ends.load(Relaxed)).contains(&now.0)
    }
}

/// Polls on one thread until the run stops.
pub(crate) struct Poller {
    clock: Arc<Clock>,
    crowded: bool,
    stalls: Histogram,
}

impl Poller {
    /// `turn` says whether it had anything to do.
    pub(crate) fn poll(&mut self, mut turn: impl FnMut(Time) -> bool) {
        let mut now = self.clock.now();
        let mut audited = (now, running_time());
        while !self.clock.stopped.load(Relaxed) {
            let worked = turn(now);
            let before = std::mem::replace(&mut now, self.clock.now());
            let (took, mut missed) = (now.since(before), Duration::ZERO);
            if !self.crowded && (took > IDLE_STALL || now.since(audited.0) > AUDIT) {
                let (then, ran) = std::mem::replace(&mut audited, (now, running_time()));
                missed = now.since(then).saturating_sub(audited.1 - ran).min(took);
            }
            if self.clock.is_loaded(before) {
                self.judge(before..now, worked, missed);
            }
            if self.crowded {
                thread::yield_now();
                now = self.clock.now();
            }
        }
    }

    /// `missed` is the part of the turn in which the kernel says that the thread did not run.
    fn judge(&mut self, turn: Range<Time>, worked: bool, missed: Duration) {
        let took = turn.end.since(turn.start);
        let is_stall = took > if worked { BUSY_STALL } else { IDLE_STALL };
        if is_stall {
            self.stalls.record(took.as_nanos() as u64);
        }
        if is_stall || (if worked { missed } else { took }) > INTERRUPTION {
            self.clock.stalls.note(turn, is_stall);
        }
    }
}

/// How long the calling thread has had a processor. A guest's kernel leaves out what its host took.
fn running_time() -> Duration {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The threads of a run. Dropping it stops them.
pub(crate) struct Crew {
    pub clock: Arc<Clock>,
    crowded: bool,
    threads: Vec<JoinHandle<Result<Histogram>>>,
}

impl Crew {
    pub(crate) fn new(layout: &Layout) -> Self {
        let never = || AtomicU64::new(Time::NEVER.0);
        let clock = Clock {
            origin: Instant::now(),
            load_starts: never(),
            load_ends: never(),
            stopped: false.into(),
            stalls: Stalls::default(),
        };
        Self { clock: clock.into(), crowded: layout.crowded, threads: Vec::new() }
    }

    pub(crate) fn spawn(
        &mut self,
        name: &str,
        core: usize,
        work: impl FnOnce(&mut Poller) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let mut poller =
            Poller { clock: self.clock.clone(), crowded: self.crowded, stalls: Histogram::default() };
        let pinned = move || {
            let is_pinned = core < 1024 && core_affinity::set_for_current(CoreId { id: core });
            ensure!(is_pinned, "cannot run on core {core}; check --cores against `taskset -p $$`");
            work(&mut poller).map(|()| poller.stalls)
        };
        self.threads.push(thread::Builder::new().name(name.into()).spawn(pinned)?);
        Ok(())
    }

    /// Whether a thread has ended before its time. `stop` says why.
    pub(crate) fn is_broken(&self) -> bool {
        self.threads.iter().any(JoinHandle::is_finished)
    }

    /// Returns the stalls of all threads.
    pub(crate) fn stop(&mut self) -> Result<Histogram> {
        self.clock.stopped.store(true, Relaxed);
        let ended: Vec<_> = self.threads.drain(..).map(JoinHandle::join).collect();
        let mut stalls = Histogram::default();
        for outcome in ended {
            stalls.add(&outcome.map_err(|_| anyhow!("a thread panicked, which is a fault in baton"))??);
        }
        Ok(stalls)
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        _ = self.stop();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::load::{Passage, Sieve};

    #[test]
    fn a_packet_is_not_quiet_if_the_thread_did_not_run_for_part_of_a_busy_turn() {
        let crew = Crew::new(&Layout::new(&[0, 1], 1, 1));
        crew.clock.schedule_load(Time(0), Duration::from_secs(3600));
        let mut poller = Poller { clock: crew.clock.clone(), crowded: false, stalls: Histogram::default() };
        let (mut sieve, mut quiet) = (Sieve::default(), Vec::new());
        poller.poll(|now| {
            thread::sleep(Duration::from_micros(300));
            sieve.take(Passage { due: now, arrived: crew.clock.now(), label: () });
            !crew.clock.stopped.swap(true, Relaxed)
        });
        let (due, arrived) = (Time(1 << 50), Time((1 << 50) + 900_000));
        poller.judge(due..arrived, true, Duration::ZERO);
        sieve.take(Passage { due, arrived, label: () });
        sieve.sift(Time::NEVER, &crew.clock.stalls, |_, is_quiet| quiet.push(is_quiet));
        assert_eq!(quiet, [false, true]);
    }

    #[test]
    fn parties_get_their_own_cores_as_far_as_there_are_any() {
        let describe =
            |cores, workers, shards| Layout::new(&Vec::from_iter(0..cores), workers, shards).describe();
        assert_eq!(describe(1, 1, 1), "both nodes on core 0; the emulator on core 0; they take turns");
        assert_eq!(describe(2, 2, 1), "both nodes on core 1; the emulator on core 0");
        assert_eq!(describe(3, 1, 1), "both nodes on cores 1, 2; the emulator on core 0");
        assert_eq!(describe(4, 2, 1), "both nodes on cores 2, 3; the emulator on core 0");
        assert_eq!(
            describe(4, 1, 1),
            "workers on cores 2, 3; control threads on core 1; the emulator on core 0"
        );
        assert_eq!(
            describe(9, 2, 2),
            "workers on cores 5, 6, 7, 8; control threads on cores 3, 4; the emulator's 2 shards on cores 1, 2"
        );
    }
}
