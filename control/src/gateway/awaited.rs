//! What waits for a worker to hand back a session's old rules, which hold its usage and counts.

use baton_engine::rules::SessionId;
use baton_wire::pfcp::{CreatedPdr, UsageReport};
use foldhash::HashMap;

use super::session::rules::Urr;
use super::views::SessionDetail;
use crate::model::request::Ticket;
use crate::pfcp::Exchange;

/// The token of a command that nobody waits for.
pub(super) const NOBODY: u32 = 0;
/// The token of a command that ends a session.
pub(super) const ENDED: u32 = u32::MAX;

/// A response that will have usage reports.
pub(super) struct Owed {
    pub exchange: Exchange,
    /// As they were before the request.
    pub urrs: Vec<Urr>,
    pub chosen: [Vec<CreatedPdr>; 2],
    pub query_reference: Option<u32>,
    /// Those that a deleted session had sent before its worker knew.
    pub reports: Vec<UsageReport>,
}

pub(super) enum Waiter {
    Modification(Owed),
    Operator(Ticket, SessionDetail),
}

#[derive(Default)]
pub(super) struct Awaited {
    pub deletions: HashMap<SessionId, Owed>,
    by_token: HashMap<u32, Waiter>,
    last: u32,
}

impl Awaited {
    /// The token for the command.
    pub(super) fn add(&mut self, waiter: Waiter) -> u32 {
        self.last = self.last % (ENDED - 1) + 1;
        self.by_token.insert(self.last, waiter);
        self.last
    }

    pub(super) fn take(&mut self, token: u32) -> Option<Waiter> {
        self.by_token.remove(&token)
    }

    pub(super) fn len(&self) -> usize {
        self.deletions.len() + self.by_token.len()
    }
}
