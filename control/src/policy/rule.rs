//! The five kinds of rule: what breaks each, and what each prefers.

use super::{Candidate, Technology};

/// An index into the policy's classes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ClassId(pub usize);

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Rule {
    pub kind: Kind,
    pub priority: u32,
    /// Its place in the file, from 0.
    pub index: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Kind {
    MinCost { limit: f64 },
    Spare { technology: Technology },
    ExceedExpectations,
    MaxYield { limit: f64 },
    Reserve { quality: f64, classes: Vec<ClassId> },
}

impl Kind {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::MinCost { .. } => "min-cost",
            Self::Spare { .. } => "spare",
            Self::ExceedExpectations => "exceed-expectations",
            Self::MaxYield { .. } => "max-yield",
            Self::Reserve { .. } => "reserve",
        }
    }

    /// If the candidate breaks the rule, by what share of the limit, so that rules in different
    /// units add up.
    pub(super) fn excess(&self, candidate: &Candidate, class: Option<ClassId>) -> Option<f64> {
        let share = |excess: f64, limit: f64| if limit > 0.0 { excess / limit } else { excess };
        match *self {
            Self::MinCost { limit } => (candidate.cost > limit).then(|| share(candidate.cost - limit, limit)),
            Self::Spare { technology } => (candidate.technology == technology).then_some(0.0),
            Self::ExceedExpectations => None,
            Self::MaxYield { limit } => {
                // The margin keeps 0.3 for a cost of 0.1 from falling short of 3.
                let falls_short = candidate.revenue < limit * candidate.cost * (1.0 - 1e-12);
                falls_short.then(|| share(limit - yield_of(candidate), limit))
            }
            Self::Reserve { quality, ref classes } => (candidate.quality >= quality
                && !is_among(class, classes))
            .then(|| share(candidate.quality - quality, quality)),
        }
    }

    /// The rule prefers the candidate with the higher merit.
    pub(super) fn merit(&self, candidate: &Candidate, class: Option<ClassId>) -> f64 {
        match self {
            Self::MinCost { .. } => -candidate.cost,
            Self::Spare { technology } => f64::from(candidate.technology != *technology),
            Self::ExceedExpectations => candidate.quality * (1.0 - candidate.load.0),
            Self::MaxYield { .. } => yield_of(candidate),
            Self::Reserve { classes, .. } if is_among(class, classes) => candidate.quality,
            Self::Reserve { .. } => 0.0,
        }
    }
}

fn is_among(class: Option<ClassId>, classes: &[ClassId]) -> bool {
    class.is_some_and(|class| classes.contains(&class))
}

/// Revenue per unit of cost: without bound on a free domain that earns anything.
fn yield_of(candidate: &Candidate) -> f64 {
    if candidate.revenue == 0.0 { 0.0 } else { candidate.revenue / candidate.cost.abs() }
}
