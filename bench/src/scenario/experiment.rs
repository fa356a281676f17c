//! All that a command is asked: a [`Scenario`], and the keys that only commands take.
//!
//! A new key goes here. `Scenario` is public with all its fields, so one more would break its users.

use std::path::{Path, PathBuf};

use baton::text::{Share, Span};

use super::base::Scenario;
use super::duplication::{Place, Plant};
use super::keys::{Written, define};
use super::misfit::{Misfit, require, within};

/// Delayed packets keep their buffers.
const LONGEST_PLANT: Span = Span::from_millis(100);

define! {
    /// `None` leaves a key at its default.
    pub(crate) struct Experiment around Scenario {
        "Measuring" {
            /// Keep this share of the bearers duplicating in alternate slices, in place of other handovers
            duplicating: Share [value_name = "SHARE"],
            /// Delay each packet: in the `node`, there only during `duplication`, or in the `generator`
            plant: Plant [value_name = "WHERE=TIME"],
        }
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
        within("plant", self.plant.map(|plant| plant.delay), Span::ZERO..=LONGEST_PLANT)?;
        let is_in_node = self.plant.is_some_and(|plant| plant.place != Place::Generator);
        require(!is_in_node || self.nodes.is_none(), "plant", "cannot reach into a deployed node")?;
        require(
            self.duplicating.is_none() || self.roaming.is_none(),
            "duplicating",
            "cannot go with --roaming",
        )?;
        self.base.check()
    }
}
