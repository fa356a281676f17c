//! Whether the bench's own delays explain a time that it measured.

use super::histograms::Histograms;
use super::words::time;
use crate::load::Histogram;

/// Shorter delays come of any machine's interrupts, and a deployed node has them too.
const NOTABLE_NS: u64 = 1_000_000;

/// The generator's lag and the machine's stalls during one run.
pub(crate) struct Noise<'a> {
    lag: &'a Histogram,
    stalls: &'a Histogram,
    seconds: f64,
}

impl<'a> Noise<'a> {
    pub(crate) fn of(histograms: &'a Histograms, seconds: f64) -> Self {
        Self { lag: &histograms.generator_lag, stalls: &histograms.stalls, seconds }
    }

    /// Says how, if noise accounts for half of the time `found`, or for all of its excess over `bound`.
    /// `share` of the samples do not exceed `found`.
    pub(crate) fn explains(&self, name: &str, found: u64, share: f64, bound: Option<u64>) -> Option<String> {
        let excess = bound.map_or(u64::MAX, |bound| found.saturating_sub(bound).max(1));
        let (enough, lag) = (excess.min((found / 2).max(NOTABLE_NS)), self.lag.quantile(share));
        let cause = if enough > found {
            return None;
        } else if lag >= enough {
            format!("the generator's own lag of {} explains", time(lag as f64))
        } else if self.share_stalled_for(enough) > 1.0 - share {
            format!("machine stalls of up to {} explain", time(self.stalls.summary().max as f64))
        } else {
            return None;
        };
        Some(format!("{cause} the run's {name} of {}", time(found as f64)))
    }

    /// The share of the run in which a packet would have waited longer than `nanos` for a stall to end.
    fn share_stalled_for(&self, nanos: u64) -> f64 {
        let stalls = self.stalls.samples().iter_recorded();
        let beyond = stalls.map(|bin| bin.value_iterated_to().saturating_sub(nanos) * bin.count_at_value());
        beyond.sum::<u64>() as f64 / 1e9 / self.seconds
    }
}
