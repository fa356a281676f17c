//! What the emulated parties wait for, in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use baton_engine::{Attempt, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Alarm {
    Ue(UeTimer),
    Radio(RadioTimer),
    /// A gateway stops holding packets back.
    Suspension,
}

/// Each has its handover, or its flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum UeTimer {
    GapOver(Attempt),
    NoGrant(Attempt),
    Back(Attempt),
    /// No PDCP status report came, so the uplink resumes without one.
    NoStatusReport(Attempt, usize),
    Reordering(usize),
    /// With the number of tries so far.
    Xid(usize, u8),
    T201(usize),
}

/// Each has the attempt of its handover, or of its channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum RadioTimer {
    /// Asks for the handover, or asks again.
    Require(Attempt),
    /// A slow radio has found room.
    Admitted(Attempt),
    Grant(Attempt),
    /// Tries again what a fade held up.
    Retransmit(Attempt),
    DeliveryStatus(Attempt, usize),
}

type Queue = BinaryHeap<Reverse<(Time, usize, Alarm)>>;

#[derive(Default)]
pub(crate) struct Alarms {
    /// Steps of a handover, which wait for nothing but the clock.
    steps: Queue,
    timeouts: Queue,
}

impl Alarms {
    pub(crate) fn set(&mut self, at: Time, ue: usize, alarm: Alarm) {
        let is_step = matches!(alarm, Alarm::Ue(UeTimer::GapOver(_)) | Alarm::Radio(RadioTimer::Grant(_)));
        if is_step { &mut self.steps } else { &mut self.timeouts }.push(Reverse((at, ue, alarm)));
    }

    pub(crate) fn next(&self) -> Time {
        first(&self.steps).min(first(&self.timeouts))
    }

    /// The earliest alarm that is due, and its UE. What a timeout waits for may be in a backlog, so none
    /// rings during one. Steps do: a UE that stayed between cells would prolong the backlog.
    pub(crate) fn take_due(&mut self, now: Time, backlogged: bool) -> Option<(usize, Alarm)> {
        let is_step = backlogged || first(&self.steps) <= first(&self.timeouts);
        let queue = if is_step { &mut self.steps } else { &mut self.timeouts };
        let Reverse((_, ue, alarm)) = (first(queue) <= now).then(|| queue.pop())??;
        Some((ue, alarm))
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
        alarms.set(Time(1), 0, Alarm::Suspension);
        alarms.set(Time(2), 1, Alarm::Ue(UeTimer::GapOver(attempt)));
        alarms.set(Time(3), 2, Alarm::Radio(RadioTimer::Grant(attempt)));
        assert_eq!(alarms.take_due(Time(2), true), Some((1, Alarm::Ue(UeTimer::GapOver(attempt)))));
        assert_eq!(alarms.take_due(Time(2), true), None);
        assert_eq!(alarms.next(), Time(1));
        assert_eq!(alarms.take_due(Time(3), false), Some((0, Alarm::Suspension)));
        assert_eq!(alarms.take_due(Time(3), false), Some((2, Alarm::Radio(RadioTimer::Grant(attempt)))));
        assert_eq!(alarms.take_due(Time::NEVER, false), None);
    }
}
