//! What one run of an experiment gives.

use std::io;
use std::path::Path;
use std::time::Duration;

use crate::report::{Histograms, Record, Report, Tagged};
use crate::scenario::{Experiment, Scenario};

pub(crate) struct Trial {
    pub record: Record,
    pub histograms: Histograms,
    /// More for `latency.hlog`.
    pub tagged: Tagged,
    /// With the amounts and the back end that were chosen for it.
    pub experiment: Experiment,
    /// The rate that was asked of the generator.
    pub offered_gbps: f64,
    /// From the start of the load until the last move ended.
    pub moving: Duration,
}

impl Trial {
    pub(crate) fn write(&self, dir: &Path) -> io::Result<()> {
        self.record.write(dir, &self.histograms, &self.tagged)
    }
}

/// What a run of a scenario gives.
pub struct Outcome {
    /// Its counts and figures.
    pub report: Report,
    /// All that it timed.
    pub histograms: Histograms,
    /// The scenario with the amounts and the back end that were chosen for it.
    pub scenario: Scenario,
    /// The rate that was asked of the generator.
    pub offered_gbps: f64,
    /// From the start of the load until the last move ended.
    pub moving: Duration,
}

impl From<Trial> for Outcome {
    fn from(Trial { record, histograms, experiment, offered_gbps, moving, .. }: Trial) -> Self {
        Self { report: record.report, histograms, scenario: experiment.base, offered_gbps, moving }
    }
}
