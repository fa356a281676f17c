//! GEA3 alone on 500-octet frames, a key each, XOR included.

use anyhow::Result;
use baton_cipher::{Algorithm, Kernel};

use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::{frames::Frames, peers, timing::Schedule};

const LEN: usize = 500;
const TARGETS: [(Kernel, f64); 2] = [(Kernel::Avx512, 20.0), (Kernel::Avx2, 4.0)];

pub(super) fn measure(setup: &Setup) -> Result<Vec<Reading>> {
    setup.kernels().map(on).collect()
}

fn on(kernel: Kernel) -> Result<Reading> {
    let target = TARGETS.into_iter().find_map(|(of, target)| (of == kernel).then_some(target));
    let subject =
        Subject { name: "gea3", kernel: Some(kernel), unit: Unit::GBPS, schedule: Schedule::SHORT, target };
    Reading::measure(subject, Frames::new(Algorithm::Gea3, LEN).ours(kernel)?, Some(peers::gea3(LEN)?))
}
