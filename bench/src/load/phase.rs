//! The phases by which latency is told apart.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// Where a bearer stood in its handover when a packet was due.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// It has had none yet.
    Steady,
    /// One is under way.
    Duplicating,
    /// Its latest has ended.
    After,
}

/// One value for each [`Phase`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Phases<T> {
    /// Before any handover.
    pub steady: T,
    /// During one.
    pub duplicating: T,
    /// After one.
    pub after: T,
}

impl Phases<Phase> {
    pub(crate) const ALL: Self =
        Self { steady: Phase::Steady, duplicating: Phase::Duplicating, after: Phase::After };
}

impl<T: Copy> Phases<T> {
    /// Each under its name in a report.
    pub(crate) fn named(&self) -> [(&'static str, T); 3] {
        [("steady", self.steady), ("duplicating", self.duplicating), ("after", self.after)]
    }
}

impl<T> Index<Phase> for Phases<T> {
    type Output = T;

    fn index(&self, phase: Phase) -> &T {
        match phase {
            Phase::Steady => &self.steady,
            Phase::Duplicating => &self.duplicating,
            Phase::After => &self.after,
        }
    }
}

impl<T> IndexMut<Phase> for Phases<T> {
    fn index_mut(&mut self, phase: Phase) -> &mut T {
        match phase {
            Phase::Steady => &mut self.steady,
            Phase::Duplicating => &mut self.duplicating,
            Phase::After => &mut self.after,
        }
    }
}
