//! The rows, in the order in which they are shown.

mod eea;
mod gea3;
mod policy;

use anyhow::Result;

use super::{Setup, reading::Reading};

pub(super) struct Row {
    pub(super) name: &'static str,
    pub(super) measure: fn(&Setup) -> Result<Vec<Reading>>,
}

pub(super) const ROWS: &[Row] = &[
    Row { name: "gea3", measure: gea3::measure },
    Row { name: "eea1", measure: eea::eea1 },
    Row { name: "eea2", measure: eea::eea2 },
    Row { name: "eea3", measure: eea::eea3 },
    Row { name: "policy", measure: policy::measure },
];
