//! The LTE ciphers alone on 1400-octet packets, a key each.

use anyhow::Result;
use baton_cipher::{Algorithm, Kernel};

use crate::speed::peers::{self, Peer};
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::{frames::Frames, timing::Schedule};

const LEN: usize = 1400;

pub(super) fn eea1(setup: &Setup) -> Result<Vec<Reading>> {
    Ok(vec![measure(setup.kernel(), "eea1", Algorithm::Eea1, [peers::eea1(setup.kernel(), LEN)?])?])
}

pub(super) fn eea2(setup: &Setup) -> Result<Vec<Reading>> {
    let on = |kernel| {
        measure(kernel, "eea2", Algorithm::Eea2, [peers::eea2(LEN)?, peers::eea2_by_jobs(kernel, LEN)?])
    };
    setup.kernels().map(on).collect()
}

pub(super) fn eea3(setup: &Setup) -> Result<Vec<Reading>> {
    Ok(vec![measure(setup.kernel(), "eea3", Algorithm::Eea3, [peers::eea3(setup.kernel(), LEN)?])?])
}

fn measure(
    kernel: Kernel,
    name: &'static str,
    algorithm: Algorithm,
    peers: impl IntoIterator<Item = Peer>,
) -> Result<Reading> {
    let (unit, schedule) = (Unit::GBPS, Schedule::SHORT);
    let subject = Subject { name, kernel: Some(kernel), unit, schedule, target: Some(1.0) };
    Reading::measure(subject, Frames::new(algorithm, LEN).ours(kernel)?, peers)
}
