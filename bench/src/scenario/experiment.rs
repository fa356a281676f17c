//! All that a command is asked: a [`Scenario`], and the keys that only commands take.
//!
//! A new key goes here. `Scenario` is public with all its fields, so one more would break its users.

use std::path::{Path, PathBuf};

use baton::text::{Share, Span};

use super::base::Scenario;
use super::classes::{Class, Settled};
use super::duplication::{Place, Plant};
use super::keys::{Written, define};
use super::misfit::{Misfit, require, within};
use crate::lab::Io;
use crate::tap::Impairments;

/// Delayed packets keep their buffers.
const LONGEST_PLANT: Span = Span::from_millis(100);

define! {
    /// `None` leaves a key at its default.
    pub(crate) struct Experiment around Scenario {
        "Equipment" {
            /// The BSSs, mobiles and gateway use only standard messages, with real delays and identities
            strict: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// So many of each mobile's bearers carry voice, and discard their uplink during a handover
            voice_bearers: usize [value_name = "N"],
            /// The nodes move `acknowledged` links by state transfer, with no new SABM
            transfer_acknowledged_links: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// Status messages pass the source's relay and then the target's
            two_mmes: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// A gateway that `last-sequence` suspends sends its End Marker then, before the command
            early_marker: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
        }
        "Machine" {
            /// Of the links, so that longer frames are fragmented [default: enough for every frame]
            mtu: u16 [value_name = "BYTES"],
        }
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
    repeated {
        /// A class of traffic, as in name=voice,bearers=200,arrivals=voice; repeatable. The other keys:
        /// rate, size, dscp, method, discard-uplink
        class: Class [help_heading = "Traffic", value_name = "KEY=VALUE,…"],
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

    /// With its classes settled, and its own keys those of all of them together.
    pub(crate) fn in_classes(&self) -> (Self, Vec<Settled>) {
        let settled = self.settle(&self.class);
        let (base, class) = (self.totalling(&settled), settled.iter().map(Settled::pinned).collect());
        (Self { base, class, ..self.clone() }, settled)
    }

    fn check_mtu(&self) -> Result<(), Misfit> {
        let Some(_) = self.mtu else { return Ok(()) };
        within("mtu", self.mtu, 576..=baton_io::MAX_MTU)?;
        require(self.io != Some(Io::Udp), "mtu", "cannot narrow loopback, which --io udp uses")?;
        let is_plain = self.nodes.is_none() && self.shards.unwrap_or(1) == 1;
        require(is_plain, "mtu", "needs the bench's own nodes, and one shard")?;
        let cause = "cannot go with --backhaul-delay or a fault on a link, which pass fragments by";
        require(self.impairments() == Impairments::default(), "mtu", cause)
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
        within("voice-bearers", self.voice_bearers, 0..=self.bearers_per_mobile.unwrap_or(1))?;
        let cause = "cannot go with --class, which has discard-uplink";
        require(self.voice_bearers.is_none() || self.class.is_empty(), "voice-bearers", cause)?;
        let is_ours = self.transfer_acknowledged_links != Some(true) || self.nodes.is_none();
        require(is_ours, "transfer-acknowledged-links", "is a key of a deployed node's own config")?;
        require(
            self.two_mmes != Some(true) || self.nodes.is_none(),
            "two-mmes",
            "needs the bench's own nodes",
        )?;
        self.check_classes(&self.class)?;
        let whole = self.in_classes().0;
        whole.check_mtu()?;
        whole.check()?;
        whole.check_strict()
    }
}
