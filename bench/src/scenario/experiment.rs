//! All that a command is asked: a [`Scenario`], and the keys that only commands take.
//!
//! A new key goes here. `Scenario` is public with all its fields, so one more would break its users.

use std::path::{Path, PathBuf};

use baton::text::Share;

use super::base::Scenario;
use super::keys::{Written, define};
use super::misfit::Misfit;

define! {
    /// `None` leaves a key at its default.
    pub(crate) struct Experiment around Scenario {
        "Thresholds, which decide the exit status" {
            /// The share of the handovers that must complete
            min_completed: Share [value_name = "SHARE"],
        }
        "Output" {
            /// Print report.json on standard output, and the summary on standard error
            json: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// Also write the verdict as JUnit XML, for a CI system
            junit: PathBuf [value_name = "FILE"],
        }
    }
}

impl From<Scenario> for Experiment {
    fn from(base: Scenario) -> Self {
        Self { base, ..Self::default() }
    }
}

impl Experiment {
    /// A copy with some keys changed.
    pub(crate) fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }
}

impl Written for Experiment {
    fn place_in(&mut self, folder: &Path) {
        self.base.place_in(folder);
    }

    fn fits(&self) -> Result<(), Misfit> {
        self.base.check()
    }
}
