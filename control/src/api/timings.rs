//! A node's times as Prometheus histograms.

use std::fmt;

use prometheus_client::encoding::{EncodeMetric, MetricEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::{Registry, Unit};

use crate::model::timings::{Distribution, Residence, Timings};

/// Bounds are 1, 2 and 5 times each power of ten between these, in nanoseconds.
const RESIDENCE: (u32, u32) = (3, 9);
const HANDOVER: (u32, u32) = (6, 10);

pub(super) fn register_residence(registry: &mut Registry, residence: &Residence) {
    let phases = residence.named().map(|(phase, times)| (("phase", phase), times.clone()));
    let residence = Histograms { series: phases.into(), decades: RESIDENCE };
    registry.register_with_unit("residence", "A packet's time in the node", Unit::Seconds, residence);
}

pub(super) fn register(registry: &mut Registry, timings: &Timings) {
    register_residence(registry, &timings.residence_ns);
    let handovers =
        Histograms { series: vec![(("role", "source"), timings.handover_ns.clone())], decades: HANDOVER };
    registry.register_with_unit(
        "handover_duration",
        "The time of a completed handover",
        Unit::Seconds,
        handovers,
    );
}

#[derive(Debug)]
struct Histograms {
    /// Each with its label.
    series: Vec<((&'static str, &'static str), Distribution)>,
    decades: (u32, u32),
}

impl EncodeMetric for Histograms {
    fn encode(&self, mut encoder: MetricEncoder) -> fmt::Result {
        let decades = (self.decades.0..=self.decades.1).map(|power| 10_u64.pow(power));
        let bounds: Vec<_> = decades.flat_map(|decade| [decade, 2 * decade, 5 * decade]).collect();
        for (label, times) in &self.series {
            let seconds = bounds.iter().map(|&nanos| nanos as f64 / 1e9).chain([f64::INFINITY]);
            let (mut buckets, mut sum) = (seconds.map(|bound| (bound, 0)).collect::<Vec<_>>(), 0.0);
            for &[nanos, count] in &times.buckets {
                buckets[bounds.partition_point(|&bound| bound < nanos)].1 += count;
                sum += nanos as f64 / 1e9 * count as f64;
            }
            encoder.encode_family(&[*label])?.encode_histogram::<NoLabelSet>(
                sum,
                times.count,
                &buckets,
                None,
            )?;
        }
        Ok(())
    }

    fn metric_type(&self) -> MetricType {
        MetricType::Histogram
    }
}
