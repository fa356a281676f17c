//! Recent decisions and the counts of all. A decision is put into words only when it is read.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use baton_wire::Imsi;

use super::{Cause, Count, Decided};
use crate::policy::{Case, Decision, Policy, Reason};

const KEPT: usize = 256;

#[derive(Debug)]
pub(super) struct Line {
    pub at: Duration,
    pub imsi: Imsi,
    pub from: String,
    pub cause: Cause,
    pub policy: Arc<Policy>,
    pub case: Case,
    pub decision: Decision,
}

impl Line {
    fn in_words(&self) -> Decided {
        Decided {
            t_ms: self.at.as_millis() as u64,
            imsi: self.imsi,
            from: self.from.clone(),
            trigger: self.case.trigger.kind,
            cause: self.cause,
            explanation: self.decision.explain(&self.policy, &self.case),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Journal {
    lines: VecDeque<Line>,
    counts: [u64; Reason::ALL.len()],
}

impl Journal {
    pub(super) fn add(&mut self, line: Line) {
        self.counts[line.decision.reason as usize] += 1;
        self.lines.truncate(KEPT - 1);
        self.lines.push_front(line);
    }

    pub(super) fn newest_first(&self) -> impl Iterator<Item = Decided> {
        self.lines.iter().map(Line::in_words)
    }

    pub(super) fn counts(&self) -> impl Iterator<Item = Count> {
        Reason::ALL.iter().zip(self.counts).map(|(&reason, count)| Count {
            action: reason.outcome(),
            reason,
            count,
        })
    }
}
