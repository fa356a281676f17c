//! Runs at one load until there are enough pairs of slices.

use std::time::Duration;

use anyhow::Result;
use baton::text::{Share, Span};
use baton_engine::Phase;
use baton_io::Residence;

use super::estimate::{LEAST_PAIRS, Samples};
use crate::report::{Percentile, Ruling};
use crate::run::{Slice, Trial, perform_in_slices};
use crate::scenario::Experiment;

/// In a run, unless `--duration` is given; and the most, which bounds its memory.
const WAVES: u32 = 32;
const MOST_WAVES: u32 = 256;

/// No run is begun after this much load, unless `--duration` asks for more.
const PATIENCE: Duration = Duration::from_secs(45);

/// Of the packets that should be duplicating in a treated slice, this share must be.
const TREATED: f64 = 0.8;

/// Unless so many of each condition's packets met no stall, residence is that of all packets.
const QUIET: f64 = 0.5;

/// Times in the nodes.
#[derive(Default)]
pub(crate) struct InNodes {
    /// In the node that serves each packet's bearer, whatever its phase.
    pub serving: Samples,
    /// Only of bearers in a handover.
    pub duplicating: Samples,
    /// In the target, of what the source sent it.
    pub forwarded: Samples,
}

/// One slice's times.
pub(crate) struct Timed {
    /// Of the packets that met no stall, unless those are too few.
    pub residence: InNodes,
    all_residence: InNodes,
    pub quiet_latency: Samples,
    pub latency: Samples,
}

/// A treated slice, and its control.
pub(crate) type Pair = [Timed; 2];

pub(crate) struct Collected {
    pub pairs: Vec<Pair>,
    /// Those in which the handovers were not where they should have been.
    pub rejected: usize,
    /// Too few packets met no stall, so residence is that of all.
    pub has_stalls: bool,
    /// The run with the worst verdict.
    pub worst: Trial,
}

fn in_nodes(residence: &Residence) -> InNodes {
    let of = |phases: &[Phase]| Samples::of(phases.iter().map(|&phase| &residence[phase]));
    InNodes {
        serving: of(&[Phase::Steady, Phase::Duplicating, Phase::After]),
        duplicating: of(&[Phase::Duplicating]),
        forwarded: of(&[Phase::Forwarded]),
    }
}

fn timed(slice: &Slice) -> Timed {
    Timed {
        residence: in_nodes(&slice.quiet_residence),
        all_residence: in_nodes(&slice.residence),
        quiet_latency: Samples::of([&slice.quiet_latency]),
        latency: Samples::of([&slice.latency]),
    }
}

/// Whether the nodes' own records show that the treatment was in the one slice and not in the other.
fn is_sound([treated, control]: &Pair, share: Share) -> bool {
    let duplicating = |Timed { all_residence: all, .. }: &Timed| {
        all.duplicating.count() as f64 / all.serving.count() as f64
    };
    duplicating(treated) >= TREATED * share.0 && duplicating(control) <= 0.01 * share.0
}

fn count(pairs: &[Pair], side: usize, pick: fn(&Timed) -> &Samples) -> u64 {
    pairs.iter().map(|pair| pick(&pair[side]).count()).sum()
}

fn is_enough(pairs: &[Pair], share: Share) -> bool {
    let has = |side, pick| count(pairs, side, pick) >= Percentile::P99_9.samples_needed();
    pairs.len() >= LEAST_PAIRS
        && (0..2).all(|side| has(side, |it| &it.residence.serving) && has(side, |it| &it.quiet_latency))
        && (share.0 == 0.0 || has(0, |it| &it.residence.duplicating))
}

/// Takes all packets in place of those that met no stall, if these are too few to stand for the rest.
fn let_stalls_in(pairs: &mut [Pair]) -> bool {
    let is_few = |side| {
        let all = count(pairs, side, |it| &it.all_residence.serving);
        (count(pairs, side, |it| &it.residence.serving) as f64) < QUIET * all as f64
    };
    let has_stalls = (0..2).any(is_few);
    for slice in pairs.iter_mut().flatten().filter(|_| has_stalls) {
        slice.residence = std::mem::take(&mut slice.all_residence);
    }
    has_stalls
}

pub(crate) fn collect(experiment: &Experiment) -> Result<Collected> {
    let share = experiment.duplicating.unwrap_or(Share(1.0));
    let mut next = experiment
        .in_classes()
        .0
        .with(|it| (it.base, it.duplicating) = (it.fit_for_waves(share), Some(share)));
    let (mut pairs, mut rejected, mut worst, mut spent) = (Vec::new(), 0, None::<Trial>, Duration::ZERO);
    loop {
        let left = experiment.duration.map_or(next.time_for_waves(WAVES), |all| Span(all.0 - spent));
        let duration = left.clamp(next.time_for_waves(1), next.time_for_waves(MOST_WAVES));
        let (trial, slices) = perform_in_slices(&next.with(|it| it.duration = Some(duration)))?;
        let all = slices.chunks_exact(2).map(|pair| [timed(&pair[0]), timed(&pair[1])]);
        let (sound, unsound): (Vec<_>, Vec<_>) = all.partition(|pair| is_sound(pair, share));
        // The nodes need longer for a wave's signalling than it was given.
        if unsound.len() > sound.len() && experiment.gap.is_none() {
            next.gap = next.gap.map(|gap| Span(2 * gap.0).min(Span::from_secs(2)));
        }
        pairs.extend(sound);
        (rejected, spent) = (rejected + unsound.len(), spent + duration.0);
        let kept =
            worst.take().filter(|worst| worst.record.verdict() < trial.record.verdict()).unwrap_or(trial);
        let is_over =
            experiment.duration.map_or(is_enough(&pairs, share) || spent >= PATIENCE, |all| spent >= all.0);
        if is_over || kept.record.verdict() == Ruling::Fail {
            return Ok(Collected { has_stalls: let_stalls_in(&mut pairs), pairs, rejected, worst: kept });
        }
        worst = Some(kept);
    }
}
