//! The domains, their calls and their load.

use std::collections::BTreeSet;
use std::time::Duration;

use baton_wire::Imsi;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::raise::RETRY;
use super::{Cause, DomainStatus};
use crate::policy::inputs::Flaw;
use crate::policy::{Candidate, Technology};
use crate::text::Share;

/// A radio network that calls can be on, at this node or at a peer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Domain {
    pub id: String,
    pub technology: Technology,
    /// Where the node sends a call that moves here.
    #[schemars(range(max = u16::MAX))]
    pub cell: u32,
    pub kbps: f64,
    #[serde(default)]
    pub delay_ms: f64,
    #[serde(default)]
    pub security: u32,
    pub quality: f64,
    #[serde(default)]
    pub cost: f64,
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
    fn holds(&self, calls: usize) -> bool {
        self.open && self.load(calls) <= self.load_limit.0 + 1e-12
    }

    /// The domain as a candidate, if it has room for a call beside `calls`.
    pub(super) fn offer(&self, calls: usize) -> Option<Candidate> {
        self.holds(calls + 1).then(|| self.candidate(self.load(calls)))
    }
}

/// A call's priority and its IMSI, which is the order that calls are asked to leave in.
pub(super) type Member = (u32, Imsi);

#[derive(Debug)]
pub(super) struct Site {
    pub domain: Domain,
    pub members: BTreeSet<Member>,
    /// The members once the moves under way are done. Counting so keeps a domain from shedding
    /// too many calls, and a target from being promised too many.
    pub expected: usize,
    /// A peer's calls, which count among the expected.
    pub elsewhere: usize,
    pub shedding: Pass,
}

/// One round of asking a domain's calls to leave.
#[derive(Debug, Default)]
pub(super) struct Pass {
    pub not_before: Duration,
    pub after: Option<Member>,
}

impl Pass {
    pub(super) fn later(now: Duration) -> Self {
        Self { not_before: now + RETRY, after: None }
    }
}

impl Site {
    pub(super) fn new(domain: Domain) -> Self {
        Self { domain, members: BTreeSet::new(), expected: 0, elsewhere: 0, shedding: Pass::default() }
    }

    /// Why calls must leave, if they must.
    pub(super) fn pressure(&self) -> Option<Cause> {
        let cause = if self.domain.open { Cause::Overload } else { Cause::Closure };
        (self.expected > self.elsewhere && !self.domain.holds(self.expected)).then_some(cause)
    }

    pub(super) fn status(&self) -> DomainStatus {
        DomainStatus {
            domain: self.domain.clone(),
            calls: self.members.len(),
            calls_elsewhere: self.elsewhere,
            load: self.domain.load(self.expected),
        }
    }
}
