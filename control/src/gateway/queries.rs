//! Answers an operator, without making any worker wait.

use baton_engine::rules::{self as worker, Key, NetworkId, SessionId};
use baton_io::GatewayHandle;
use baton_wire::pfcp;

use super::awaited::Waiter;
use super::describe;
use super::node::Gateway;
use super::session::rules::RuleSet;
use super::session::{Once, Session};
use super::views::{self, Answer, Count, Counts, Query, SessionDetail, Status};
use crate::model::request::{Refusal, Ticket};
use crate::model::timings::Residence;
use crate::totals::Sum;

impl Gateway {
    /// The answer comes from `reply` under this ticket, perhaps only after the workers have turned.
    pub fn ask(&mut self, query: Query) -> Ticket {
        self.ticket += 1;
        let ticket = Ticket(self.ticket);
        match query {
            Query::Status => self.census.0[1].push(ticket),
            Query::Sessions { from, limit } => {
                let mut all = self.sessions.from(from);
                let sessions =
                    all.by_ref().take(limit).map(|(id, it)| self.brief(id, it, &it.rules.unpack())).collect();
                let page = views::Sessions { sessions, next: all.next().map(|(id, _)| id.0) };
                self.replies.push_back((ticket, Ok(Answer::Sessions(page))));
            }
            Query::Session(seid) => {
                let id = self.sessions.find(seid).map(|(id, _)| id);
                self.inspect(ticket, id, format_args!("SEID {seid:#x}"));
            }
            Query::Ue(address) => {
                let mut keys =
                    (0..self.config.networks.len()).map(|place| Key::Ue(NetworkId(place as u8), address));
                let id = keys.find_map(|key| self.sessions.directory.get(key));
                self.inspect(ticket, id, format_args!("UE address {address}"));
            }
        }
        ticket
    }

    /// The next answer that is ready.
    pub fn reply(&mut self) -> Option<(Ticket, Result<Answer, Refusal>)> {
        self.replies.pop_front()
    }

    fn brief(&self, id: SessionId, session: &Session, rules: &RuleSet) -> views::Session {
        let control_plane = self.endpoint.associations[session.association].name.clone();
        let [seid, cp_seid] = [self.sessions.seid(id), session.their_seid].map(|seid| format!("{seid:#x}"));
        views::Session { seid, control_plane, cp_seid, ..describe::brief(rules) }
    }

    /// A worker gives up a session's counters with its rules, so it is given the same rules again.
    fn inspect(&mut self, ticket: Ticket, id: Option<SessionId>, name: std::fmt::Arguments<'_>) {
        let Some((id, session)) = id.and_then(|id| Some((id, self.sessions.get(id)?))) else {
            return self
                .replies
                .push_back((ticket, Err(Refusal::NotFound(format!("no session has {name}")))));
        };
        let rules = session.rules.unpack();
        let detail = SessionDetail {
            session: self.brief(id, session, &rules),
            ..describe::detail(&rules, &self.sessions.site)
        };
        let token = self.awaited.add(Waiter::Operator(ticket, detail));
        self.give(id, token, &rules, &Once::default());
    }

    pub(super) fn show(&mut self, ticket: Ticket, mut detail: SessionDetail, retired: &worker::Session) {
        let count = |worker::Count { packets, octets }| Count { packets, octets };
        for (id, passed) in retired.counts() {
            detail.pdrs.iter_mut().filter(|pdr| pdr.id == id).for_each(|pdr| pdr.passed = count(passed));
        }
        for usage in retired.usage() {
            for urr in detail.urrs.iter_mut().filter(|urr| urr.id == usage.urr) {
                (urr.reports, urr.uplink, urr.downlink) =
                    (usage.sequence, count(usage.uplink), count(usage.downlink));
            }
        }
        detail.buffered = retired.buffered();
        self.replies.push_back((ticket, Ok(Answer::Session(detail.into()))));
    }

    /// Gathers the workers' totals for those who want a status. False if there was nothing to do.
    pub(super) fn count(&mut self) -> bool {
        let (([counting, queued], totals), handles) = (&mut self.census, &mut self.workers.handles);
        if counting.is_empty() && !queued.is_empty() {
            std::mem::swap(counting, queued);
            handles.iter_mut().for_each(GatewayHandle::request_totals);
            return true;
        }
        totals.extend(handles.iter_mut().filter_map(GatewayHandle::totals));
        if totals.len() < handles.len() {
            return false;
        }
        handles.iter_mut().for_each(|worker| worker.add_residence(&mut self.residence));
        let (tickets, status) = (std::mem::take(counting), self.status());
        self.replies
            .extend(tickets.into_iter().map(|ticket| (ticket, Ok(Answer::Status(status.clone().into())))));
        true
    }

    fn status(&mut self) -> Status {
        let (mut sum, pfcp) = (Sum::default(), &self.endpoint.counters);
        let mut counts = Counts {
            requests: pfcp.requests,
            retransmissions: pfcp.retransmissions,
            responses_forgotten: self.endpoint.replies_crowded_out(),
            reports: pfcp.reports,
            reports_lost: pfcp.reports_lost,
            ..self.counts
        };
        for totals in self.census.1.drain(..) {
            sum.add(&totals.engine.common, &totals.port);
            counts.end_markers += totals.engine.end_markers;
            counts.buffered += totals.engine.buffered;
            counts.duplicated += totals.engine.duplicated;
            counts.error_indications_sent += totals.engine.error_indications;
        }
        for drops in [&mut sum.drops, &mut sum.signalling_drops] {
            drops.extend(pfcp.drops().map(|(reason, count)| (reason.into(), count)));
        }
        let associations = self.endpoint.associations.iter().map(|(_, it)| views::Association {
            node_id: it.name.clone(),
            address: it.address.to_string(),
            up: it.is_up,
            started: it.recovery.wrapping_sub(pfcp::UNIX_EPOCH),
            sessions: it.sessions,
            reports: it.reports(),
        });
        let name = |cause: &pfcp::Cause| cause.to_string().to_ascii_lowercase().replace([' ', '-'], "_");
        Status {
            role: "gateway".into(),
            name: self.config.name.clone(),
            workers: self.config.workers,
            sessions: self.sessions.len(),
            sessions_in_workers: sum.entries,
            pending_requests: self.awaited.len(),
            held_bytes: sum.held_bytes,
            peak_held_bytes: sum.peak_held_bytes,
            traffic: sum.traffic,
            counts,
            refused: pfcp.refused.iter().map(|(cause, &count)| (name(cause), count)).collect(),
            drops: sum.drops,
            signalling_drops: sum.signalling_drops,
            residence_ns: Residence::of(&self.residence),
            associations: associations.collect(),
        }
    }
}
