//! The domains, and their load.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::policy::inputs::Flaw;
use crate::policy::{Candidate, Technology};
use crate::text::Share;

/// A radio network that calls can be on, at this node or at a peer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Domain {
    /// Its name.
    pub id: String,
    /// Its radio technology.
    pub technology: Technology,
    /// Where the node sends a call that moves here.
    #[schemars(range(max = u16::MAX))]
    pub cell: u32,
    /// The rate that it offers, in kbit/s.
    pub kbps: f64,
    /// Its delay, in milliseconds.
    #[serde(default)]
    pub delay_ms: f64,
    /// Its level of security. Higher is safer.
    #[serde(default)]
    pub security: u32,
    /// The quality that a call would have there. Higher is better.
    pub quality: f64,
    /// What it costs the user.
    #[serde(default)]
    pub cost: f64,
    /// What it earns the operator.
    #[serde(default)]
    pub revenue: f64,
    /// How many calls make a load of 100%.
    #[schemars(range(min = 1))]
    pub capacity: u32,
    /// No call moves in past this load, and above it calls are asked to leave.
    #[serde(default = "full")]
    pub load_limit: Share,
    /// Load apart from this roster's calls: other traffic.
    #[serde(default)]
    pub other_load: Share,
    /// It takes calls.
    #[serde(default = "open")]
    pub open: bool,
}

fn full() -> Share {
    Share(1.0)
}

fn open() -> bool {
    true
}

impl Domain {
    pub(super) fn candidate(&self, load: f64) -> Candidate {
        let Self { technology, kbps, delay_ms, security, quality, cost, revenue, .. } = *self;
        let load = Share(load.min(1.0));
        Candidate { id: self.id.clone(), technology, kbps, delay_ms, security, quality, cost, revenue, load }
    }

    pub(super) fn check(&self) -> Result<(), Flaw> {
        if self.capacity == 0 {
            return Err(("capacity".into(), "`capacity` must be at least 1 call".into()));
        }
        self.candidate(0.0).check()
    }

    pub(super) fn load(&self, calls: usize) -> f64 {
        self.other_load.0 + calls as f64 / f64::from(self.capacity)
    }

    /// The margin keeps 10% and 20% within a limit of 30%.
    pub(super) fn holds(&self, calls: usize) -> bool {
        self.open && self.load(calls) <= self.load_limit.0 + 1e-12
    }

    /// The domain as a candidate, if it has room for a call beside `calls`.
    pub(super) fn offer(&self, calls: usize) -> Option<Candidate> {
        self.holds(calls + 1).then(|| self.candidate(self.load(calls)))
    }
}
