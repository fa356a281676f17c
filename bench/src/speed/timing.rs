//! Short runs in turn, so that whatever else the machine does falls on every contender alike.

use std::time::{Duration, Instant};

use anyhow::Result;

/// Works for about as long as it is told, and returns the work done a second.
///
/// [`repeat`] makes most of them. Write one out to keep the making of its input off the clock.
pub(super) type Trial<'a> = Box<dyn FnMut(Duration) -> Result<f64> + 'a>;

/// How many runs each trial gets, and how long each is.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub(super) runs: usize,
    pub(super) each: Duration,
}

impl Schedule {
    /// For work that is up to speed within microseconds.
    pub(super) const SHORT: Self = Self { runs: 21, each: Duration::from_millis(10) };
    /// For a whole path, whose tables must first fill the caches.
    pub(super) const PATH: Self = Self { runs: 15, each: Duration::from_millis(25) };
    /// For two cores with a driver between them.
    pub(super) const WIRED: Self = Self { runs: 11, each: Duration::from_millis(60) };

    /// The median rate of each trial, after one run to warm up.
    pub(super) fn medians(self, trials: &mut [Trial<'_>]) -> Result<Vec<f64>> {
        let mut rates = vec![Vec::new(); trials.len()];
        for _ in 0..=self.runs {
            for (trial, rates) in trials.iter_mut().zip(&mut rates) {
                rates.push(trial(self.each)?);
            }
        }
        Ok(rates.iter_mut().map(|rates| median(&mut rates[1..])).collect())
    }
}

/// A trial that calls `step` over and over. A step returns the work it did, and should take microseconds so
/// that reading the clock does not count.
pub(super) fn repeat<'a>(mut step: impl FnMut() -> u64 + 'a) -> Trial<'a> {
    Box::new(move |duration| {
        let (start, mut work) = (Instant::now(), 0);
        loop {
            work += step();
            let elapsed = start.elapsed();
            if elapsed >= duration {
                return Ok(work as f64 / elapsed.as_secs_f64());
            }
        }
    })
}

fn median(rates: &mut [f64]) -> f64 {
    *rates.select_nth_unstable_by(rates.len() / 2, f64::total_cmp).1
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn trials_take_turns_and_neither_warm_up_nor_outliers_count() {
        let rates = [0.0, 0.0, 5.0, 70.0, 900.0, 60.0, 4.0, 1.0];
        let turn = Cell::new(0);
        let trial = || -> Trial<'_> { Box::new(|_| Ok(rates[turn.replace(turn.get() + 1)])) };
        let schedule = Schedule { runs: 3, each: Duration::ZERO };
        assert_eq!(schedule.medians(&mut [trial(), trial()]).unwrap(), [5.0, 60.0]);
    }
}
