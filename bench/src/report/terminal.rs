//! The summary that a run prints.

use std::fmt;

use super::fields::{Report, Spread};
use super::figures::{self, Table};
use super::gateway::Gateway;
use super::percentile::Percentile::P99_9;
use super::record::Record;
use super::words::{UNSURE, count, counted, most_first, packet_rate, plain, rate, ratio};

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Record::from(self.clone()).fmt(f)
    }
}

/// The verdict, then the figures that most readers came for.
impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut verdict = vec![format!("{}  {}", self.verdict().word(), self.headline())];
        verdict.extend(self.caveats());
        let found = self.search.iter().filter(|search| search.gbps > 0.0);
        verdict.extend(found.map(|search| format!("Highest rate that passed: {}", rate(search.gbps))));
        verdict.extend(self.gateway.iter().filter_map(Gateway::lead));
        verdict.extend(self.spread.iter().map(Spread::lead));
        let latency = Table::of_summaries(
            if self.spread.is_some() { "one run's latency" } else { "latency" },
            &[
                ("steady", self.latency_ns.steady),
                (
                    if self.gateway.is_some() { "in handover" } else { "duplicating" },
                    self.latency_ns.duplicating,
                ),
                ("after", self.latency_ns.after),
                ("by the source", self.path_latency_ns.source),
                ("by the target", self.path_latency_ns.target),
                ("interruption", self.interruption_ns),
                ("handover", self.handover_ns),
            ],
        );
        let mut blocks = vec![verdict];
        blocks.extend(self.spread.iter().map(|spread| aligned(&spread.table())));
        blocks.push(aligned(&figures::classes(&self.classes)));
        blocks.push(aligned(&latency));
        blocks.push(aligned(&Table::of_summaries("latency, no stall", &self.quiet_latency_ns.named())));
        blocks.push(aligned(&Table::of_summaries("residence", &self.residence_ns.named())));
        blocks.extend(self.gateway.iter().map(|gateway| aligned(&gateway.times())));
        blocks.extend(self.search.iter().map(|search| aligned(&search.latency_table())));
        blocks.push(facts(self));
        f.write_str(&printable(&blocks))
    }
}

/// One row for each run.
pub fn comparison_summary(reports: &[Report]) -> String {
    side_by_side(&reports.iter().cloned().map(Record::from).collect::<Vec<_>>())
}

pub(crate) fn side_by_side(reports: &[Record]) -> String {
    let caveats = reports
        .iter()
        .flat_map(|report| report.caveats().into_iter().map(|caveat| format!("{}: {caveat}", report.method)));
    printable(&[aligned(&Table::of_methods(reports)), caveats.collect()])
}

fn facts(report: &Record) -> Vec<String> {
    let tail = match (report.sure_tail_ratio(), report.tail_ratio) {
        _ if report.gateway.is_some() => String::new(),
        // The median of the runs has been given.
        (Some(_), _) if report.spread.is_some() => String::new(),
        (Some(tail), _) => format!("p99.9 while duplicating is {} steady", ratio(tail)),
        (None, Some(_)) => "too few samples to compare p99.9 while duplicating with steady".into(),
        (None, None) => String::new(),
    };
    let (delivered, offered) = (count(report.delivered), count(report.offered));
    let mut bench = Vec::new();
    if report.generator_lag_ns.count > 0 {
        bench.push(format!("generator lag p99.9 {}", report.generator_lag_ns.show(P99_9)));
    }
    if report.stalls_ns.count > 0 {
        bench.push(format!("longest machine stall {}", report.stalls_ns.show_max()));
    }
    bench.extend(report.quiet_share.map(|share| format!("{:.1}% of packets met no stall", 100.0 * share)));
    bench.extend(report.validity.limit.iter().map(|limit| format!("limit: {limit}")));
    let decisions = report.policy.iter().flat_map(|policy| &policy.decisions);
    let decided = |action| (decisions.clone().filter(|d| d.action == action).map(|d| d.count).sum(), action);
    let memory = report.resident_bytes.last().zip(report.memory_growth());
    let memory = memory
        .map(|(last, growth)| format!("{} MiB resident, having grown {:.1}%", last >> 20, 100.0 * growth));
    let facts = [
        ("tail", tail),
        ("packets", format!("{delivered} of {offered} delivered, {}", packet_rate(report.mpps))),
        ("handovers", report.handovers_in_words()),
        ("decisions", counted(&["handover", "reject", "drop"].map(decided))),
        ("drops", counted(&most_first(&report.drops))),
        ("skipped", counted(&most_first(&report.traffic.skipped))),
        ("memory", memory.unwrap_or_default()),
        ("setup", report.setup_in_words()),
        ("threads", report.threads.clone()),
        ("bench", bench.join(", ")),
    ];
    let notes = report.notes.iter().map(|note| ("note", note.clone()));
    let known = facts
        .into_iter()
        .chain(report.gateway.iter().flat_map(Gateway::facts))
        .chain(notes)
        .filter(|(_, fact)| !fact.is_empty());
    known.map(|(name, fact)| format!("{name:<11}{fact}")).collect()
}

pub(super) fn aligned(table: &Table) -> Vec<String> {
    if table.rows.is_empty() {
        return Vec::new();
    }
    let head: Vec<String> = table.head.iter().map(|cell| cell.to_string()).collect();
    let rows = || [&head].into_iter().chain(&table.rows);
    let cell = |(column, cell): (usize, &String)| {
        let width = rows().map(|row| row[column].chars().count()).max().unwrap_or(0);
        if column == 0 { format!("{cell:<width$}") } else { format!("  {cell:>width$}") }
    };
    rows().map(|row| row.iter().enumerate().map(cell).collect()).chain(table.legend()).collect()
}

/// Joins blocks of lines.
pub(super) fn printable(blocks: &[Vec<String>]) -> String {
    // Tables that each end in the same legend need it only once.
    let is_repeated =
        |at: usize, line: &String| blocks[at + 1..].iter().any(|later| later.last() == Some(line));
    let trimmed = |(at, lines): (usize, &Vec<String>)| {
        lines.iter().filter(|line| !line.starts_with(UNSURE) || !is_repeated(at, line)).cloned().collect()
    };
    let blocks: Vec<Vec<String>> = blocks.iter().enumerate().map(trimmed).collect();
    let block =
        |lines: &Vec<String>| lines.iter().map(|line| plain(line).trim_end().to_owned() + "\n").collect();
    blocks.iter().filter(|lines| !lines.is_empty()).map(block).collect::<Vec<String>>().join("\n")
}
