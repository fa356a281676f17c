//! The user's own bounds on a run's figures: each is met, missed, or cannot be judged.

use std::fmt::Display;
use std::time::Duration;

use baton::text::{Rate, Share, Span};

use crate::load::{Summary, nanos};
use crate::report::{Histograms, Noise, Percentile, Record, Report, Standing, Threshold};
use crate::scenario::experiment::Experiment;

/// A standing, and the words that follow the bound.
type Finding = (Standing, String);

impl Experiment {
    /// Holds a run to the thresholds. Its counts, summaries and validity must be filled in.
    ///
    /// Withdraws the validity if noise explains a time that was bounded or, with no such bound, the tail.
    pub(crate) fn judge(&self, record: &mut Record, histograms: &Histograms) {
        let mut times = Times { report: record, noise: Noise::of(histograms, record.seconds), doubt: None };
        let timed = [
            self.max_p99.map(|most| ("max-p99", most.to_string(), times.latency(Percentile::P99, most))),
            self.max_p99_9
                .map(|most| ("max-p99-9", most.to_string(), times.latency(Percentile::P99_9, most))),
            self.max_tail_ratio.map(|most| ("max-tail-ratio", most.to_string(), times.tail_ratio(most))),
            (self.max_interruption)
                .map(|most| ("max-interruption", most.to_string(), times.interruption(most))),
        ];
        let doubt = if self.bounds_time() { times.doubt } else { times.explained_tail() };

        let loss = Share((record.lost - record.excused) as f64 / record.offered.max(1) as f64);
        let (completed, growth) = (record.completed_share().map(Share), record.memory_growth().map(Share));
        let loss =
            self.max_loss.map(|most| ("max-loss", most.to_string(), plain(Some(loss), |it| it <= most)));
        let counted = [
            self.min_rate.map(|least| ("min-rate", least.to_string(), self.rate_of(record, least))),
            (self.min_completed)
                .map(|least| ("min-completed", least.to_string(), plain(completed, |it| it >= least))),
            (self.max_memory_growth)
                .map(|most| ("max-memory-growth", most.to_string(), plain(growth, |it| it <= most))),
        ];
        let threshold = |(key, bound, (standing, words)): (&str, String, Finding)| Threshold {
            key: key.into(),
            standing,
            detail: format!("{key} is {bound}, and {words}"),
        };
        record.thresholds = [loss].into_iter().chain(timed).chain(counted).flatten().map(threshold).collect();
        record.missed_thresholds = record.details(Standing::Missed).map(String::from).collect();
        if record.validity.valid && doubt.is_some() {
            (record.validity.valid, record.validity.invalid_reason) = (false, doubt);
        }
    }

    /// Whether any threshold is on a time.
    pub(crate) fn bounds_time(&self) -> bool {
        self.max_p99.or(self.max_p99_9).or(self.max_interruption).is_some() || self.max_tail_ratio.is_some()
    }

    /// What the user should hear before the run.
    pub(crate) fn warning(&self) -> Option<&'static str> {
        let words = "--max-loss is 100%, which lets every packet be lost; one in a hundred is 1%";
        self.max_loss.is_some_and(|most| most.0 >= 1.0).then_some(words)
    }

    fn rate_of(&self, report: &Report, least: Rate) -> Finding {
        let (found, least, delivered) = match least {
            Rate::Bits(least) => (report.gbps * 1e9, least, Rate::Bits((report.gbps * 1e9) as u64)),
            Rate::Packets(least) => (report.mpps * 1e6, least, Rate::Packets((report.mpps * 1e6) as u64)),
        };
        // What it would have been, had the bench offered the load on time and taken all of it back.
        let len = report.gbps * 1e3 / 8.0 / report.mpps;
        let unhindered = self.rate.map_or(found, |offered| match delivered {
            Rate::Bits(_) => offered.bits_per_second(len),
            Rate::Packets(_) => offered.packets_per_second(len),
        });
        if found < least as f64 && !report.validity.valid && unhindered >= least as f64 {
            return (Standing::Inconclusive, format!("the run had {delivered}, but the bench was the limit"));
        }
        plain(Some(delivered), |_| found >= least as f64)
    }
}

