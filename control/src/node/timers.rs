//! When each UE's procedure wants to run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use baton_engine::{Owner, Time};

use super::contexts::Contexts;
use crate::handover::Clock;

/// An entry counts only while it is still its procedure's deadline.
#[derive(Default)]
pub(super) struct Timers(BinaryHeap<Reverse<(Time, u32)>>);

impl Timers {
    pub(super) fn set(&mut self, deadline: Time, owner: Owner) {
        self.0.push(Reverse((deadline, owner.0)));
    }

    /// Takes an entry that is due, and returns its UE if it counts.
    pub(super) fn pop(&mut self, now: Time, contexts: &mut Contexts) -> Option<Option<Owner>> {
        let &Reverse((deadline, owner)) = self.0.peek().filter(|Reverse((deadline, _))| *deadline <= now)?;
        self.0.pop();
        Some(clock(contexts, deadline, owner).map(|_| Owner(owner)))
    }

    /// Leaves a time in which the node did not run out of every wait. It also drops the entries that no
    /// longer count, once they are most.
    pub(super) fn postpone(&mut self, by: Duration, contexts: &mut Contexts) {
        if by.is_zero() && self.0.len() <= 16 * contexts.moving {
            return;
        }
        let mut entries = std::mem::take(&mut self.0).into_vec();
        entries.retain(|&Reverse((deadline, owner))| clock(contexts, deadline, owner).is_some());
        // Only now, so that a postponed deadline is not taken for an entry that no longer counted.
        if !by.is_zero() {
            entries.retain_mut(|Reverse((deadline, owner))| {
                let Some(clock) = clock(contexts, *deadline, *owner) else { return false };
                clock.postpone(by);
                *deadline = clock.deadline;
                true
            });
        }
        self.0 = entries.into();
    }
}

fn clock(contexts: &mut Contexts, deadline: Time, owner: u32) -> Option<&mut Clock> {
    contexts.get_mut(Owner(owner))?.clock(deadline)
}
