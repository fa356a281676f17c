//! The report of `baton-bench cost`: its fields, its table and its one sentence.

use std::fmt;

use serde::Serialize;

use super::fields::Version;
use super::figures::Table;
use super::machine::Machine;
use super::percentile::Percentile;
use super::record::Record;
use super::terminal::{aligned, printable};
use super::verdict::Ruling;
use super::words::{ABSENT, UNSURE, rate, time};

pub(crate) const PERCENTILES: [Percentile; 3] = [Percentile::P50, Percentile::P99, Percentile::P99_9];

#[derive(Debug, Default, Serialize)]
pub(crate) struct Cost {
    version: Version,
    pub(super) method: String,
    pub(super) loads: Vec<Load>,
    pub notes: Vec<String>,
    pub(super) command: String,
    io: String,
    cipher: String,
    kernel: String,
    pub(super) machine: Machine,
    pub(super) threads: String,
    pub(super) build: String,
    pub(super) date: String,
}

#[derive(Debug, Serialize)]
pub(crate) struct Load {
    pub gbps: f64,
    /// Of a slice with duplication and one without.
    pub pairs: usize,
    pub rejected_pairs: usize,
    /// Of the packets in those slices, the share that met no stall.
    pub quiet_share: f64,
    /// Too few packets met no stall, so residence is that of all.
    pub residence_has_stalls: bool,
    pub cost_ns: Measures,
}

#[derive(Debug, Serialize)]
pub(crate) struct Measures {
    pub residence: Percentiles,
    pub quiet_latency: Percentiles,
    pub latency: Percentiles,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Percentiles {
    pub p50: Estimate,
    pub p99: Estimate,
    pub p99_9: Estimate,
}

/// A percentile `with` duplication less the same `without`, and its 95% interval, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Estimate {
    pub value: i64,
    pub low: i64,
    pub high: i64,
    pub with: u64,
    pub without: u64,
    /// In the condition that has fewer.
    pub samples: u64,
    /// Whether it has the samples and the slices to decide anything.
    pub enough: bool,
}

impl Measures {
    pub(crate) const NAMES: [&str; 3] = ["residence", "latency, no stall", "latency, all packets"];

    /// In the order of `NAMES`, and then of `PERCENTILES`.
    pub(super) fn all(&self) -> [[Estimate; 3]; 3] {
        [self.residence, self.quiet_latency, self.latency].map(|it| [it.p50, it.p99, it.p99_9])
    }
}

pub(super) fn signed(nanos: i64) -> String {
    format!("{}{}", ["-", "", "+"][(nanos.signum() + 1) as usize], time(nanos.unsigned_abs() as f64))
}

impl Estimate {
    /// Whether it shows a difference.
    pub(super) fn is_found(&self) -> bool {
        self.enough && (self.low > 0 || self.high < 0)
    }

    fn interval(&self) -> String {
        format!("({} to {})", signed(self.low), signed(self.high))
    }

    pub(super) fn show(&self) -> String {
        match self.samples {
            0 => ABSENT.into(),
            _ => {
                format!("{} {}{}", signed(self.value), self.interval(), if self.enough { "" } else { UNSURE })
            }
        }
    }
}

impl Cost {
    /// `runs` has the worst run at each load.
    pub(crate) fn new(command: String, loads: Vec<Load>, runs: &[Record]) -> Self {
        let mut notes = Vec::new();
        for (load, run) in loads.iter().zip(runs) {
            let at = rate(load.gbps);
            if run.verdict() <= Ruling::Inconclusive {
                notes.push(format!("at {at}, {}. {}", run.headline(), run.caveats().join(" ")));
            }
            notes.extend(
                run.validity.limit.iter().map(|side| format!("at {at}, {side} fell behind in a run")),
            );
            notes.extend(
                load.residence_has_stalls
                    .then(|| format!("at {at}, most packets met a stall, so residence includes those")),
            );
            notes.extend((load.rejected_pairs > 0).then(|| {
                format!(
                    "at {at}, {} pairs were left out, as their handovers were not on time",
                    load.rejected_pairs
                )
            }));
            notes.extend(run.notes.iter().filter(|note| !notes.contains(note)).cloned().collect::<Vec<_>>());
        }
        let Record { report, build, date, .. } = runs.first().cloned().unwrap_or_default();
        let super::fields::Report { version, method, io, cipher, kernel, machine, threads, .. } = report;
        Self { version, method, loads, notes, command, io, cipher, kernel, machine, threads, build, date }
    }

    /// Of residence, at the middle load.
    pub(super) fn sentence(&self) -> String {
        let Some(load) = self.loads.get(self.loads.len() / 2) else { return String::new() };
        let [p50, p99, p99_9] = std::array::from_fn(|place| {
            let (found, name) = (load.cost_ns.all()[0][place], PERCENTILES[place].name());
            match () {
                () if !found.enough => format!("an unknown time at {name}, for want of samples"),
                () if found.is_found() => format!("{} {} at {name}", signed(found.value), found.interval()),
                () => format!("nothing measurable {} at {name}", found.interval()),
            }
        });
        format!(
            "At {}, duplication adds to a packet's time in the node {p50}, {p99}, and {p99_9}.",
            rate(load.gbps)
        )
    }

    /// One for each measure.
    pub(super) fn tables(&self) -> [Table; 3] {
        std::array::from_fn(|measure| {
            let row = |load: &Load| {
                let estimates = load.cost_ns.all()[measure];
                let without =
                    if estimates[0].samples == 0 { ABSENT.into() } else { time(estimates[0].without as f64) };
                [rate(load.gbps), without].into_iter().chain(estimates.map(|it| it.show())).collect()
            };
            let head = vec![Measures::NAMES[measure], "p50 without", "cost at p50", "at p99", "at p99.9"];
            Table { head, rows: self.loads.iter().map(row).collect() }
        })
    }

    pub(super) fn slices_in_words(&self) -> String {
        let each = |load: &Load| {
            format!(
                "{} pairs at {}, {:.1}% of packets met no stall",
                load.pairs,
                rate(load.gbps),
                100.0 * load.quiet_share
            )
        };
        self.loads.iter().map(each).collect::<Vec<_>>().join("; ")
    }

    pub(super) fn setup_in_words(&self) -> String {
        format!("{}, {} ({}), {} I/O", self.method, self.cipher, self.kernel, self.io)
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let facts = [
            ("intervals", "95%, and all of them hold at once".into()),
            ("slices", self.slices_in_words()),
            ("setup", self.setup_in_words()),
            ("threads", self.threads.clone()),
        ];
        let facts = facts.into_iter().chain(self.notes.iter().map(|note| ("note", note.clone())));
        let mut blocks = vec![vec![self.sentence()]];
        blocks.extend(self.tables().iter().map(aligned));
        blocks.push(facts.map(|(name, fact)| format!("{name:<11}{fact}")).collect());
        f.write_str(&printable(&blocks))
    }
}
