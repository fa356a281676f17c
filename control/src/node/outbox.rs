//! What the node has for its owner: replies, notices, and the counts of both outcomes and drops.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use baton_engine::Time;

use crate::model::notice::{Notice, Outcome, Role};
use crate::model::request::{Outcomes, Refusal, Reply, Ticket};

/// Notices that nobody takes are forgotten beyond this many.
const NOTICES: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Outbox {
    pub replies: VecDeque<(Ticket, Result<Reply, Refusal>)>,
    pub notices: VecDeque<Notice>,
    pub as_source: Outcomes,
    pub as_target: Outcomes,
    pub drops: BTreeMap<&'static str, u64>,
    /// When each host's complaint was last passed on.
    complaints: BTreeMap<IpAddr, Time>,
}

impl Outbox {
    pub(super) fn notify(&mut self, notice: Notice) {
        if let Notice::Handover { role, outcome, .. } = notice {
            let outcomes = if role == Role::Source { &mut self.as_source } else { &mut self.as_target };
            *match outcome {
                Outcome::Completed => &mut outcomes.completed,
                Outcome::Cancelled => &mut outcomes.cancelled,
                Outcome::Failed => &mut outcomes.failed,
            } += 1;
        }
        if self.notices.len() == NOTICES {
            self.notices.pop_front();
        }
        self.notices.push_back(notice);
    }

    /// Passes on one complaint of each host in each interval.
    pub(super) fn complain(&mut self, now: Time, interval: Duration, host: IpAddr, notice: Notice) {
        if self.complaints.get(&host).is_none_or(|&last| last + interval <= now) {
            self.complaints.insert(host, now);
            self.notify(notice);
        }
    }
}