/// A figure that needs no statistics. One that could not be measured is missed.
fn plain<T: Display + Copy>(found: Option<T>, is_within: impl FnOnce(T) -> bool) -> Finding {
    match found {
        Some(found) if is_within(found) => (Standing::Met, format!("the run had {found}")),
        Some(found) => (Standing::Missed, format!("the run had {found}")),
        None => unmeasured(),
    }
}

fn unmeasured() -> Finding {
    (Standing::Missed, "the run had nothing to measure it by".into())
}

/// Judges times, which mean nothing without enough samples and a quiet enough machine.
struct Times<'a> {
    report: &'a Report,
    noise: Noise<'a>,
    /// How noise explains a time that would have been judged.
    doubt: Option<String>,
}

impl Times<'_> {
    /// Those that have any samples.
    fn phases(&self) -> impl Iterator<Item = (&'static str, Summary)> + use<> {
        self.report.latency_ns.named().into_iter().filter(|(_, summary)| summary.count > 0)
    }

    /// Of the phases that have enough samples.
    fn worst(&self, percentile: Percentile) -> Option<u64> {
        self.phases().filter_map(|(_, summary)| percentile.sure_of(&summary)).max()
    }

    fn explained_tail(&self) -> Option<String> {
        let tail = Percentile::P99_9;
        self.noise.explains(tail.name(), self.worst(tail)?, tail.share(), None)
    }

    /// Why no time of this run can be judged, if none can.
    fn invalid(&self) -> Option<Finding> {
        (!self.report.validity.valid).then(|| (Standing::Inconclusive, "the timings are not valid".into()))
    }

    fn doubted(&mut self, how: String) -> Finding {
        (Standing::Inconclusive, self.doubt.insert(how).clone())
    }

    fn bounded(&mut self, name: &str, found: u64, share: f64, most: Span) -> Finding {
        let bound = nanos(most.0);
        match self.noise.explains(name, found, share, Some(bound)).filter(|_| found > bound) {
            Some(how) => self.doubted(how),
            None => plain(Some(Span(Duration::from_nanos(found))), |found| found <= most),
        }
    }

    fn latency(&mut self, percentile: Percentile, most: Span) -> Finding {
        if self.phases().next().is_none() {
            return unmeasured();
        }
        self.invalid().unwrap_or_else(|| {
            let worst = self.worst(percentile);
            let finding = worst.map(|found| self.bounded(percentile.name(), found, percentile.share(), most));
            // One phase is enough to miss a bound, and it takes all of them to meet it.
            let missed = finding.clone().filter(|(standing, _)| *standing != Standing::Met);
            missed.or(too_few(percentile, self.phases())).or(finding).unwrap_or_else(unmeasured)
        })
    }

    fn tail_ratio(&mut self, most: f64) -> Finding {
        let Some(found) = self.report.tail_ratio else { return unmeasured() };
        let (tail, [steady, duplicating, _]) = (Percentile::P99_9, self.report.latency_ns.named());
        if let Some(finding) = self.invalid().or(too_few(tail, [steady, duplicating])) {
            return finding;
        }
        // Noise in either phase moves the ratio, so it could meet the bound as well as miss it.
        let explains =
            |(_, phase): (_, Summary)| self.noise.explains(tail.name(), phase.p99_9, tail.share(), None);
        match explains(steady).or(explains(duplicating)) {
            Some(how) => self.doubted(how),
            None => plain(Some(found), |found| found <= most),
        }
    }

    fn interruption(&mut self, most: Span) -> Finding {
        match self.report.interruption_ns {
            Summary { count: 0, .. } => unmeasured(),
            Summary { max, .. } => {
                self.invalid().unwrap_or_else(|| self.bounded("interruption", max, 1.0, most))
            }
        }
    }
}

fn too_few(
    percentile: Percentile,
    phases: impl IntoIterator<Item = (&'static str, Summary)>,
) -> Option<Finding> {
    let (phase, Summary { count, .. }) = phases.into_iter().min_by_key(|(_, summary)| summary.count)?;
    let (name, needed) = (percentile.name(), percentile.samples_needed());
    let words = format!(
        "`{phase}` has {count} samples where {name} needs {needed}; raise --duration, --rate or --handovers"
    );
    (count < needed).then_some((Standing::Inconclusive, words))
}

#[cfg(test)]
mod tests;
