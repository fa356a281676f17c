//! What all threads share: the clock, the word to stop, and the pulses that the probes report.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use baton_engine::Time;

/// A thread that has not turned for this long is unhealthy.
const STALL: Duration = Duration::from_secs(5);

/// When a thread last turned. Each has cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Pulse(AtomicU64);

pub(crate) struct Vitals {
    origin: Instant,
    /// The workers', then the control thread's.
    pulses: Box<[Pulse]>,
    stopping: AtomicBool,
    draining: AtomicBool,
    /// Why an interface cannot carry traffic.
    trouble: Mutex<Option<String>>,
}

impl Vitals {
    pub(crate) fn new(workers: usize) -> Self {
        let pulses = (0..=workers).map(|_| Pulse::default()).collect();
        Self {
            origin: Instant::now(),
            pulses,
            stopping: false.into(),
            draining: false.into(),
            trouble: Mutex::default(),
        }
    }

    fn now(&self) -> Time {
        Time(self.origin.elapsed().as_nanos() as u64)
    }

    /// The time for a thread's next turn, or `None` if it is to stop. The control thread is numbered
    /// after the workers.
    #[inline]
    pub(crate) fn beat(&self, thread: usize) -> Option<Time> {
        let now = self.now();
        self.pulses[thread].0.store(now.0, Relaxed);
        (!self.is_stopping()).then_some(now)
    }

    pub(crate) fn stalled(&self) -> Option<String> {
        self.stalled_at(self.now())
    }

    fn stalled_at(&self, now: Time) -> Option<String> {
        let thread = self.pulses.iter().position(|pulse| now.since(Time(pulse.0.load(Relaxed))) > STALL)?;
        Some(if thread + 1 == self.pulses.len() {
            "the control thread".into()
        } else {
            format!("worker {thread}")
        })
    }

    pub(crate) fn stop(&self) {
        self.stopping.store(true, Relaxed);
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    /// Held by each thread, so that the node never runs on without one.
    pub(crate) fn stop_when_dropped(&self) -> impl Drop {
        struct Stopper<'a>(&'a Vitals);
        impl Drop for Stopper<'_> {
            fn drop(&mut self) {
                self.0.stop();
            }
        }
        Stopper(self)
    }

    pub(crate) fn set_draining(&self, draining: bool) {
        self.draining.store(draining, Relaxed);
    }

    pub(crate) fn set_trouble(&self, trouble: Option<String>) {
        *self.trouble.lock().unwrap_or_else(PoisonError::into_inner) = trouble;
    }

    /// Why the node should be given no more to do.
    pub(crate) fn unready(&self) -> Option<String> {
        let trouble = self.trouble.lock().unwrap_or_else(PoisonError::into_inner).clone();
        trouble.or_else(|| self.draining.load(Relaxed).then(|| "the node is draining".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_that_stops_turning_is_named() {
        let (vitals, later) = (Vitals::new(2), Time(0) + STALL * 2);
        for (thread, stalled) in ["worker 0", "worker 1", "the control thread"].into_iter().enumerate() {
            assert_eq!(vitals.stalled_at(later).as_deref(), Some(stalled));
            vitals.pulses[thread].0.store(later.0, Relaxed);
        }
        assert_eq!(vitals.stalled_at(later), None);
    }
}
