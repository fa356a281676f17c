//! From what the receivers and the nodes counted to the report.

use std::collections::HashSet;
use std::time::Duration;

use baton::request::Status;
use baton::text::Span;
use baton_wire::Imsi;

use super::emulator::Findings;
use super::operator::dropped_calls;
use crate::load::ClassScore;
use crate::report::classes::Class;
use crate::report::{Histograms, Noise, Record, Report, Roaming, Sample, Validity};
use crate::scenario::classes::Settled;
use crate::scenario::{Experiment, Scenario};

/// A side is the limit when it makes a tenth of the packets wait longer than this.
pub(crate) const BEHIND: Duration = Duration::from_millis(1);
pub(crate) const BEHIND_SHARE: f64 = 0.9;

pub(crate) fn add_drops<'a>(report: &mut Report, drops: impl IntoIterator<Item = (&'a str, u64)>) {
    for (reason, count) in drops.into_iter().filter(|&(_, count)| count > 0) {
        *report.drops.entry(reason.into()).or_default() += count;
    }
}

/// Counts what the emulator saw, and returns the user bytes delivered.
pub(super) fn count_receivers(report: &mut Report, histograms: &mut Histograms, shards: &[Findings]) -> u64 {
    for Findings { tally, port, .. } in shards {
        macro_rules! add {
            ($from:expr; $($($field:ident).+),*) => { $(report.$($field).+ += $from.$($field).+;)* };
        }
        add!(tally.score; offered, delivered, lost, excused, reordered, corrupt, duplicates_delivered);
        add!(tally; late_copies, duplicates_discarded, path_wins.source, path_wins.target);
        add!(tally; handovers.attempted, handovers.completed, handovers.cancelled, handovers.failed);
        add_drops(report, tally.drops.iter().map(|(&reason, &count)| (reason, count)));
        let unsent = port.transmit_full + port.transmit_refused;
        add_drops(report, [("bench_receive_overrun", port.receive_overrun), ("bench_unsent", unsent)]);
        tally.timings.iter().for_each(|timings| histograms.add(&timings.histograms));
    }
    add_drops(report, shards[0].destroyed.iter().map(|(&fault, &count)| (fault, count)));
    let events = shards.iter().map(|shard| &shard.tally.slowest_handover);
    let slowest = events.max_by_key(|events| Some(events.last()?.t_ns - events.first()?.t_ns));
    report.slowest_handover = slowest.cloned().unwrap_or_default();
    for place in 0..shards.iter().map(|shard| shard.samples.len()).max().unwrap_or(0) {
        let samples = shards.iter().filter_map(|shard| shard.samples.get(place));
        report.timeline.push(samples.fold(Sample::default(), |sum, next| Sample {
            t_ms: next.t_ms,
            gbps: sum.gbps + next.gbps,
            p99_ns: sum.p99_ns.max(next.p99_ns),
            handovers: sum.handovers + next.handovers,
        }));
    }
    let bytes = shards.iter().map(|shard| shard.tally.score.delivered_bytes).sum();
    let offering = shards.iter().map(|shard| shard.offering).max().unwrap_or_default();
    // The emulator notices the end a turn late, which is not the load's doing.
    if offering > Duration::from_secs_f64(report.seconds) + BEHIND {
        report.seconds = offering.as_secs_f64();
    }
    report.gbps = bytes as f64 * 8.0 / report.seconds / 1e9;
    report.mpps = report.delivered as f64 / report.seconds / 1e6;
    bytes
}

/// Adds what policy did. What was offered to a call that it dropped is no loss of the method's.
pub(super) fn count_roaming(
    report: &mut Report,
    roaming: Roaming,
    kept: Option<HashSet<Imsi>>,
    shards: &[Findings],
) {
    report.policy = Some(roaming);
    let Some(kept) = kept else { return };
    let losses = shards.iter().flat_map(|shard| &shard.tally.unexcused);
    let to_dropped: u64 = losses.filter(|(imsi, _)| !kept.contains(imsi)).map(|(_, lost)| lost).sum();
    report.excused += to_dropped;
    report.notes.push(format!("{to_dropped} of the excused packets belong to calls that policy dropped"));
}

