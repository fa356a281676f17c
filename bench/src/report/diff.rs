//! Two saved runs, figure by figure.

use std::fmt;

use serde::Serialize;

use super::figures::Table;
use super::percentile::Percentile;
use super::record::{Record, Standing, Threshold};
use super::terminal::{aligned, printable};
use super::verdict::Ruling;
use super::words::{UNSURE, count, rate, time};

/// Keys that say where a report goes or how it is judged, and not what was run.
const INCIDENTAL: [&str; 6] = ["out", "json", "junit", "repeat", "max-", "min-"];

#[derive(Debug, Serialize)]
pub(crate) struct Diff {
    method: String,
    figures: Vec<Change>,
    /// What else differs between the runs, and may be the cause.
    notes: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Change {
    name: String,
    old: f64,
    new: f64,
    /// `None` if either run has too few samples for it. `Missed` is a regression.
    standing: Option<Standing>,
    #[serde(skip)]
    show: fn(f64) -> String,
}

#[derive(Clone, Copy)]
enum Kind {
    /// More is worse, however the bench fared.
    Harm,
    /// Less is worse, however the bench fared.
    Share,
    /// Less is worse.
    Rate,
    /// More is worse.
    Time,
}

struct Figure {
    name: String,
    kind: Kind,
    value: f64,
    is_sure: bool,
    show: fn(f64) -> String,
}

fn figures(run: &Record) -> Vec<Figure> {
    let figure =
        |name: &str, kind, value, show| Figure { name: name.into(), kind, value, is_sure: true, show };
    let whole: fn(f64) -> String = |number| count(number as u64);
    let harms = [
        ("packets lost", run.lost.saturating_sub(run.excused)),
        ("repeated", run.duplicates_delivered),
        ("reordered", run.reordered),
        ("corrupt", run.corrupt),
        ("handovers failed", run.handovers.failed),
        ("mobiles lost", run.lost_mobiles),
    ];
    let mut figures = Vec::from(harms.map(|(name, number)| figure(name, Kind::Harm, number as f64, whole)));
    let percent: fn(f64) -> String = |share| format!("{:.1}%", 100.0 * share);
    figures.extend(
        run.completed_share().map(|share| figure("handovers completed", Kind::Share, share, percent)),
    );
    figures.push(match &run.search {
        Some(search) => figure("highest rate", Kind::Rate, search.gbps, rate),
        None => figure("rate", Kind::Rate, run.gbps, rate),
    });
    let latency = run.latency_ns.named().map(|(phase, summary)| (phase.to_owned(), summary));
    let residence =
        run.residence_ns.named().into_iter().map(|(phase, it)| (format!("residence {phase}"), it));
    for (phase, summary) in latency.into_iter().chain(residence).filter(|(_, summary)| summary.count > 0) {
        figures.extend([Percentile::P50, Percentile::P99, Percentile::P99_9].map(|percentile| Figure {
            is_sure: percentile.sure_of(&summary).is_some(),
            ..figure(
                &format!("{} {phase}", percentile.name()),
                Kind::Time,
                percentile.of(&summary) as f64,
                time,
            )
        }));
    }
    let interrupted = Some(run.interruption_ns).filter(|summary| summary.count > 0);
    figures.extend(interrupted.map(|it| figure("longest interruption", Kind::Time, it.max as f64, time)));
    figures
}

impl Diff {
    /// A figure has regressed if it is worse by more than `tolerance` of what it was.
    pub(crate) fn of(old: &Record, new: &Record, tolerance: f64) -> Self {
        let (before, is_valid) = (figures(old), old.validity.valid && new.validity.valid);
        let change = |new: Figure| {
            let old = before.iter().find(|old| old.name == new.name)?;
            let is_worse = match new.kind {
                Kind::Harm | Kind::Time => new.value > old.value * (1.0 + tolerance),
                Kind::Share | Kind::Rate => new.value < old.value * (1.0 - tolerance),
            };
            let standing = match new.kind {
                Kind::Harm if old.value + new.value == 0.0 => return None,
                Kind::Time if !is_valid => Standing::Inconclusive,
                Kind::Rate if !is_valid && is_worse => Standing::Inconclusive,
                _ if is_worse => Standing::Missed,
                _ => Standing::Met,
            };
            let standing = (old.is_sure && new.is_sure).then_some(standing);
            Some(Change { name: new.name, old: old.value, new: new.value, standing, show: new.show })
        };
        let figures = figures(new).into_iter().filter_map(change).collect();
        Self { method: new.method.clone(), figures, notes: notes(old, new) }
    }

    pub(crate) fn verdict(&self) -> Ruling {
        let has = |standing| self.figures.iter().any(|change| change.standing == Some(standing));
        match () {
            () if has(Standing::Missed) => Ruling::Fail,
            () if has(Standing::Inconclusive) => Ruling::Inconclusive,
            () => Ruling::Pass,
        }
    }

    pub(crate) fn suite(&self) -> (String, Vec<Threshold>) {
        let case = |Change { name, old, new, standing, show }: &Change| {
            let detail = format!("{name} was {}, and is {}", show(*old), show(*new));
            Some(Threshold { key: name.clone(), standing: (*standing)?, detail })
        };
        (self.method.clone(), self.figures.iter().filter_map(case).collect())
    }
}

fn notes(old: &Record, new: &Record) -> Vec<String> {
    let setting = |run: &Record, name: &str| {
        let values: Vec<_> =
            run.settings.iter().filter(|it| it.name == name).map(|it| &it.value[..]).collect();
        if values.is_empty() { "not set".into() } else { values.join(",") }
    };
    let names = old.settings.iter().chain(&new.settings).map(|setting| &setting.name[..]);
    let names: std::collections::BTreeSet<_> =
        names.filter(|name| !INCIDENTAL.iter().any(|start| name.starts_with(start))).collect();
    let keys = names.into_iter().map(|name| (format!("--{name}"), setting(old, name), setting(new, name)));
    let machine = ("the machine".to_owned(), old.machine.to_string(), new.machine.to_string());
    let differing = keys.chain([machine]).filter(|(_, old, new)| old != new);
    let invalid = [("old", old), ("new", new)].into_iter().filter_map(|(which, run)| {
        let reason = run.validity.invalid_reason.as_ref()?;
        Some(format!("the {which} run's timings are not valid: {reason}"))
    });
    differing.map(|(what, old, new)| format!("{what} was {old}, and is {new}")).chain(invalid).collect()
}

impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |Change { name, old, new, standing, show }: &Change| {
            let change =
                if *old == 0.0 { String::new() } else { format!("{:+.1}%", 100.0 * (new / old - 1.0)) };
            let word = match standing {
                None => UNSURE,
                Some(Standing::Met) => "",
                Some(Standing::Missed) => "worse",
                Some(Standing::Inconclusive) => "not valid",
            };
            vec![name.clone(), show(*old), show(*new), change, word.into()]
        };
        let table = Table {
            head: vec!["figure", "old", "new", "change", ""],
            rows: self.figures.iter().map(row).collect(),
        };
        let worse = self.figures.iter().filter(|change| change.standing == Some(Standing::Missed));
        let worse: Vec<_> = worse.map(|change| &change.name[..]).collect();
        let headline = match self.verdict() {
            Ruling::Fail => format!("worse in {}", worse.join(", ")),
            Ruling::Inconclusive => "the timings cannot be compared".into(),
            _ => "no regression".into(),
        };
        let notes = self.notes.iter().map(|note| format!("note  {note}")).collect();
        f.write_str(&printable(&[vec![format!("{}: {headline}", self.method)], aligned(&table), notes]))
    }
}
