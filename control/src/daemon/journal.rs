//! Logs each notice, counts it, and keeps the latest for the API.

use std::collections::{BTreeMap, VecDeque};
use std::time::SystemTime;

use tracing::{info, warn};

use crate::api::{Entry, Notices};
use crate::model::notice::{Notice, Outcome, Role};

const KEPT: usize = 1 << 16;

const KINDS: &[&str] = &[
    "handover",
    "lost",
    "method-replaced",
    "key-wearing",
    "key-spent",
    "peer-restarted",
    "dropped",
    "bearer-lost",
    "gateway-restarted",
    "path-down",
    "path-up",
    "extension-refused",
    "cell-blocked",
    "cell-unblocked",
    "gb-status",
    "state-fault",
    "saving-again",
];

pub(super) struct Journal {
    entries: VecDeque<Entry>,
    next: u64,
    pub counts: BTreeMap<&'static str, u64>,
}

impl Journal {
    pub(super) fn new() -> Self {
        Self { entries: VecDeque::new(), next: 0, counts: KINDS.iter().map(|&kind| (kind, 0)).collect() }
    }

    pub(super) fn record(&mut self, notice: Notice) {
        *self.counts.entry(log(&notice)).or_default() += 1;
        if self.entries.len() == KEPT {
            self.entries.pop_front();
        }
        let unix_ms = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
        self.entries.push_back(Entry { number: self.next, unix_ms, notice });
        self.next += 1;
    }

    pub(super) fn page(&self, from: Option<u64>, limit: usize) -> Notices {
        let oldest = self.next - self.entries.len() as u64;
        let from = from.unwrap_or(self.next.saturating_sub(limit as u64)).clamp(oldest, self.next);
        let notices: Vec<_> = self.entries.range((from - oldest) as usize..).take(limit).cloned().collect();
        Notices { next: from + notices.len() as u64, notices }
    }
}

/// Logs a notice, and returns its kind.
fn log(notice: &Notice) -> &'static str {
    match notice {
        Notice::Handover { imsi, from, to, role, outcome, cause } => {
            let role = if *role == Role::Source { "source" } else { "target" };
            let (from, to) = (from.0, to.0);
            match outcome {
                Outcome::Completed => info!(%imsi, from, to, role, cause, "handover completed"),
                Outcome::Cancelled => info!(%imsi, from, to, role, cause, "handover cancelled"),
                Outcome::Failed => warn!(%imsi, from, to, role, cause, "handover failed"),
            }
            "handover"
        }
        Notice::Lost { imsi, cause } => {
            warn!(%imsi, cause, "mobile lost");
            "lost"
        }
        Notice::MethodReplaced { imsi, method } => {
            warn!(%imsi, %method, "the gateway does not number packets as the method needs, so this move uses end-marker");
            "method-replaced"
        }
        Notice::KeyWearing { imsi } => {
            warn!(%imsi, "a bearer will soon need a new key");
            "key-wearing"
        }
        Notice::KeySpent { imsi } => {
            warn!(%imsi, "a bearer's key is spent");
            "key-spent"
        }
        Notice::PeerRestarted { peer } => {
            warn!(peer, "peer restarted");
            "peer-restarted"
        }
        Notice::Dropped { imsi } => {
            warn!(%imsi, "call dropped by policy");
            "dropped"
        }
        Notice::BearerLost { imsi, nsapi, cause } => {
            warn!(%imsi, %nsapi, cause, "bearer lost");
            "bearer-lost"
        }
        Notice::GatewayRestarted { gateway, bearers } => {
            warn!(%gateway, bearers, "gateway restarted");
            "gateway-restarted"
        }
        Notice::PathDown { host, plane } => {
            warn!(%host, plane = plane.name(), "path down");
            "path-down"
        }
        Notice::PathUp { host, plane } => {
            info!(%host, plane = plane.name(), "path up");
            "path-up"
        }
        Notice::ExtensionRefused { host, supported } => {
            warn!(%host, ?supported, "a host drops packets for a GTP-U extension header that it lacks");
            "extension-refused"
        }
        Notice::CellBlocked { cell } => {
            warn!(cell = cell.0, "cell blocked");
            "cell-blocked"
        }
        Notice::CellUnblocked { cell } => {
            info!(cell = cell.0, "cell unblocked");
            "cell-unblocked"
        }
        Notice::GbStatus { host, cause } => {
            warn!(%host, cause, "a BSS sent STATUS");
            "gb-status"
        }
        Notice::StateFault { cause } => {
            warn!(cause, "state fault");
            "state-fault"
        }
        Notice::SavingAgain => {
            info!("state is saved again");
            "saving-again"
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_starts_at_the_oldest_notice_that_is_kept() {
        let mut journal = Journal::new();
        (0..KEPT + 5).for_each(|_| journal.record(Notice::PeerRestarted { peer: String::new() }));
        let numbers =
            |from| journal.page(from, 2).notices.iter().map(|entry| entry.number).collect::<Vec<_>>();
        assert_eq!(numbers(Some(0)), [5, 6]);
        assert_eq!(numbers(None), [KEPT as u64 + 3, KEPT as u64 + 4]);
        assert_eq!(journal.page(Some(u64::MAX), 2).next, KEPT as u64 + 5);
    }
}
