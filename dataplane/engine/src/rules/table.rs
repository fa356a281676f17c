//! A worker's sessions: where each is, and when each runs next.

use std::collections::VecDeque;
use std::ops::Range;

use super::id::SessionId;
use super::session::Session;
use crate::buffer::{Wheel, region};
use crate::time::Time;

/// Usage is timed in seconds, so the wheel turns this many times slower than a bearer's. An idle session
/// with a long period then wakes twice a minute, and a report is at most 17 ms late.
const GEAR: u64 = 16;

pub(super) struct Table {
    worker: u32,
    workers: u32,
    pub slots: Vec<Option<Session>>,
    pub len: usize,
    wheel: Wheel,
    runnable: VecDeque<u32>,
    is_runnable: Vec<bool>,
}

impl Table {
    pub(super) fn new(worker: usize, workers: usize, slots: usize) -> Self {
        Self {
            worker: worker as u32,
            workers: workers as u32,
            slots: std::iter::repeat_with(|| None).take(slots).collect(),
            len: 0,
            wheel: Wheel::new(slots),
            runnable: VecDeque::with_capacity(slots),
            is_runnable: vec![false; slots],
        }
    }

    pub(super) fn regions(&self) -> [Range<usize>; 2] {
        [region(&self.slots), self.wheel.region()]
    }

    /// The session's slot here, or else the worker that owns it.
    #[inline]
    pub(super) fn slot(&self, id: SessionId) -> Result<u32, usize> {
        match self.workers {
            1 => Ok(id.0),
            workers if id.0 % workers == self.worker => Ok(id.0 / workers),
            workers => Err((id.0 % workers) as usize),
        }
    }

    #[inline]
    pub(super) fn id(&self, slot: u32) -> SessionId {
        SessionId(slot * self.workers + self.worker)
    }

    #[inline]
    pub(super) fn get(&self, slot: u32) -> Option<&Session> {
        self.slots.get(slot as usize)?.as_ref()
    }

    #[inline]
    pub(super) fn get_mut(&mut self, slot: u32) -> Option<&mut Session> {
        self.slots.get_mut(slot as usize)?.as_mut()
    }

    /// Has the session run at `wake`. One that runs at once asks for its timer then.
    pub(super) fn schedule(&mut self, slot: u32, now: Time, wake: Time) {
        if wake == Time::NEVER {
            self.wheel.cancel(slot as usize);
        } else if wake > now {
            self.wheel.arm(slot as usize, Time(now.0 / GEAR), Time(wake.0 / GEAR));
        } else if !std::mem::replace(&mut self.is_runnable[slot as usize], true) {
            self.runnable.push_back(slot);
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        !self.runnable.is_empty()
    }

    pub(super) fn next_runnable(&mut self) -> Option<u32> {
        self.runnable.pop_front().inspect(|&slot| self.is_runnable[slot as usize] = false)
    }

    pub(super) fn next_expired(&mut self, now: Time) -> Option<u32> {
        self.wheel.expired(Time(now.0 / GEAR)).map(|slot| slot as u32)
    }
}
