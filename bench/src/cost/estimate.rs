//! The difference that a treatment makes to a percentile, with an interval from resampling whole slices.
//!
//! The packets of one slice share its stalls, so they are not independent. Pairs of slices nearly are.

use std::collections::BTreeMap;

use baton_io::Times;

use crate::report::Percentile;
use crate::report::cost::Estimate;

const RESAMPLES: usize = 2000;

/// The chance that any interval of a table misses its true value.
const DOUBT: f64 = 0.05;

/// With fewer pairs, an estimate is marked.
pub(super) const LEAST_PAIRS: usize = 20;

/// A bucket is at most this share of its value wide.
const RESOLUTION: f64 = 1.0 / 128.0;

/// One slice's times: how many there were of each.
#[derive(Clone, Default)]
pub(crate) struct Samples(BTreeMap<u64, u64>);

impl Samples {
    pub(super) fn of<'a>(histograms: impl IntoIterator<Item = &'a Times>) -> Self {
        let mut samples = Self::default();
        for bucket in histograms.into_iter().flat_map(Times::iter_recorded) {
            *samples.0.entry(bucket.value_iterated_to()).or_default() += bucket.count_at_value();
        }
        samples
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.values().sum()
    }
}

/// Slices, ready to be pooled with any weights.
struct Pool {
    values: Vec<u64>,
    /// For each value, how many samples of each slice do not exceed it.
    below: Vec<Vec<u64>>,
}

impl Pool {
    fn new(slices: &[&Samples]) -> Self {
        let mut values: Vec<_> = slices.iter().flat_map(|slice| slice.0.keys().copied()).collect();
        values.sort_unstable();
        values.dedup();
        let mut sums = vec![0; slices.len()];
        let below = values.iter().map(|value| {
            sums.iter_mut().zip(slices).for_each(|(sum, slice)| *sum += slice.0.get(value).unwrap_or(&0));
            sums.clone()
        });
        Self { below: below.collect(), values }
    }

    /// `weights` says how many times each slice is taken.
    fn quantile(&self, share: f64, weights: &[u64]) -> f64 {
        let weighed =
            |counts: &Vec<u64>| counts.iter().zip(weights).map(|(count, weight)| count * weight).sum::<u64>();
        let rank = (share * self.below.last().map_or(0, weighed) as f64).ceil() as u64;
        self.values
            .get(self.below.partition_point(|counts| weighed(counts) < rank))
            .map_or(0.0, |&value| value as f64)
    }
}

/// The value of Student's t that is exceeded with this chance (Abramowitz and Stegun, 26.2.23 and 26.7.5).
fn student(chance: f64, freedom: f64) -> f64 {
    let w = (-2.0 * chance.ln()).sqrt();
    let z = w
        - (2.515517 + w * (0.802853 + w * 0.010328)) / (1.0 + w * (1.432788 + w * (0.189269 + w * 0.001308)));
    z + (z.powi(3) + z) / (4.0 * freedom)
        + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * freedom.powi(2))
}

/// How often the difference is as large as `found` when each pair's slices are dealt to the conditions at random.
///
/// A tail that rests on three stalls has them all on one side once in four times, and resampling cannot see that.
fn chance_of(found: f64, pairs: &[[&Samples; 2]], percentile: Percentile) -> f64 {
    let (pool, mut random) = (Pool::new(pairs.as_flattened()), fastrand::Rng::with_seed(2));
    let is_as_large = |_: &usize| {
        let with: Vec<u64> = pairs.iter().flat_map(|_| if random.bool() { [1, 0] } else { [0, 1] }).collect();
        let without: Vec<u64> = with.iter().map(|weight| 1 - weight).collect();
        let [with, without] = [with, without].map(|weights| pool.quantile(percentile.share(), &weights));
        (with - without).abs() >= found.abs()
    };
    (0..RESAMPLES).filter(is_as_large).count() as f64 / RESAMPLES as f64
}