/// Counts what the nodes did between two statuses.
pub(super) fn count_nodes(report: &mut Report, before: &[Status; 2], after: &[Status; 2], delivered: u64) {
    let mut sent = 0;
    for (before, after) in before.iter().zip(after) {
        let earlier = |reason| before.drops.get(reason).copied().unwrap_or(0);
        let drops =
            after.drops.iter().map(|(reason, count)| (&reason[..], count.saturating_sub(earlier(reason))));
        add_drops(report, drops);
        sent += after.traffic.bytes_sent.saturating_sub(before.traffic.bytes_sent);
        report.peak_held_bytes += after.peak_held_bytes;
    }
    report.extra_bytes = sent.saturating_sub(delivered);
    (report.kernel, report.workers) = (after[0].kernel.clone(), after[0].workers as u64);
}

/// How many of the `added` mobiles neither node serves any longer, leaving out the calls that policy dropped.
pub(super) fn lost_mobiles(added: usize, before: &[Status; 2], after: &[Status; 2]) -> u64 {
    let served = |[a, b]: &[Status; 2]| (a.mobiles + b.mobiles) as u64;
    (served(before) + added as u64).saturating_sub(served(after) + dropped_calls(after))
}

pub(super) fn count_classes(report: &mut Record, classes: &[Settled], shards: &[Findings]) {
    for (place, class) in classes.iter().enumerate() {
        let mut score = ClassScore::default();
        shards.iter().for_each(|shard| score.add(&shard.tally.classes[place]));
        let (method, bearers, lossless) =
            (class.method.to_string(), class.traffic.bearers as u64, class.is_lossless());
        let scored = Class { method, bearers, lossless, ..Class::default() }.scored(&score, report.seconds);
        report.classes.insert(class.name.clone(), scored);
    }
}

/// Decides on the promise, the thresholds and the validity. `is_whole` says that nothing leaked.
pub(super) fn judge(report: &mut Record, histograms: &Histograms, scenario: &Experiment, is_whole: bool) {
    histograms.fill(report);
    let unexcused = if scenario.max_loss.is_some() { 0 } else { report.lost_in_breach() };
    let harm =
        unexcused + report.duplicates_delivered + report.reordered + report.corrupt + report.lost_mobiles;
    let unpromised = report.classes.values().filter(|class| !class.lossless);
    let harm = harm - unpromised.map(|class| class.duplicates_delivered + class.reordered).sum::<u64>();
    let all_moved = scenario.handovers <= Some(report.handovers.attempted) && report.handovers.failed == 0;
    report.promise.kept = harm == 0 && all_moved && is_whole;
    report.validity = validity(report, histograms, scenario);
    scenario.judge(report, histograms);
}

/// Whether the bench or the machine was the limit, or else the nodes.
pub(crate) fn validity(report: &Report, histograms: &Histograms, scenario: &Scenario) -> Validity {
    let lag = Duration::from_nanos(histograms.generator_lag.quantile(BEHIND_SHARE));
    let dropped = |reason| report.drops.contains_key(reason);
    let stalled = histograms.stalls.total() / 1e9 > (1.0 - BEHIND_SHARE) * report.seconds;
    let invalid_reason = if stalled {
        Some("the machine kept the threads off their cores for over a tenth of the run".into())
    } else if lag > BEHIND {
        let lag = Span(Duration::from_micros(lag.as_micros() as u64));
        Some(format!("the generator fell behind, and sent a tenth of the packets over {lag} late"))
    } else {
        dropped("bench_receive_overrun").then(|| "the emulator could not take in all that came".into())
    };
    let in_nodes = histograms.node_latency.steady.quantile(BEHIND_SHARE);
    let are_behind = Duration::from_nanos(in_nodes) > 2 * BEHIND + scenario.round_trip()
        && Noise::of(histograms, report.seconds).explains("p90", in_nodes, BEHIND_SHARE, None).is_none();
    let limit = match () {
        () if stalled => Some(Validity::MACHINE),
        () if invalid_reason.is_some() => Some(Validity::EMULATOR),
        () if dropped("receive_overrun") || are_behind => Some("the nodes"),
        () => None,
    };
    Validity { valid: invalid_reason.is_none(), invalid_reason, limit: limit.map(String::from) }
}
