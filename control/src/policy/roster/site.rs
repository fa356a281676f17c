//! A domain with its calls.

use std::collections::BTreeSet;
use std::time::Duration;

use baton_wire::Imsi;

use super::api::{Cause, DomainStatus};
use super::domains::Domain;

/// The least wait before a call is asked again.
pub(super) const RETRY: Duration = Duration::from_secs(1);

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
