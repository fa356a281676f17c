//! The rows, in the order in which they are shown.

mod duplicate;
mod eea;
mod gateway_load;
mod gea3;
mod handoff;
mod handovers;
mod lte_handover;
mod policy;
mod relay;
mod residence;
mod stopwatch;
mod switches;
mod tail;

use anyhow::Result;

use super::reading::Reading;
use super::setup::Setup;

pub(super) struct Row {
    pub(super) name: &'static str,
    pub(super) measure: fn(&Setup) -> Result<Vec<Reading>>,
}

pub(super) const ROWS: &[Row] = &[
    Row { name: "gea3", measure: gea3::measure },
    Row { name: "eea1", measure: eea::eea1 },
    Row { name: "eea2", measure: eea::eea2 },
    Row { name: "eea3", measure: eea::eea3 },
    Row { name: "gprs-duplicate", measure: duplicate::gprs_duplicate },
    Row { name: "lte-handover", measure: lte_handover::measure },
    Row { name: "scale", measure: duplicate::scale },
    Row { name: "residence", measure: residence::measure },
    Row { name: "timed-gprs", measure: stopwatch::gprs },
    Row { name: "timed-lte", measure: stopwatch::lte },
    Row { name: "af-xdp-relay", measure: relay::af_xdp },
    Row { name: "dpdk-relay", measure: relay::dpdk },
    Row { name: "gateway-relay", measure: relay::gateway },
    Row { name: "handoff", measure: handoff::measure },
    Row { name: "tail", measure: tail::duplicating },
    Row { name: "tail-forwarded", measure: tail::forwarded },
    Row { name: "handovers", measure: handovers::measure },
    Row { name: "gateway-switches", measure: switches::measure },
    Row { name: "gateway-load", measure: gateway_load::measure },
    Row { name: "policy", measure: policy::measure },
];