/// Each pair is a treated slice and its control. The interval is one of `intervals`, which must all hold at
/// once: of 27 plain ones, one would usually find a cost that is not there.
pub(crate) fn difference(pairs: &[[&Samples; 2]], percentile: Percentile, intervals: usize) -> Estimate {
    let sides = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).collect::<Vec<_>>());
    let samples = sides.iter().map(|side| side.iter().map(|slice| slice.count()).sum()).min().unwrap_or(0);
    if samples == 0 {
        return Estimate::default();
    }
    let pools = sides.map(|side| Pool::new(&side));
    let both = |weights: &[u64]| pools.each_ref().map(|pool| pool.quantile(percentile.share(), weights));
    let ([with, without], n) = (both(&vec![1; pairs.len()]), pairs.len());

    let mut random = fastrand::Rng::with_seed(1);
    let resample = |_| {
        let mut weights = vec![0; n];
        (0..n).for_each(|_| weights[random.usize(..n)] += 1);
        let [with, without] = both(&weights);
        with - without
    };
    let mut draws: Vec<f64> = (0..RESAMPLES).map(resample).collect();
    draws.sort_by(f64::total_cmp);
    let (mean, freedom) = (draws.iter().sum::<f64>() / RESAMPLES as f64, (n - 1).max(1) as f64);
    let variance = draws.iter().map(|draw| (draw - mean).powi(2)).sum::<f64>() / RESAMPLES as f64;
    let margin = student(DOUBT / 2.0 / intervals as f64, freedom) * (variance * n as f64 / freedom).sqrt();

    // A tail that rests on a few slices is skewed, so the draws' own range may be the wider.
    let (value, outer, grain) =
        (with - without, (RESAMPLES as f64 * DOUBT / 2.0) as usize, RESOLUTION * with.max(without));
    let mut low = (value - margin).min(draws[outer]) - grain;
    let mut high = (value + margin).max(draws[RESAMPLES - 1 - outer]) + grain;
    if (low > 0.0 || high < 0.0) && chance_of(value, pairs, percentile) > DOUBT / intervals as f64 {
        (low, high) = (low.min(-grain), high.max(grain));
    }
    Estimate {
        value: value as i64,
        low: low.floor() as i64,
        high: high.ceil() as i64,
        with: with as u64,
        without: without as u64,
        samples,
        enough: samples >= percentile.samples_needed() && n >= LEAST_PAIRS,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::cost::PERCENTILES;

    /// A slice on a shared machine: its own speed, a long tail, and now and then a stall of milliseconds.
    fn slice(random: &mut fastrand::Rng, planted: u64) -> Samples {
        let (mut times, speed) = (baton_io::times(), 2000.0 + 1000.0 * random.f64());
        (0..500).for_each(|_| times.saturating_record(planted + (speed / random.f64().powf(0.2)) as u64));
        if random.u8(..10) == 0 {
            (0..random.u64(1..12)).for_each(|_| times.saturating_record(planted + random.u64(..5_000_000)));
        }
        Samples::of([&times])
    }

    fn estimates(seed: u64, pairs: usize, planted: u64) -> [Estimate; 3] {
        let mut random = fastrand::Rng::with_seed(seed);
        let slices: Vec<_> =
            (0..pairs).map(|_| [slice(&mut random, planted), slice(&mut random, 0)]).collect();
        let pairs: Vec<_> = slices.iter().map(<[_; 2]>::each_ref).collect();
        PERCENTILES.map(|percentile| difference(&pairs, percentile, PERCENTILES.len()))
    }

    #[test]
    fn a_planted_delay_is_found_beneath_stalls_a_hundred_times_as_long() {
        for [p50, p99, _] in (0..5).map(|seed| estimates(seed, 30, 20_000)) {
            for found in [p50, p99] {
                assert!(found.enough && found.low > 16_000 && found.high < 24_000, "{found:?}");
            }
        }
    }

    #[test]
    fn where_nothing_differs_nothing_is_found_in_19_tries_of_20() {
        let finds = |&seed: &u64| estimates(seed, LEAST_PAIRS, 0).iter().any(|it| it.low > 0 || it.high < 0);
        assert!((0..60).filter(finds).count() <= 3);
    }

    #[test]
    fn a_few_stalls_that_all_fell_on_one_side_are_no_finding() {
        let [calm, stalled] = [0, 50].map(|late| Samples([(1000, 1000 - late), (4_000_000, late)].into()));
        let found = |stalls: usize| {
            let pairs: Vec<_> =
                (0..30).map(|pair| [if pair < stalls { &stalled } else { &calm }, &calm]).collect();
            difference(&pairs, Percentile::P99_9, 9).low > 0
        };
        assert_eq!([found(6), found(30)], [false, true]);
    }

    #[test]
    fn too_few_slices_or_samples_are_marked() {
        assert_eq!(estimates(1, LEAST_PAIRS - 1, 0).map(|it| it.enough), [false; 3]);
        let one = Samples([(1000, 1)].into());
        assert_eq!(PERCENTILES.map(|it| difference(&[[&one; 2]; 30], it, 1).enough), [true, false, false]);
        assert_eq!(difference(&[], Percentile::P50, 1), Estimate::default());
    }

    #[test]
    fn students_t_is_that_of_the_tables() {
        for (chance, freedom, tabled) in [(0.025, 19.0, 2.093), (0.001, 30.0, 3.385)] {
            assert!((student(chance, freedom) - tabled).abs() < 0.005);
        }
    }
}
