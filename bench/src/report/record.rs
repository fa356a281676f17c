//! All of `report.json`: a [`Report`], and the fields that only the file has.
//!
//! A new field goes here. `Report` is public with all its fields, so one more would break its users.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::classes::Class;
use super::fields::Report;
use super::gateway::{Finding, Gateway};
use crate::load::{Phases, Summary};

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    #[serde(flatten)]
    pub report: Report,
    /// The bench's version, commit and profile.
    pub build: String,
    /// When the run began, in UTC.
    pub date: String,
    /// Mobiles that neither node served at the end.
    pub lost_mobiles: u64,
    /// Every threshold that was given.
    pub thresholds: Vec<Threshold>,
    /// As the nodes recorded it.
    pub residence_ns: Residence,
    /// `latency_ns` of the packets that met no recorded stall, and their share of all.
    pub quiet_latency_ns: Phases<Summary>,
    pub quiet_share: Option<f64>,
    /// Of the completed handovers, as their sources recorded it.
    pub handover_ns: Summary,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub classes: BTreeMap<String, Class>,
    #[serde(flatten)]
    pub gateway: Option<Gateway>,
}

/// From when a node's port gave a packet up until a port had taken it back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Residence {
    /// In the node that had it from the gateway or the radio.
    #[serde(flatten)]
    pub phases: Phases<Summary>,
    /// In a target that had it from the source.
    pub forwarded: Summary,
}

impl Residence {
    pub(crate) fn named(&self) -> Vec<(&'static str, Summary)> {
        self.phases.named().into_iter().chain([("forwarded", self.forwarded)]).collect()
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Threshold {
    pub key: String,
    pub standing: Standing,
    /// The bound and what the run had, in words.
    pub detail: String,
}

/// How a run stands against a threshold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Standing {
    Met,
    Missed,
    /// There were too few samples, or the timings were not the subject's.
    Inconclusive,
}

impl Record {
    /// For a run that begins now.
    pub(crate) fn begin(report: Report) -> Self {
        Self { build: build(), date: date(), ..report.into() }
    }

    /// The rules that a gateway broke.
    pub(crate) fn findings(&self) -> &[Finding] {
        self.gateway.as_ref().map_or(&[], |gateway| &gateway.findings)
    }

    /// The packets lost with no excuse. In a mix with a promise, those of a class that has none are left out.
    pub(crate) fn lost_in_breach(&self) -> u64 {
        let unpromised = self.classes.values().filter(|class| self.promise.lossless && !class.lossless);
        self.lost - self.excused - unpromised.map(|class| class.lost - class.excused).sum::<u64>()
    }

    /// The details of the thresholds that stand so.
    pub(crate) fn details(&self, standing: Standing) -> impl Iterator<Item = &str> {
        self.thresholds.iter().filter(move |it| it.standing == standing).map(|it| it.detail.as_str())
    }
}

pub(crate) fn build() -> String {
    let profile = if cfg!(debug_assertions) { "debug" } else { "release" };
    let parts = [Some(env!("CARGO_PKG_VERSION")), option_env!("BATON_COMMIT"), Some(profile)];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

pub(crate) fn date() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string()
}

impl From<Report> for Record {
    fn from(report: Report) -> Self {
        Self { report, ..Self::default() }
    }
}

impl Deref for Record {
    type Target = Report;

    fn deref(&self) -> &Report {
        &self.report
    }
}

impl DerefMut for Record {
    fn deref_mut(&mut self) -> &mut Report {
        &mut self.report
    }
}
