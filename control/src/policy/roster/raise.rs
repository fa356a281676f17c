//! The requests that a roster raises by itself, at the policy's pace and a little work at a time.

use std::mem;
use std::ops::Bound::{self, Excluded, Unbounded};
use std::time::Duration;

use baton_wire::Imsi;

use super::api::{Action, Cause, Planned, Reply};
use super::requests::warnings;
use super::site::Pass;
use super::state::{Entry, Owed, Roster};
use crate::policy::ranking::Ranking;
use crate::policy::{Case, Policy, TriggerKind};

/// How many calls one poll looks at, and one dry run.
const POLL_BUDGET: usize = 32;
const DRY_RUN_BUDGET: usize = 20_000;
/// How far the pace catches up after a late poll.
const CATCH_UP: Duration = Duration::from_millis(10);
fn beyond<T>(after: Option<T>) -> (Bound<T>, Bound<T>) {
    (after.map_or(Unbounded, Excluded), Unbounded)
}

impl Roster {
    /// The next thing to do. `None` may mean only that this call's work is done: see
    /// [`wake_at`](Self::wake_at).
    pub fn poll(&mut self, now: Duration) -> Option<Action> {
        for _ in 0..POLL_BUDGET {
            if !self.actions.is_empty() || !(self.sweep_one(now) | self.raise_one(now)) {
                break;
            }
        }
        self.actions.pop_front()
    }

    /// When [`poll`](Self::poll) next has work, which may be in the past.
    pub fn wake_at(&self) -> Option<Duration> {
        if !self.actions.is_empty() || self.agenda.sweep.is_some() {
            return Some(Duration::ZERO);
        }
        let earliest = (0..=self.sites.len()).filter_map(|turn| self.ready_at(turn)).min()?;
        Some(earliest.max(self.agenda.next_request))
    }

    pub(super) fn owe_all(&mut self, owed: Owed) {
        match &mut self.agenda.sweep {
            _ if self.calls.is_empty() => {}
            None => self.agenda.sweep = Some((owed, None)),
            Some((unstarted, None)) => unstarted.add(owed),
            Some(_) => self.agenda.waiting.add(owed),
        }
    }

    fn sweep_one(&mut self, now: Duration) -> bool {
        let Some((owed, after)) = self.agenda.sweep.take() else { return false };
        match self.calls.range(beyond(after)).next() {
            Some((&imsi, _)) => {
                self.agenda.sweep = Some((owed, Some(imsi)));
                self.update(imsi, |entry| {
                    entry.owed.add(owed);
                    entry.owed_from = now;
                });
            }
            None if self.agenda.waiting == Owed::default() => {}
            None => self.agenda.sweep = Some((mem::take(&mut self.agenda.waiting), None)),
        }
        true
    }

    fn ready_at(&self, turn: usize) -> Option<Duration> {
        match self.sites.get(turn) {
            Some(site) => site.pressure().map(|_| site.shedding.not_before),
            None => self.agenda.due.first().map(|&(due, _)| due),
        }
    }

    /// Looks at one call, if the pace allows and any is waiting.
    fn raise_one(&mut self, now: Duration) -> bool {
        if now < self.agenda.next_request {
            return false;
        }
        let turns = self.sites.len() + 1;
        let mut order = (1..=turns).map(|ahead| (self.agenda.turn + ahead) % turns);
        let Some(turn) = order.find(|&turn| self.ready_at(turn).is_some_and(|at| at <= now)) else {
            return false;
        };
        self.agenda.turn = turn;
        let raised = if turn < self.sites.len() { self.shed(now, turn) } else { self.settle_owed() };
        if let Some((imsi, cause, case)) = raised {
            let interval = Duration::from_secs(1) / self.policy.pace;
            self.agenda.next_request = self.agenda.next_request.max(now.saturating_sub(CATCH_UP)) + interval;
            let decision = self.policy.decide(&case);
            self.carry_out(now, imsi, cause, case, decision);
        }
        // The next overload starts again from the lowest priority, and not at once, in case this
        // move fails.
        if let Some(site) = self.sites.get_mut(turn).filter(|site| site.pressure().is_none()) {
            site.shedding = Pass::later(now);
        }
        true
    }

