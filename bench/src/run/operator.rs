//! Plays a roaming plan's events on the nodes, and records what their policy does.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use anyhow::{Result, bail};
use baton::policy::Outcome;
use baton::request::{Reply, Request, Status};
use baton_wire::Imsi;

use crate::report::{Census, DecisionCount, Mark, Roaming};
use crate::scenario::roaming::Plan;
use crate::subject::access::Nodes;

/// The plot has about this many points.
const POINTS: u32 = 120;

pub(super) struct Operator<'a> {
    plan: &'a Plan,
    interval: Duration,
    record: Roaming,
}

impl<'a> Operator<'a> {
    pub(super) fn new(plan: &'a Plan, duration: Duration) -> Self {
        let domains = plan.domains.iter().map(|domain| domain.id.clone()).collect();
        Self { plan, interval: duration / POINTS, record: Roaming { domains, ..Roaming::default() } }
    }

    /// Does what is due this long after the load began.
    pub(super) fn attend(&mut self, nodes: &mut Nodes, elapsed: Duration) -> Result<()> {
        let t_ms = elapsed.as_millis() as u64;
        while let Some(event) =
            self.plan.events.get(self.record.marks.len()).filter(|event| event.at <= elapsed)
        {
            for (node, request) in event.requests.iter().flat_map(|request| [(0, request), (1, request)]) {
                nodes.request(node, Request::Policy(request.clone()))?;
            }
            self.record.marks.push(Mark { t_ms, label: event.label.clone() });
        }
        if self
            .record
            .calls
            .last()
            .is_none_or(|last| Duration::from_millis(last.t_ms) + self.interval <= elapsed)
        {
            let statuses = nodes.poll()?;
            let domains = || statuses.iter().flat_map(|status| &status.domains);
            let calls_in = |id: &String| {
                domains().filter(|status| status.domain.id == *id).map(|status| status.calls as u64).sum()
            };
            self.record
                .calls
                .push(Census { t_ms, calls: self.record.domains.iter().map(calls_in).collect() });
        }
        Ok(())
    }

    /// The record, and the mobiles that are still on a node if policy has dropped any.
    pub(super) fn finish(
        self,
        nodes: &mut Nodes,
        statuses: &[Status; 2],
    ) -> Result<(Roaming, Option<HashSet<Imsi>>)> {
        let mut counts = BTreeMap::new();
        for decided in
            statuses.iter().flat_map(|status| &status.decisions).filter(|decided| decided.count > 0)
        {
            *counts.entry((decided.action.name(), decided.reason.name())).or_default() += decided.count;
        }
        let decision = |((action, reason), count): ((&str, &str), u64)| DecisionCount {
            action: action.into(),
            reason: reason.into(),
            count,
        };
        let mut kept = (dropped_calls(statuses) > 0).then(HashSet::new);
        for node in 0..2 {
            let Some(kept) = &mut kept else { break };
            let Reply::Mobiles { mobiles, .. } =
                nodes.request(node, Request::List { from: 0, limit: usize::MAX })?
            else {
                bail!("a node did not list its mobiles");
            };
            kept.extend(mobiles.iter().map(|mobile| mobile.imsi));
        }
        Ok((Roaming { decisions: counts.into_iter().map(decision).collect(), ..self.record }, kept))
    }
}

/// How many calls policy has dropped.
pub(super) fn dropped_calls(statuses: &[Status; 2]) -> u64 {
    let decisions = statuses.iter().flat_map(|status| &status.decisions);
    decisions.filter(|decided| decided.action == Outcome::Drop).map(|decided| decided.count).sum()
}
