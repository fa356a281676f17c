//! Each handover from its first message to its last, and the end of the run.

use baton_engine::Time;

use super::books::{Progress, Referee};
use super::tally::Tally;
use crate::emulated::air::Channel;
use crate::load::{Phase, nanos};

/// What the sequence chart shows of a handover.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Required,
    Request,
    RequiredAck,
    Command,
    Access,
    Complete,
    PathSwitch,
    /// The UE makes for the source cell, in the way that this says.
    Failure(&'static str),
    Cancel,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Completed,
    Cancelled,
    Failed,
}

impl Step {
    fn arrow(self) -> [&'static str; 3] {
        let [source, target, source_radio, target_radio, ue] =
            ["source node", "target node", "source radio", "target radio", "mobile"];
        match self {
            Self::Required => [source_radio, source, "Handover Required"],
            Self::Request => [target, target_radio, "Handover Request"],
            Self::RequiredAck => [source, source_radio, "Handover Required Ack"],
            Self::Command => [source_radio, ue, "Handover Command"],
            Self::Access => [ue, target_radio, "on the target cell"],
            Self::Complete => [target_radio, target, "Handover Complete"],
            Self::PathSwitch => [target, "gateway", "path switch"],
            Self::Failure(how) => [ue, source_radio, how],
            Self::Cancel => [source_radio, source, "Handover Cancel"],
        }
    }
}

impl Referee {
    pub(crate) fn is_moving(&self, ue: usize) -> bool {
        self.ues[ue].handover.is_some()
    }

    /// Whether any radio has yet heard of a handover of this UE.
    pub(crate) fn has_moved(&self, ue: usize) -> bool {
        self.ues[ue].phase != Phase::Steady
    }

    /// A handover begins. One that the network has overtaken with it counts as cancelled.
    pub(crate) fn begin(&mut self, ue: usize) {
        if self.is_moving(ue) {
            self.end(ue, Ending::Cancelled);
        }
        self.record_interruption(ue);
        self.tally.handovers.attempted += 1;
        // A packet that is still on its way may have to wait out the gap.
        for bearer in &mut self.bearers[self.setup.bearers_of(ue)] {
            bearer.down.enter(Phase::Duplicating);
            bearer.up.enter(Phase::Duplicating);
        }
        let book = &mut self.ues[ue];
        book.phase = Phase::Duplicating;
        book.handover = Some(Box::new(Progress { began: self.now, unswitched: None, trace: Vec::new() }));
    }

    /// A target radio has room. The network may have asked for it before the source radio knows.
    pub(crate) fn reserved(&mut self, channel: Channel, is_new: bool) {
        let book = &mut self.ues[channel.ue];
        book.target = Some(channel.attempt);
        if is_new {
            book.phase = Phase::Duplicating;
        }
        self.step(channel.ue, Step::Request);
    }

    pub(crate) fn step(&mut self, ue: usize, step: Step) {
        let Some(handover) = &mut self.ues[ue].handover else { return };
        handover.trace.push((self.now, step.arrow()));
        if let Step::Complete = step {
            handover.unswitched = Some(self.setup.bearers_of(ue).len());
        }
    }

    /// The gateway has switched a bearer's path. With its UE's last, the handover is complete.
    pub(crate) fn switched(&mut self, ue: usize, bearer: usize) {
        self.bearers[bearer].switched = Some(self.now);
        let handover = self.ues[ue].handover.as_mut();
        let Some(unswitched) = handover.and_then(|handover| handover.unswitched.as_mut()) else { return };
        *unswitched -= 1;
        if *unswitched == 0 {
            self.step(ue, Step::PathSwitch);
            self.end(ue, Ending::Completed);
        }
    }

    pub(crate) fn end(&mut self, ue: usize, ending: Ending) {
        self.ues[ue].phase = Phase::After;
        let Some(handover) = self.ues[ue].handover.take() else { return };
        let Tally { handovers, slowest_handover, .. } = &mut self.tally;
        *match ending {
            Ending::Completed => &mut handovers.completed,
            Ending::Cancelled => &mut handovers.cancelled,
            Ending::Failed => &mut handovers.failed,
        } += 1;
        if handover.took() > slowest_handover.last().map(|event| event.t_ns) {
            *slowest_handover = handover.events();
        }
        self.ended.push((ue, ending == Ending::Completed));
    }

    /// Records the latest handover's interruption: of the downlink, or of the uplink if there is none.
    fn record_interruption(&mut self, ue: usize) {
        let [down, up] = std::mem::take(&mut self.ues[ue].silence);
        let bearers = &mut self.bearers[self.setup.bearers_of(ue)];
        if let Some(silence) = down.or(up.filter(|_| bearers[0].last_down == Time(0))) {
            self.tally.time(|times| times.interruption.record(nanos(silence)));
        }
        bearers.iter_mut().for_each(|bearer| bearer.copies.clear());
    }

    /// When each packet was due that a UE lost with no fault to excuse it, and how many those are.
    /// A packet that is excused by its number alone is among the times, and not in the count.
    pub(crate) fn unexcused(&mut self, ue: usize) -> (Vec<Time>, u64) {
        let (mut times, mut count) = (Vec::new(), 0);
        for bearer in &mut self.bearers[self.setup.bearers_of(ue)] {
            bearer.give_up_struck();
            for ledger in [&bearer.down, &bearer.up] {
                let (lost, excused) = ledger.losses();
                count += lost - excused;
                times.extend(ledger.unexcused().map(|packet| packet.due));
            }
        }
        (times, count)
    }

    /// Counts what has not arrived as lost, and what has not ended as failed.
    pub(crate) fn finish(mut self) -> Tally {
        for ue in 0..self.ues.len() {
            self.end(ue, Ending::Failed);
            self.record_interruption(ue);
            let class = self.setup.class_of(ue);
            for bearer in &mut self.bearers[self.setup.bearers_of(ue)] {
                bearer.give_up_struck();
                let lost =
                    self.tally.scoring(class, |score| score.close(&bearer.down) + score.close(&bearer.up));
                self.tally.unexcused.extend((lost > 0).then_some((self.ues[ue].imsi, lost)));
            }
        }
        self.tally
    }
}
