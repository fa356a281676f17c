//! The run's histograms, and what the report and the interval log take from them.

use std::io;
use std::time::{Duration, SystemTime};

use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};

use super::fields::{Paths, Report};
use crate::load::{Histogram, Phases};

/// Histograms that only some runs have, each under its tag in `latency.hlog`.
pub(crate) type Tagged = Vec<(String, Histogram)>;

/// Everything that a run times. The fields mean what the report's do.
#[derive(Debug, Clone, Default)]
pub struct Histograms {
    /// End to end.
    pub latency: Phases<Histogram>,
    /// Without the modelled radio.
    pub node_latency: Phases<Histogram>,
    /// Of each copy.
    pub path_latency: Paths<Histogram>,
    /// From a packet's first copy to its second.
    pub skew: Histogram,
    /// The longest silence of each handover.
    pub interruption: Histogram,
    /// Of fresh packets at the target.
    pub fresh_wait: Histogram,
    /// How late packets were offered.
    pub generator_lag: Histogram,
    /// Times when the machine did not run a thread.
    pub stalls: Histogram,
}

/// Lists every histogram once: its tag, its field here, and its summary's field in the report.
macro_rules! histograms {
    ($($tag:literal: $($field:ident).+ => $($summary:ident).+,)*) => {
        impl Histograms {
            /// Merges another thread's samples into these.
            pub fn add(&mut self, other: &Self) {
                $(self.$($field).+.add(&other.$($field).+);)*
            }

            fn recorded(&self) -> impl Iterator<Item = (&str, &Histogram)> {
                [$(($tag, &self.$($field).+)),*].into_iter().filter(|(_, histogram)| !histogram.samples().is_empty())
            }

            fn fill_summaries(&self, report: &mut Report) {
                $(report.$($summary).+ = self.$($field).+.summary();)*
            }
        }
    };
}

histograms! {
    "steady": latency.steady => latency_ns.steady,
    "duplicating": latency.duplicating => latency_ns.duplicating,
    "after": latency.after => latency_ns.after,
    "node-steady": node_latency.steady => node_latency_ns.steady,
    "node-duplicating": node_latency.duplicating => node_latency_ns.duplicating,
    "node-after": node_latency.after => node_latency_ns.after,
    "source": path_latency.source => path_latency_ns.source,
    "target": path_latency.target => path_latency_ns.target,
    "skew": skew => skew_ns,
    "interruption": interruption => interruption_ns,
    "fresh-wait": fresh_wait => fresh_wait_ns,
    "generator-lag": generator_lag => generator_lag_ns,
    "stalls": stalls => stalls_ns,
}

impl Histograms {
    /// Sets the report's summaries, its curves and its tail ratio.
    pub fn fill(&self, report: &mut Report) {
        self.fill_summaries(report);
        report.curves_ns = self.recorded().map(|(tag, histogram)| (tag.into(), histogram.curve())).collect();
        let Phases { steady, duplicating, .. } = report.latency_ns;
        report.tail_ratio = (steady.p99_9 > 0 && duplicating.count > 0)
            .then(|| duplicating.p99_9 as f64 / steady.p99_9 as f64);
    }

    /// One interval a tag. The untagged one, which tools show by default, holds all three phases.
    pub(super) fn interval_log(&self, seconds: f64, more: &Tagged) -> io::Result<Vec<u8>> {
        let mut all = self.latency.steady.clone();
        all.add(&self.latency.duplicating);
        all.add(&self.latency.after);
        let length = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        let start = SystemTime::now().checked_sub(length).unwrap_or(SystemTime::UNIX_EPOCH);

        let (mut log, mut serializer) = (Vec::new(), V2DeflateSerializer::new());
        let mut writer = IntervalLogWriterBuilder::new()
            .add_comment("[Histogram log format version 1.3]")
            .add_comment("Values are nanoseconds; each line's maximum is in milliseconds.")
            .with_start_time(start)
            .with_base_time(start)
            .with_max_value_divisor(1e6)
            .begin_log_with(&mut log, &mut serializer)?;
        let more = more.iter().map(|(tag, histogram)| (tag.as_str(), histogram));
        let tagged = self.recorded().chain(more).map(|(tag, histogram)| (Tag::new(tag), histogram));
        for (tag, histogram) in [(None, &all)].into_iter().chain(tagged) {
            writer
                .write_histogram(histogram.samples(), Duration::ZERO, length, tag)
                .map_err(io::Error::other)?;
        }
        Ok(log)
    }
}