    /// Asks the next call to leave a domain, lowest priority first.
    fn shed(&mut self, now: Duration, index: usize) -> Option<(Imsi, Cause, Case)> {
        let site = &mut self.sites[index];
        let cause = site.pressure()?;
        let Some(&(rank, imsi)) = site.members.range(beyond(site.shedding.after)).next() else {
            site.shedding = Pass::later(now);
            return None;
        };
        site.shedding.after = Some((rank, imsi));
        let entry = &self.calls[&imsi];
        let free = entry.moving.is_none() && (cause == Cause::Closure || entry.held_until <= now);
        free.then(|| {
            (imsi, cause, self.case(entry, TriggerKind::Network.into(), |site| self.sites[site].expected))
        })
    }

    fn settle_owed(&mut self) -> Option<(Imsi, Cause, Case)> {
        let &(_, imsi) = self.agenda.due.first()?;
        let entry = &self.calls[&imsi];
        let review =
            entry.owed.review.then(|| self.review(&self.policy, entry, |site| self.sites[site].expected));
        // One request at a time: offers stay owed behind a review.
        let (left, raised) = match review.flatten() {
            Some(case) => (Owed { review: false, ..entry.owed }, Some((imsi, Cause::Review, case))),
            None => (Owed::default(), self.offer(entry).map(|case| (imsi, Cause::NewDomain, case))),
        };
        self.update(imsi, |entry| entry.owed = left);
        raised
    }

    /// A user request for the newly available domains that the user prefers to the present one.
    fn offer(&self, entry: &Entry) -> Option<Case> {
        if entry.owed.offers == 0 || entry.call.preferences.is_empty() {
            return None;
        }
        let ranking = Ranking::new(&self.policy, &entry.call);
        let present = self.sites[entry.site].domain.candidate(0.0);
        let mut case = self.case(entry, TriggerKind::User.into(), |site| self.sites[site].expected);
        case.candidates.retain(|candidate| {
            let offered = self.site(&candidate.id).is_ok_and(|site| entry.owed.offers & 1 << site != 0);
            offered && ranking.preferred(candidate, &present).is_lt()
        });
        (!case.candidates.is_empty()).then_some(case)
    }

    /// A network request for a call whose domain breaks a rule that the call does not outrank. It is
    /// raised only among suitable candidates that keep the policy, so it cannot end in a drop.
    fn review(&self, policy: &Policy, entry: &Entry, calls: impl Fn(usize) -> usize) -> Option<Case> {
        let ranking = Ranking::new(policy, &entry.call);
        if ranking.allows(&self.sites[entry.site].domain.candidate(0.0), ranking.call_priority()) {
            return None;
        }
        let mut case = self.case(entry, TriggerKind::Network.into(), calls);
        case.candidates.retain(|candidate| ranking.keeps(candidate));
        case.candidates.iter().any(|candidate| case.suits(candidate)).then_some(case)
    }

    /// Reviews the calls as [`set_policy`](Self::set_policy) would, filling domains as it goes.
    pub(super) fn dry_run(&self, policy: &Policy, after: Option<Imsi>) -> Reply {
        let mut expected: Vec<usize> = self.sites.iter().map(|site| site.expected).collect();
        let (mut calls, mut moves, mut last) = (self.calls.range(beyond(after)), Vec::new(), None);
        for (&imsi, entry) in calls.by_ref().take(DRY_RUN_BUDGET) {
            last = Some(imsi);
            let case = self.review(policy, entry, |site| expected[site]).filter(|_| entry.moving.is_none());
            if let Some(to) = case.and_then(|case| self.target(&case, &policy.decide(&case))) {
                expected[entry.site] -= 1;
                expected[to] += 1;
                let [from, to] = [entry.site, to].map(|site| self.sites[site].domain.id.clone());
                moves.push(Planned { imsi, from, to });
            }
        }
        Reply::DryRun { moves, next: calls.next().and(last), warnings: warnings(policy) }
    }
}
