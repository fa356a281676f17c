//! `tail` and `tail-forwarded`: p99.9 of residence during duplication over p99.9 without, in the interleaved
//! slices of `cost`, with `frame-forwarding` on memory ports at half the lossless rate.

use std::sync::OnceLock;

use anyhow::{Result, ensure};
use baton::text::{Rate, Share};

use crate::cost::{Pair, collect, difference, lossless_rate};
use crate::report::Percentile::P99_9;
use crate::report::cost::Estimate;
use crate::scenario::Experiment;
use crate::speed::reading::Reading;
use crate::speed::setup::{Setup, Unable};

/// Of the bearers, in the treated slices.
const DUPLICATING: Share = Share(0.1);

pub(super) fn duplicating(setup: &Setup) -> Result<Vec<Reading>> {
    let [source, _] = tails(setup)?;
    Ok(vec![Reading::of_tail("tail", setup.kernel(), [source.with, source.without], 1.25)])
}

/// A forwarded copy passes both nodes.
pub(super) fn forwarded(setup: &Setup) -> Result<Vec<Reading>> {
    let [source, target] = tails(setup)?;
    Ok(vec![Reading::of_tail(
        "tail-forwarded",
        setup.kernel(),
        [source.with + target.with, source.without],
        2.5,
    )])
}

/// In the source and in the target. Both rows read the same runs.
fn tails(setup: &Setup) -> Result<[Estimate; 2]> {
    static TAILS: OnceLock<[Estimate; 2]> = OnceLock::new();
    if let Some(&tails) = TAILS.get() {
        return Ok(tails);
    }
    let experiment = Experiment::from(setup.on_all_cores())
        .with(|it| (it.duplicating, it.plant) = (Some(DUPLICATING), setup.plant));
    let bits = lossless_rate(&experiment)?.map_err(Unable)?;
    eprintln!("the tails are taken at half of {:.2} Gbps", bits / 1e9);
    let collected = collect(&experiment.with(|it| it.rate = Some(Rate::Bits((bits / 2.0) as u64))))?;
    let worst = &collected.worst.record;
    ensure!(worst.promise.kept, "a run at half the lossless rate failed:\n{worst}");
    let tail = |pick: fn(&Pair) -> [&_; 2]| {
        difference(&collected.pairs.iter().map(pick).collect::<Vec<_>>(), P99_9, 1)
    };
    let tails = [
        tail(|[treated, control]| [&treated.residence.duplicating, &control.residence.serving]),
        tail(|[treated, control]| [&treated.residence.forwarded, &control.residence.serving]),
    ];
    ensure!(
        tails.iter().all(|tail| tail.enough),
        Unable("too few slices had their handovers on time".into())
    );
    Ok(*TAILS.get_or_init(|| tails))
}
