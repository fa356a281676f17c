//! A worker's bearers: how to find each, and when each runs next.

use std::collections::VecDeque;
use std::ops::Range;

use baton_wire::{Bvci, Teid};
use foldhash::{HashMap, HashMapExt};

use super::bearer::Bearer;
use super::directory::Directory;
use crate::buffer::{Pool, Wheel, region};
use crate::id::{BearerId, Inlet};
use crate::link::LlcAddress;
use crate::shared::{Context, Shared, Tally};
use crate::time::Time;

pub(crate) struct Table {
    worker: usize,
    workers: usize,
    slots: Vec<Option<Bearer>>,
    /// By slot.
    tallies: Vec<Tally>,
    len: usize,
    by_tlli: Directory,
    aliases: HashMap<Teid, BearerId>,
    wheel: Wheel,
    runnable: VecDeque<u32>,
}

impl Table {
    pub(crate) fn new(worker: usize, workers: usize, slots: usize, aliases: usize) -> Self {
        Self {
            worker,
            workers,
            slots: std::iter::repeat_with(|| None).take(slots).collect(),
            tallies: vec![Tally::default(); slots],
            len: 0,
            by_tlli: Directory::new(slots),
            // A table at most half full clears its tombstones in place, so it never allocates.
            aliases: HashMap::with_capacity(2 * aliases + 2),
            wheel: Wheel::new(slots),
            runnable: VecDeque::with_capacity(slots),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    fn slot(&self, id: BearerId) -> usize {
        if self.workers == 1 { id.index() } else { id.index() / self.workers }
    }

    /// The worker that owns what has this index or TLLI, unless it is this one.
    #[inline]
    pub(crate) fn other_worker(&self, index: usize) -> Option<usize> {
        (self.workers > 1).then(|| index % self.workers).filter(|&worker| worker != self.worker)
    }

    #[inline]
    pub(crate) fn by_teid(&self, teid: Teid) -> Option<(BearerId, Inlet)> {
        BearerId::from_teid(teid).or_else(|| Some((*self.aliases.get(&teid)?, Inlet::Core)))
    }

    #[inline]
    pub(crate) fn by_llc(&self, address: LlcAddress) -> Option<BearerId> {
        let mut bearers = self.by_tlli.find(address.tlli).filter_map(|slot| self.slots[slot].as_ref());
        Some(bearers.find(|bearer| bearer.leg.link.as_llc().is_some_and(|llc| llc.address == address))?.id)
    }

    /// A bearer that is in no handover and has this TLLI and SAPI, in a cell that `is_near`.
    pub(crate) fn nearby(&self, address: LlcAddress, is_near: impl Fn(Bvci) -> bool) -> Option<BearerId> {
        let bearers = self.by_tlli.find(address.tlli).filter_map(|slot| self.slots[slot].as_ref());
        let fits = |own: LlcAddress| own.sapi == address.sapi && is_near(own.bvci);
        let mut serving = bearers.filter(|bearer| bearer.is_serving());
        Some(serving.find(|bearer| bearer.leg.link.as_llc().is_some_and(|llc| fits(llc.address)))?.id)
    }

    pub(crate) fn alias(&mut self, teid: Teid, bearer: Option<BearerId>) {
        match bearer {
            Some(bearer) => self.aliases.insert(teid, bearer),
            None => self.aliases.remove(&teid),
        };
    }

    /// Starts to bring a bearer into the cache.
    #[inline]
    pub(crate) fn prefetch(&self, id: BearerId) {
        let slot = self.slot(id);
        if let Some((bearer, tally)) = self.slots.get(slot).zip(self.tallies.get(slot)) {
            baton_cipher::prefetch(bearer);
            baton_cipher::prefetch(tally);
        }
    }

    #[inline]
    pub(crate) fn get(&self, id: BearerId) -> Option<&Bearer> {
        self.slots.get(self.slot(id))?.as_ref().filter(|bearer| bearer.id == id)
    }

    #[inline]
    pub(crate) fn get_counted(&mut self, id: BearerId) -> Option<(&Bearer, &mut Tally)> {
        let slot = self.slot(id);
        self.slots.get(slot)?.as_ref().filter(|bearer| bearer.id == id).zip(self.tallies.get_mut(slot))
    }

    pub(crate) fn regions(&self) -> [Range<usize>; 3] {
        [region(&self.slots), region(&self.tallies), self.wheel.region()]
    }

    pub(crate) fn insert(&mut self, mut bearer: Bearer, shared: &mut Shared, pool: &mut Pool, now: Time) {
        let slot = self.slot(bearer.id);
        if let Some(Some(old)) = self.slots.get(slot) {
            self.remove(old.id, shared, pool, now);
        }
        let Some(place) = self.slots.get_mut(slot) else { return };
        if let Some(llc) = bearer.leg.link.as_llc() {
            // A mobile may return to a cell while its old bearer there still forwards. The newer is found.
            self.by_tlli.insert(llc.address.tlli, slot);
        }
        self.tallies[slot] = Tally::default();
        bearer.leg.start(now);
        *place = Some(bearer);
        self.len += 1;
    }

    pub(crate) fn remove(&mut self, id: BearerId, shared: &mut Shared, pool: &mut Pool, now: Time) {
        let slot = self.slot(id);
        self.run(id, shared, pool, now, |bearer, cx| bearer.release(cx));
        let Some(place) = self.slots.get_mut(slot) else { return };
        let Some(bearer) = place.as_ref().filter(|bearer| bearer.id == id) else { return };
        self.by_tlli.remove(slot);
        if let (Some(ahead), Some(llc)) = (&mut shared.outbox.ahead, bearer.leg.link.as_llc()) {
            ahead.forget((llc.address.tlli, llc.address.sapi));
        }
        if bearer.runnable {
            self.runnable.retain(|&other| other as usize != slot);
        }
        // Dropped in place, which wipes its key.
        *place = None;
        self.wheel.cancel(slot);
        self.len -= 1;
    }

    /// Lets a bearer work, if it exists, and schedules what it asks for.
    #[inline]
    pub(crate) fn run(
        &mut self,
        id: BearerId,
        shared: &mut Shared,
        pool: &mut Pool,
        now: Time,
        work: impl FnOnce(&mut Bearer, &mut Context),
    ) {
        let slot = self.slot(id);
        let Some(Some(bearer)) =
            self.slots.get_mut(slot).filter(|slot| matches!(slot, Some(bearer) if bearer.id == id))
        else {
            return;
        };
        let (owner, tally) = (bearer.owner, &mut self.tallies[slot]);
        let mut cx = Context { shared, pool, now, bearer: id, owner, tally, wake: Time::NEVER };
        work(bearer, &mut cx);
        if cx.wake <= now {
            if !std::mem::replace(&mut bearer.runnable, true) {
                self.runnable.push_back(slot as u32);
            }
        } else if cx.wake < bearer.armed {
            bearer.armed = cx.wake;
            self.wheel.arm(slot, now, cx.wake);
        }
    }

    pub(crate) fn runnable(&self) -> usize {
        self.runnable.len()
    }

    pub(crate) fn next_runnable(&mut self) -> Option<BearerId> {
        let bearer = self.slots.get_mut(self.runnable.pop_front()? as usize)?.as_mut()?;
        bearer.runnable = false;
        Some(bearer.id)
    }

    pub(crate) fn next_expired(&mut self, now: Time) -> Option<BearerId> {
        let bearer = self.slots.get_mut(self.wheel.expired(now)?)?.as_mut()?;
        bearer.armed = Time::NEVER;
        Some(bearer.id)
    }
}
