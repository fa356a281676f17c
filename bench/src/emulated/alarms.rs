//! What the emulated parties wait for, in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use baton_engine::{Attempt, Time};

use super::env::LegId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Alarm {
    /// Asks for the move, or asks again.
    Require(Attempt),
    GapOver(Attempt),
    Grant(Attempt),
    GrantTimer(Attempt),
    Back(Attempt),
    /// The radio tries again what a fade held up.
    Retransmit(LegId),
    DeliveryStatus(LegId, usize),
    Hole(usize),
    /// No status report came, so the uplink resumes without one.
    Uplink(Attempt, usize),
    Xid(usize, u8),
    T200(usize),
    /// A suspended gateway stops waiting.
    Unsuspend,
}

type Queue = BinaryHeap<Reverse<(Time, usize, Alarm)>>;

#[derive(Default)]
pub(super) struct Alarms {
    /// Steps of a move, which wait for nothing but the clock.
    steps: Queue,
    timeouts: Queue,
}

impl Alarms {
    pub(super) fn set(&mut self, at: Time, mobile: usize, alarm: Alarm) {
        let is_step = matches!(alarm, Alarm::GapOver(_) | Alarm::Grant(_));
        if is_step { &mut self.steps } else { &mut self.timeouts }.push(Reverse((at, mobile, alarm)));
    }

    pub(super) fn next(&self) -> Time {
        first(&self.steps).min(first(&self.timeouts))
    }

    /// The earliest alarm that is due, and its mobile. What a timeout waits for may be in a backlog, so none
    /// rings during one. Steps do: a mobile that stayed between cells would prolong the backlog.
    pub(super) fn take_due(&mut self, now: Time, backlogged: bool) -> Option<(usize, Alarm)> {
        let is_step = backlogged || first(&self.steps) <= first(&self.timeouts);
        let queue = if is_step { &mut self.steps } else { &mut self.timeouts };
        let Reverse((_, mobile, alarm)) = (first(queue) <= now).then(|| queue.pop())??;
        Some((mobile, alarm))
    }
}

fn first(queue: &Queue) -> Time {
    queue.peek().map_or(Time::NEVER, |Reverse((at, ..))| *at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlog_holds_up_timeouts_and_no_step() {
        let (mut alarms, attempt) = (Alarms::default(), Attempt(1));
        alarms.set(Time(1), 0, Alarm::Hole(0));
        alarms.set(Time(2), 1, Alarm::GapOver(attempt));
        alarms.set(Time(3), 2, Alarm::Grant(attempt));
        assert_eq!(alarms.take_due(Time(2), true), Some((1, Alarm::GapOver(attempt))));
        assert_eq!(alarms.take_due(Time(2), true), None);
        assert_eq!(alarms.next(), Time(1));
        assert_eq!(alarms.take_due(Time(3), false), Some((0, Alarm::Hole(0))));
        assert_eq!(alarms.take_due(Time(3), false), Some((2, Alarm::Grant(attempt))));
        assert_eq!(alarms.take_due(Time::NEVER, false), None);
    }
}
