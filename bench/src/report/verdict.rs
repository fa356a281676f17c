//! The one line that a reader takes from a run.

use super::fields::{Handovers, Report};
use super::record::{Record, Standing};
use super::words::{count, counted, rate};

/// What a [`Report`] amounts to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// The method kept its promise, and no threshold was missed.
    Pass,
    /// The method broke its promise, or a threshold was missed.
    Fail,
    /// The bench was the limit, so the figures say little of the nodes.
    Invalid,
    /// The method promises nothing.
    Baseline,
}

/// What a [`Record`] amounts to, from the worst to the best.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Ruling {
    Fail,
    /// Nothing failed, but a threshold could not be judged.
    Inconclusive,
    Invalid,
    Pass,
    Baseline,
}

impl Ruling {
    pub(super) fn word(self) -> &'static str {
        ["FAIL", "INCONCLUSIVE", "INVALID", "PASS", "BASELINE"][self as usize]
    }
}

impl Report {
    /// From its promise, its missed thresholds and its validity.
    pub fn verdict(&self) -> Verdict {
        if self.breaks_promise() || !self.missed_thresholds.is_empty() {
            Verdict::Fail
        } else if !self.validity.valid {
            Verdict::Invalid
        } else if self.promise.lossless {
            Verdict::Pass
        } else {
            Verdict::Baseline
        }
    }

    pub(crate) fn breaks_promise(&self) -> bool {
        self.promise.lossless && !self.promise.kept
    }

    /// Of the handovers that began, if any did.
    pub(crate) fn completed_share(&self) -> Option<f64> {
        let Handovers { attempted, completed, .. } = self.handovers;
        (attempted > 0).then(|| completed as f64 / attempted as f64)
    }

    /// The most that resident memory rose after three tenths of the load, as a share of what it was then.
    /// Moves begin after one tenth, and tables take a while to reach their size.
    pub(crate) fn memory_growth(&self) -> Option<f64> {
        let (&settled, later) = self.resident_bytes.get(2..)?.split_first()?;
        Some(later.iter().max()?.saturating_sub(settled) as f64 / settled.max(1) as f64)
    }
}

impl Record {
    pub(crate) fn verdict(&self) -> Ruling {
        match self.report.verdict() {
            Verdict::Fail => Ruling::Fail,
            _ if !self.findings().is_empty() => Ruling::Fail,
            _ if self.details(Standing::Inconclusive).next().is_some() => Ruling::Inconclusive,
            Verdict::Invalid => Ruling::Invalid,
            Verdict::Pass => Ruling::Pass,
            Verdict::Baseline => Ruling::Baseline,
        }
    }

    /// What happened to the mobiles, the packets and the handovers, from the counts and not from the promise.
    pub(super) fn headline(&self) -> String {
        let plural = |number| if number == 1 { "" } else { "s" };
        let harm = counted(&[
            (self.lost_mobiles, &format!("mobile{} lost", plural(self.lost_mobiles))),
            (self.lost, if self.lost_mobiles > 0 { "packets lost" } else { "lost" }),
            (self.excused, "excused by injected faults"),
            (self.duplicates_delivered, "repeated"),
            (self.reordered, "reordered"),
            (self.corrupt, "corrupt"),
        ]);
        let outcome = if harm.is_empty() { "nothing lost, repeated or reordered" } else { &harm };
        let Handovers { completed, cancelled, failed, .. } = self.handovers;
        let (kind, others) = match counted(&[(cancelled, "cancelled"), (failed, "failed")]) {
            none if none.is_empty() => ("", none),
            others => ("completed ", format!("; {others}")),
        };
        let handovers = format!("{} {kind}handover{}", count(completed), plural(completed));
        format!("{}: {outcome} in {handovers} at {}{others}", self.method, rate(self.gbps))
    }

    /// What must be read together with the verdict.
    pub(super) fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if self.breaks_promise() && self.gateway.is_none() {
            caveats.push("The method did not keep its promise.".into());
        }
        caveats.extend(self.findings().iter().map(|finding| format!("Finding: {}", finding.in_words())));
        caveats.extend(self.missed_thresholds.iter().map(|missed| format!("Threshold missed: {missed}")));
        caveats.extend(self.details(Standing::Inconclusive).map(|open| format!("Not judged: {open}")));
        if !self.validity.valid {
            let reason = self.validity.invalid_reason.as_deref().unwrap_or("the bench was the limit");
            caveats.push(format!("The timings are not valid: {reason}"));
        }
        caveats
    }
}
