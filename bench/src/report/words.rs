//! Numbers in words, the same in the terminal and on the page.

use std::collections::BTreeMap;

pub(super) const ABSENT: &str = "-";

/// Follows a percentile that has too few samples beyond it.
pub(super) const UNSURE: &str = "?";

/// A name from a user's file must not steer a terminal, or break a file of XML.
pub(super) fn plain(text: &str) -> String {
    baton::text::printable(text).to_string()
}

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
