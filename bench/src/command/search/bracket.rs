//! Doubling, halving and bisecting towards a limit.

/// The search ends when a rate that passed and one that did not are this close.
const RESOLUTION: f64 = 1.05;

/// It gives up after halving the first rate this many times.
const HALVINGS: usize = 8;

/// The highest multiple of the first rate that passed, and the lowest that did not.
#[derive(Default)]
pub(crate) struct Bracket {
    pub passed: Option<f64>,
    failed: Option<f64>,
}

impl Bracket {
    /// Takes a trial's result, and says what to try next.
    pub(crate) fn next(&mut self, tried: f64, passed: bool) -> Option<f64> {
        *(if passed { &mut self.passed } else { &mut self.failed }) = Some(tried);
        match (self.passed, self.failed) {
            (Some(low), Some(high)) => (high / low > RESOLUTION).then(|| low.midpoint(high)),
            (Some(low), None) => Some(2.0 * low),
            _ => (tried * f64::from(1 << HALVINGS) > 1.0).then_some(tried / 2.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_found_from_below_or_above_and_the_search_always_ends() {
        let search = |limit| {
            let mut bracket = Bracket::default();
            let trials =
                std::iter::successors(Some(1.0), |&tried| bracket.next(tried, tried <= limit)).count();
            assert!(trials < 16);
            bracket.passed
        };
        for limit in [0.01, 0.7, 1.0, 5.3, 100.0] {
            assert!((limit / RESOLUTION..=limit).contains(&search(limit).unwrap()), "{limit}");
        }
        assert_eq!(search(0.0), None);
    }
}
