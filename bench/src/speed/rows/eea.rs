//! The LTE ciphers alone on 1400-octet packets, a key each.

use anyhow::Result;
use baton_cipher::Algorithm;

use crate::speed::peers::{self, Peer};
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::{frames::Frames, timing::Schedule};

const LEN: usize = 1400;

pub(super) fn eea1(setup: &Setup) -> Result<Vec<Reading>> {
    measure(setup, "eea1", Algorithm::Eea1, peers::eea1(LEN)?)
}

pub(super) fn eea2(setup: &Setup) -> Result<Vec<Reading>> {
    measure(setup, "eea2", Algorithm::Eea2, peers::eea2(LEN)?)
}

pub(super) fn eea3(setup: &Setup) -> Result<Vec<Reading>> {
    measure(setup, "eea3", Algorithm::Eea3, peers::eea3(LEN)?)
}

fn measure(setup: &Setup, name: &'static str, algorithm: Algorithm, peer: Peer) -> Result<Vec<Reading>> {
    let kernel = setup.kernel();
    let subject = Subject {
        name,
        kernel: Some(kernel),
        unit: Unit::GBPS,
        schedule: Schedule::SHORT,
        target: Some(1.0),
    };
    Ok(vec![Reading::measure(subject, Frames::new(algorithm, LEN).ours(kernel)?, Some(peer))?])
}
