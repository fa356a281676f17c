//! Free places in the workers' tables of bearers.

use std::collections::VecDeque;

use baton_engine::BearerId;

use super::cause::Cause;
use crate::ue::RadioId;

pub(crate) struct Slots {
    workers: Vec<Free>,
    per_worker: usize,
    first_generation: u8,
}

#[derive(Default)]
struct Free {
    /// Slots from here on have never been used.
    untouched: usize,
    /// The longest free first, so that a TEID comes back as late as possible.
    released: VecDeque<BearerId>,
}

impl Slots {
    /// `first_generation` should differ at each start, so that TEIDs from before it find nothing.
    pub(crate) fn new(workers: usize, per_worker: usize, first_generation: u8) -> Self {
        Self { workers: (0..workers).map(|_| Free::default()).collect(), per_worker, first_generation }
    }

    /// The first generation for the run after one that began at `earlier`. A gateway still sends to the TEIDs
    /// of a mobile that the restart has lost, so no other mobile may get them. The step is odd, so that
    /// every generation has its turn, and long, since a slot's rises by one at each use.
    pub(crate) fn generation_after(earlier: u8) -> u8 {
        earlier.wrapping_sub(43)
    }

    pub(crate) fn per_worker(&self) -> usize {
        self.per_worker
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers.len()
    }

    /// Frames are steered by the name on the radio, so that decides who has a UE.
    pub(crate) fn worker_of(&self, id: RadioId) -> usize {
        id.0 as usize % self.workers.len()
    }

    pub(crate) fn take(&mut self, worker: usize, count: usize) -> Result<Vec<BearerId>, Cause> {
        let workers = self.workers.len();
        let free = &mut self.workers[worker];
        if self.per_worker - free.untouched + free.released.len() < count {
            return Err(Cause::TooManyBearers);
        }
        let untouched = free.untouched..self.per_worker.min(free.untouched + count);
        let reused = count - untouched.len();
        free.untouched = untouched.end;
        let new = untouched.map(|slot| BearerId::new(slot * workers + worker, self.first_generation));
        Ok(new.chain(free.released.drain(..reused)).collect())
    }

    /// Marks these as taken, before any other is. False if one does not fit, or comes twice.
    pub(crate) fn reserve(&mut self, bearers: impl Iterator<Item = BearerId>) -> bool {
        let (workers, mut indexes): (_, Vec<_>) =
            (self.workers.len(), bearers.map(BearerId::index).collect());
        indexes.sort_unstable();
        indexes.into_iter().all(|index| {
            let (worker, slot) = (index % workers, index / workers);
            let free = &mut self.workers[worker];
            let fits = (free.untouched..self.per_worker).contains(&slot);
            let skipped = std::mem::replace(&mut free.untouched, slot + 1)..slot;
            free.released
                .extend(skipped.map(|slot| BearerId::new(slot * workers + worker, self.first_generation)));
            fits
        })
    }

    pub(crate) fn give(&mut self, bearer: BearerId) {
        let workers = self.workers.len();
        self.workers[bearer.index() % workers].released.push_back(bearer.successor());
    }
}
