//! Numbers and tables in words, the same in the terminal and on the page.

use std::collections::BTreeMap;

use super::{Extent, Report, Search, Spread, Summary};

pub(super) const ABSENT: &str = "-";

pub(super) fn count(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

/// The counts that are not zero, as in "3 lost, 1 corrupt".
pub(super) fn counted(counts: &[(u64, &str)]) -> String {
    let some = counts.iter().filter(|(number, _)| *number > 0);
    some.map(|(number, what)| format!("{} {what}", count(*number))).collect::<Vec<_>>().join(", ")
}

pub(super) fn most_first(counts: &BTreeMap<String, u64>) -> Vec<(u64, &str)> {
    let mut counts: Vec<_> =
        counts.iter().filter(|(_, n)| **n > 0).map(|(name, n)| (*n, name.as_str())).collect();
    counts.sort_by_key(|&(number, _)| std::cmp::Reverse(number));
    counts
}

/// Three significant figures, in the largest unit that the value reaches.
fn scaled(mut value: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= step - 0.5 && unit + 1 < units.len() {
        (value, unit) = (value / step, unit + 1);
    }
    let digits = format!("{value:.*}", usize::from(value < 99.95) + usize::from(value < 9.995));
    let digits =
        if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
    format!("{digits} {}", units[unit])
}

pub(super) fn time(nanos: f64) -> String {
    if nanos == 0.0 { "0".into() } else { scaled(nanos, 1e3, &["ns", "µs", "ms", "s"]) }
}

pub(super) fn rate(gbps: f64) -> String {
    scaled(gbps * 1e9, 1e3, &["bps", "kbps", "Mbps", "Gbps"])
}

pub(super) fn packet_rate(mpps: f64) -> String {
    scaled(mpps * 1e6, 1e3, &["pps", "kpps", "Mpps"])
}

pub(super) fn bytes(number: u64) -> String {
    scaled(number as f64, 1024.0, &["B", "KiB", "MiB", "GiB", "TiB"])
}

pub(super) fn ratio(value: f64) -> String {
    format!("{value:.2}×")
}

impl Summary {
    /// One of its values as a time, or a dash when nothing was measured.
    pub(super) fn show(&self, pick: fn(&Self) -> u64) -> String {
        if self.count == 0 { ABSENT.into() } else { time(pick(self) as f64) }
    }
}

/// Rows under a head, each named by its first cell.
pub(super) struct Table {
    pub head: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Leaves out what has no samples.
    pub(super) fn of_summaries(title: &'static str, summaries: &[(&str, Summary)]) -> Self {
        let row = |(name, s): &(&str, Summary)| {
            let times = [s.p50, s.p99, s.p99_9, s.p99_99, s.max].map(|nanos| time(nanos as f64));
            [name.to_string()].into_iter().chain(times).chain([count(s.count)]).collect()
        };
        Self {
            head: vec![title, "p50", "p99", "p99.9", "p99.99", "max", "samples"],
            rows: summaries.iter().filter(|(_, summary)| summary.count > 0).map(row).collect(),
        }
    }

    pub(super) fn of_methods(reports: &[Report]) -> Self {
        let row = |report: &Report| {
            vec![
                report.method.clone(),
                report.verdict().word().into(),
                rate(report.gbps),
                count(report.lost),
                report.interruption_ns.show(|s| s.max),
                report.latency_ns.steady.show(|s| s.p99_9),
                report.latency_ns.duplicating.show(|s| s.p99_9),
                bytes(report.extra_bytes),
                bytes(report.peak_held_bytes),
            ]
        };
        let times = ["interruption", "p99.9 steady", "p99.9 duplicating"];
        let head =
            [&["method", "verdict", "rate", "lost"][..], &times, &["extra sent", "peak held"]].concat();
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
                steady.show(|s| s.p50),
                steady.show(|s| s.p99_9),
                duplicating.show(|s| s.p99_9),
            ]
        });
        Table {
            head: vec!["load", "rate", "p50 steady", "p99.9 steady", "p99.9 duplicating"],
            rows: rows.collect(),
        }
    }
}

impl Spread {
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
    pub(super) fn setup_in_words(&self) -> String {
        let parts = [
            format!("{} bearers for {}", count(self.bearers), time(self.seconds * 1e9)),
            format!("{} ({})", self.cipher, self.kernel),
            format!("{} I/O", self.io),
        ];
        parts.join(", ")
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
