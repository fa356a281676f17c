//! What recording residence costs: two whole paths, each beside itself with the stopwatch taken off.

use anyhow::Result;
use baton_cipher::Kernel;

use super::{duplicate, lte_handover};
use crate::speed::node::Timing;
use crate::speed::peers::Peer;
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::timing::{Schedule, Trial};

const BEARERS: usize = 10_000;

type Path = fn(Kernel, usize, Timing) -> Result<Trial<'static>>;

pub(super) fn gprs(setup: &Setup) -> Result<Vec<Reading>> {
    measure(setup.kernel(), "timed-gprs", duplicate::trial)
}

pub(super) fn lte(setup: &Setup) -> Result<Vec<Reading>> {
    measure(setup.kernel(), "timed-lte", lte_handover::trial)
}

fn measure(kernel: Kernel, name: &'static str, path: Path) -> Result<Vec<Reading>> {
    let (schedule, target) = (Schedule::SHORT, Some(0.97));
    let subject = Subject { name, kernel: Some(kernel), unit: Unit::GBPS, schedule, target };
    let untimed = Peer::Present { name: "untimed", ways: vec![path(kernel, BEARERS, Timing::Off)?] };
    Ok(vec![Reading::measure(subject, path(kernel, BEARERS, Timing::On)?, Some(untimed))?])
}
