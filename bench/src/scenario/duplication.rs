//! `--duplicating` and `--plant`: waves of handovers that keep bearers duplicating, and a delay of known size.

use std::time::Duration;

use baton::text::{Share, Span};

use super::base::Scenario;
use super::misfit::{Misfit, require};
use super::value::{Value, words};
use crate::emulated::Setup;
use crate::load::Slices;

/// Few enough that a wave is soon under way, unless each would carry more than `BUSIEST` packets a second.
const BEARERS: usize = 256;
const BUSIEST: f64 = 800.0;

/// A wave is given this share of the gap to get under way, and as long again to end.
const GUARD: f64 = 0.35;
/// A slice lasts this share of the gap.
const SLICE: f64 = 0.6;
const LEAST_GAP: Duration = Duration::from_millis(100);
/// The gap for each mobile of a wave, whose signalling takes some tens of microseconds.
const GAP_EACH: Duration = Duration::from_micros(250);
/// From a mobile's arrival until its source has drained.
const DRAINING: Duration = Duration::from_millis(25);

/// A delay for each packet at one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plant {
    pub place: Place,
    pub delay: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Node,
    /// In a node, while the packet's bearer is in a handover.
    Duplication,
    Generator,
}

words! {
    Place { "node" Self::Node, "duplication" Self::Duplication, "generator" Self::Generator }
}

impl Value for Plant {
    fn read(text: &str) -> Result<Self, String> {
        let (place, delay) = text.split_once('=').unzip();
        let place = Place::read(place.unwrap_or(text))?;
        let delay = delay.ok_or_else(|| format!("give a time too, as in `{}=20us`", place.show()))?;
        Ok(Self { place, delay: Span::read(delay)? })
    }

    fn show(&self) -> String {
        format!("{}={}", self.place.show(), self.delay)
    }
}

impl Scenario {
    /// With its bearers and its gap chosen for waves in which `share` of the mobiles hand over at once.
    pub(crate) fn fit_for_waves(&self, share: Share) -> Self {
        let len = self.size.unwrap_or(self.arrivals.unwrap_or_default().sizes()).mean();
        let needed = self.rate.map_or(0.0, |rate| rate.packets_per_second(len) / BUSIEST);
        let bearers = self.bearers.unwrap_or(BEARERS.max(needed as usize));
        let mobiles = bearers.div_ceil(self.bearers_per_mobile.unwrap_or(1));
        let moving = (share.0 * mobiles as f64).ceil() as u32;
        let gap = self.gap.unwrap_or(Span(LEAST_GAP.max(GAP_EACH * moving + LEAST_GAP / 2)));
        Self { bearers: Some(bearers), gap: Some(gap), storm: Some(moving.max(1).into()), ..self.clone() }
    }

    /// The load that `waves` of them take. It must have been fitted for them.
    pub(crate) fn time_for_waves(&self, waves: u32) -> Span {
        Span::from_millis((self.period() * waves).div_f64(Setup::MOVING).as_millis() as u64 + 1)
    }

    /// With as many waves as its duration has room for. They take the place of any other handovers.
    pub(crate) fn in_waves(&self, share: Share) -> Result<Self, Misfit> {
        let fitted = self.fit_for_waves(share);
        let (duration, least) = (self.duration.unwrap_or(Span::from_secs(3)), fitted.time_for_waves(1));
        require(duration >= least, "duration", format!("is {duration}, and --duplicating needs {least}"))?;
        let waves = duration.0.mul_f64(Setup::MOVING).div_duration_f64(fitted.period()) as u64;
        let handovers = fitted.storm.map(|storm| if share.0 > 0.0 { waves * storm } else { 0 });
        Ok(Self { duration: Some(duration), handovers, ..fitted })
    }

    /// While a wave duplicates, and once it has ended.
    fn windows(&self) -> [std::ops::Range<Duration>; 2] {
        let gap = self.radio_model().gap;
        let treated = gap.mul_f64(GUARD);
        [treated, treated + self.move_time() + DRAINING].map(|start| start..start + gap.mul_f64(SLICE))
    }

    fn period(&self) -> Duration {
        self.windows()[1].end + self.radio_model().gap.mul_f64(1.0 - GUARD - SLICE)
    }

    /// Of a scenario that is [`in_waves`](Self::in_waves).
    pub(crate) fn slices(&self, setup: &Setup) -> Slices {
        let (first, span) = setup.handover_span();
        let periods = (setup.duration.mul_f64(Setup::MOVING).div_duration_f64(self.period()) as u32).max(1);
        Slices { first, period: span / periods, periods: periods as usize, windows: self.windows() }
    }
}
