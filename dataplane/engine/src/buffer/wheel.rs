//! A timer wheel with at most one timer for each bearer.

use std::ops::Range;

use super::store::region;
use crate::time::Time;

/// About a millisecond.
const TICK_SHIFT: u32 = 20;
const SPOKES: usize = 2048;

/// The first `SPOKES` links head circular lists, and the rest belong to the slots.
#[derive(Clone, Copy)]
struct Link {
    previous: u32,
    next: u32,
}

pub(crate) struct Wheel {
    links: Vec<Link>,
    /// Every spoke before this tick has been emptied.
    tick: u64,
    armed: usize,
}

impl Wheel {
    pub(crate) fn new(slots: usize) -> Self {
        let links = (0..(SPOKES + slots) as u32).map(|own| Link { previous: own, next: own }).collect();
        Self { links, tick: 0, armed: 0 }
    }

    pub(crate) fn region(&self) -> Range<usize> {
        region(&self.links)
    }

    /// Replaces the slot's timer. One that lies beyond the wheel fires early, to be armed again.
    pub(crate) fn arm(&mut self, slot: usize, now: Time, at: Time) {
        self.cancel(slot);
        if self.armed == 0 {
            self.tick = now.0 >> TICK_SHIFT;
        }
        let tick = (at.0 >> TICK_SHIFT).clamp(self.tick, self.tick + SPOKES as u64 - 1);
        let (head, own) = (tick as usize % SPOKES, SPOKES + slot);
        let last = self.links[head].previous;
        self.links[own] = Link { previous: last, next: head as u32 };
        self.links[last as usize].next = own as u32;
        self.links[head].previous = own as u32;
        self.armed += 1;
    }

    pub(crate) fn cancel(&mut self, slot: usize) {
        let own = (SPOKES + slot) as u32;
        let Link { previous, next } = self.links[own as usize];
        if next != own {
            self.links[previous as usize].next = next;
            self.links[next as usize].previous = previous;
            self.links[own as usize] = Link { previous: own, next: own };
            self.armed -= 1;
        }
    }

    /// Disarms and returns a slot whose tick has wholly passed.
    pub(crate) fn expired(&mut self, now: Time) -> Option<usize> {
        while self.armed > 0 && self.tick < now.0 >> TICK_SHIFT {
            let first = self.links[self.tick as usize % SPOKES].next as usize;
            if let Some(slot) = first.checked_sub(SPOKES) {
                self.cancel(slot);
                return Some(slot);
            }
            self.tick += 1;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: u64 = 1_000_000;

    #[test]
    fn timers_fire_once_in_order_and_never_early() {
        let mut wheel = Wheel::new(3);
        for (slot, at) in [(0, 90), (1, 10), (2, 50), (0, 30)] {
            wheel.arm(slot, Time(0), Time(at * MS));
        }
        wheel.cancel(2);
        let fired: Vec<_> = (0..200).filter_map(|ms| Some((wheel.expired(Time(ms * MS))?, ms))).collect();
        assert_eq!(fired, [(1, 11), (0, 31)]);
    }
}
