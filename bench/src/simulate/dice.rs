//! The draws that cases are made of.

use std::time::Duration;

use fastrand::Rng;

pub(super) struct Dice(pub Rng);

impl Dice {
    pub(super) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    pub(super) fn one_in(&mut self, cases: u32) -> bool {
        self.0.u32(..cases) == 0
    }

    /// Zero in most cases, so that each fault is also seen alone.
    pub(super) fn share(&mut self, most: f64) -> f64 {
        if self.one_in(3) { self.0.f64() * most } else { 0.0 }
    }

    pub(super) fn millis(&mut self, choices: &[u64]) -> Duration {
        Duration::from_millis(self.pick(choices))
    }
}
