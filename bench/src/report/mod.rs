//! What a run found, and the forms it takes: `report.json`, `report.html`, `latency.hlog` and a
//! summary for the terminal. Every form but the log is made from what `report.json` holds.

pub(crate) mod classes;
pub(crate) mod cost;
mod diff;
mod fields;
mod figures;
mod files;
pub(crate) mod gateway;
mod histograms;
mod html;
mod junit;
mod machine;
mod noise;
mod percentile;
mod record;
mod terminal;
mod timeline;
mod verdict;
mod words;

#[cfg(test)]
mod tests;

pub(crate) use diff::Diff;
pub use fields::*;
pub use files::write_comparison;
pub(crate) use files::{json, save};
pub use histograms::Histograms;
pub(crate) use histograms::Tagged;
pub(crate) use junit::{Suites, junit};
pub use machine::Machine;
pub(crate) use noise::Noise;
pub(crate) use percentile::Percentile;
pub(crate) use record::{Record, Residence, Standing, Threshold};
pub use terminal::comparison_summary;
pub(crate) use terminal::side_by_side;
pub(crate) use timeline::Sampler;
pub use timeline::{Sample, Timeline};
pub(crate) use verdict::Ruling;
pub use verdict::Verdict;

pub use crate::load::{Curve, Histogram, Phase, Phases, Summary};
