//! The figures that a stall cannot hide: time in the nodes, and the latency of the packets that met none.

use baton::timings::{Distribution, Timings};

use super::emulator::Findings;
use crate::load::{Histogram, Phase, Phases};
use crate::report::{Record, Residence, Tagged};

/// What both nodes recorded between two readings.
fn between(
    before: &[Timings; 2],
    after: &[Timings; 2],
    pick: impl Fn(&Timings) -> &Distribution,
) -> Histogram {
    let mut histogram = Histogram::default();
    for (before, after) in before.iter().map(&pick).zip(after.iter().map(&pick)) {
        for &[nanos, count] in &after.buckets {
            let earlier =
                before.buckets.iter().find(|bucket| bucket[0] == nanos).map_or(0, |bucket| bucket[1]);
            if count > earlier {
                histogram.record_n(nanos, count - earlier);
            }
        }
    }
    histogram
}

/// Fills the record's summaries and curves, and returns the histograms for the log.
pub(super) fn count(record: &mut Record, [before, after]: &[[Timings; 2]; 2], shards: &[Findings]) -> Tagged {
    let mut tagged = Tagged::new();
    let mut keep = |tag: String, histogram: Histogram| {
        let summary = histogram.summary();
        tagged.extend((summary.count > 0).then_some((tag, histogram)));
        summary
    };
    let [steady, duplicating, later, forwarded] = std::array::from_fn(|phase| {
        let name = after[0].residence_ns.named()[phase].0;
        keep(format!("residence-{name}"), between(before, after, |it| it.residence_ns.named()[phase].1))
    });
    record.residence_ns = Residence { phases: Phases { steady, duplicating, after: later }, forwarded };
    record.handover_ns = keep("handover".into(), between(before, after, |it| &it.handover_ns));

    for (name, phase) in Phases::<Phase>::ALL.named() {
        let mut quiet = Histogram::default();
        let timings = shards.iter().filter_map(|shard| shard.tally.timings.as_ref());
        timings.for_each(|timings| quiet.add(&timings.quiet[phase]));
        record.quiet_latency_ns[phase] = keep(format!("quiet-{name}"), quiet);
    }
    let quiet: u64 = record.quiet_latency_ns.named().iter().map(|(_, summary)| summary.count).sum();
    record.quiet_share = (record.delivered > 0).then(|| quiet as f64 / record.delivered as f64);
    record.curves_ns.extend(tagged.iter().map(|(tag, histogram)| (tag.clone(), histogram.curve())));
    tagged
}
