//! Tables and phrases, the same in the terminal and on the page.

use std::collections::BTreeMap;

use super::classes::Class;
use super::fields::{Extent, Report, Search, Spread};
use super::gateway::{Gateway, HandoverStep};
use super::percentile::Percentile::{self, P50, P99, P99_9};
use super::record::Record;
use super::words::{ABSENT, UNSURE, bytes, count, counted, rate, ratio, time};
use crate::load::Summary;

impl Summary {
    /// A percentile as a time, marked if it has too few samples, or a dash if it has none.
    pub(super) fn show(&self, percentile: Percentile) -> String {
        match percentile.sure_of(self) {
            _ if self.count == 0 => ABSENT.into(),
            Some(nanos) => time(nanos as f64),
            None => time(percentile.of(self) as f64) + UNSURE,
        }
    }

    pub(super) fn show_max(&self) -> String {
        if self.count == 0 { ABSENT.into() } else { time(self.max as f64) }
    }
}

/// Rows under a head, each named by its first cell.
pub(super) struct Table {
    pub head: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// What the mark means, if any cell has it.
    pub(super) fn legend(&self) -> Option<String> {
        let is_marked = self.rows.iter().flat_map(|row| &row[1..]).any(|cell| cell.ends_with(UNSURE));
        is_marked.then(|| format!("{UNSURE} has fewer than ten samples beyond it, and decides nothing"))
    }

    /// Leaves out what has no samples.
    pub(super) fn of_summaries(title: &'static str, summaries: &[(&str, Summary)]) -> Self {
        let row = |(name, s): &(&str, Summary)| {
            let times = Percentile::ALL.map(|percentile| s.show(percentile));
            [name.to_string()].into_iter().chain(times).chain([s.show_max(), count(s.count)]).collect()
        };
        Self {
            head: vec![title, "p50", "p99", "p99.9", "p99.99", "max", "samples"],
            rows: summaries.iter().filter(|(_, summary)| summary.count > 0).map(row).collect(),
        }
    }

    pub(super) fn of_methods(reports: &[Record]) -> Self {
        let row = |report: &Record| {
            vec![
                report.method.clone(),
                report.verdict().word().into(),
                rate(report.gbps),
                count(report.lost),
                format!("{}/{}", count(report.handovers.completed), count(report.handovers.attempted)),
                report.interruption_ns.show_max(),
                report.latency_ns.steady.show(P99_9),
                report.latency_ns.duplicating.show(P99_9),
                bytes(report.extra_bytes),
                bytes(report.peak_held_bytes),
            ]
        };
        let times = ["interruption", "p99.9 steady", "p99.9 duplicating"];
        let head =
            [&["method", "verdict", "rate", "lost", "completed"][..], &times, &["extra sent", "peak held"]]
                .concat();
        Self { head, rows: reports.iter().map(row).collect() }
    }
}

impl Search {
    pub(super) fn latency_table(&self) -> Table {
        let rows = self.latency.iter().map(|point| {
            let (steady, duplicating) = (point.latency_ns.steady, point.latency_ns.duplicating);
            vec![
                format!("{}%", point.percent),
                rate(point.gbps),
                steady.show(P50),
                steady.show(P99_9),
                duplicating.show(P99_9),
            ]
        });
        Table {
            head: vec!["load", "rate", "p50 steady", "p99.9 steady", "p99.9 duplicating"],
            rows: rows.collect(),
        }
    }
}

impl Spread {
    /// The medians, in a sentence.
    pub(super) fn lead(&self) -> String {
        let medians = self.table().rows.into_iter().map(|row| format!("{} {}", row[0], row[2]));
        format!("Median of {} runs: {}", self.runs, medians.collect::<Vec<_>>().join(", "))
    }

    pub(super) fn table(&self) -> Table {
        let row = |name: &str, extent: Option<Extent>, show: fn(f64) -> String| {
            extent.map(|extent| vec![name.into(), show(extent.min), show(extent.median), show(extent.max)])
        };
        let rows = [
            row("rate", self.gbps, rate),
            row("lost", self.lost, |lost| count(lost.round() as u64)),
            row("p99.9 steady", self.p99_9_ns.steady, time),
            row("p99.9 duplicating", self.p99_9_ns.duplicating, time),
            row("p99.9 after", self.p99_9_ns.after, time),
            row("tail ratio", self.tail_ratio, ratio),
        ];
        Table { head: vec!["repeats", "min", "median", "max"], rows: rows.into_iter().flatten().collect() }
    }
}

impl Report {
    /// The tail ratio, if both of its percentiles have enough samples.
    pub(super) fn sure_tail_ratio(&self) -> Option<f64> {
        P99_9
            .sure_of(&self.latency_ns.steady)
            .and(P99_9.sure_of(&self.latency_ns.duplicating))
            .and(self.tail_ratio)
    }

    pub(super) fn handovers_in_words(&self) -> String {
        let handovers = self.handovers;
        counted(&[
            (handovers.completed, "completed"),
            (handovers.cancelled, "cancelled"),
            (handovers.failed, "failed"),
        ])
    }

    pub(super) fn copies_in_words(&self) -> String {
        counted(&[
            (self.path_wins.source, "came first by the source"),
            (self.path_wins.target, "came first by the target"),
            (self.duplicates_discarded, "second copies discarded"),
            (self.late_copies, "beyond the 32-frame window"),
        ])
    }
}

impl Record {
    pub(super) fn setup_in_words(&self) -> String {
        let (carriers, work) = match &self.gateway {
            Some(gateway) => ("sessions", gateway.role.clone()),
            None => ("bearers", format!("{} ({})", self.cipher, self.kernel)),
        };
        format!(
            "{} {carriers} for {}, {work}, {} I/O",
            count(self.bearers),
            time(self.seconds * 1e9),
            self.io
        )
    }
}

impl Gateway {
    pub(super) fn times(&self) -> Table {
        let rows = [
            ("response", self.signalling_ns),
            ("End Marker", self.end_marker_ns),
            ("new path", self.switch_ns),
        ];
        Table::of_summaries("from the request", &rows)
    }

    pub(super) fn steps(&self) -> Table {
        let row = |step: &HandoverStep| {
            vec![count(step.rate as u64), step.reason.clone().unwrap_or("passed".into())]
        };
        let rows = self.handover_search.iter().flat_map(|search| &search.steps).map(row).collect();
        Table { head: vec!["handovers a second", "result"], rows }
    }
}

pub(super) fn classes(classes: &BTreeMap<String, Class>) -> Table {
    let row = |(name, class): (&String, &Class)| {
        let counts =
            [name.clone(), class.method.clone(), rate(class.gbps), count(class.offered), count(class.lost)];
        let times = [class.latency_ns.all, class.jitter_ns].map(|times| [times.show(P50), times.show(P99)]);
        counts.into_iter().chain(times.into_iter().flatten()).collect()
    };
    Table {
        head: vec!["class", "method", "rate", "offered", "lost", "p50", "p99", "jitter p50", "jitter p99"],
        rows: classes.iter().map(row).collect(),
    }
}
