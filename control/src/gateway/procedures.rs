//! Session establishment, modification and deletion (TS 29.244 6.3).

use std::net::IpAddr;

use baton_engine::Tunnel;
use baton_engine::rules::{self as worker, Key, SessionId};
use baton_wire::pfcp::{
    Cause, CreatedPdr, FSeid, Fault, Message, ModificationFlags, Response, RuleId, SessionRequest,
    UsageTrigger, ie,
};

use super::awaited::{ENDED, NOBODY, Owed, Waiter};
use super::node::Gateway;
use super::session::rules::{Remote, RuleSet};
use super::session::{Once, Session, Sessions, compile};
use crate::pfcp::{AssociationId, Exchange, Refusal};

/// The entries that a session's rules have in the directory.
#[derive(Default)]
struct Entries {
    /// No other session may have these.
    claims: Vec<Key>,
    /// For Error Indications.
    tunnels: Vec<Remote>,
}

impl Entries {
    fn of(rules: &RuleSet) -> Self {
        Self {
            claims: Sessions::claims(rules).map(|(_, key)| key).collect(),
            tunnels: rules.tunnels().collect(),
        }
    }
}

fn chosen([created, updated]: &[Vec<CreatedPdr>; 2]) -> Response<'_> {
    Response { created_pdrs: created[..].into(), updated_pdrs: updated[..].into(), ..Response::default() }
}

impl Gateway {
    pub(super) fn serve(&mut self, mut exchange: Exchange, message: &Result<Message<'_>, Fault>) {
        let refusal = match message {
            Ok(Message::SessionEstablishmentRequest(request)) => match self.establish(&mut exchange, request)
            {
                Ok((f_seid, once)) => {
                    return self
                        .endpoint
                        .accept(exchange, Response { f_seid: Some(f_seid), ..chosen(&once.chosen) });
                }
                Err(refusal) => refusal,
            },
            Err(fault) if exchange.header.kind == baton_wire::pfcp::ESTABLISHMENT_REQUEST => (*fault).into(),
            _ => match (self.addressee(&mut exchange), message) {
                (Ok(id), Ok(Message::SessionModificationRequest(request))) => {
                    return self.modify(id, exchange, request);
                }
                (Ok(id), Ok(Message::SessionDeletionRequest(_))) => return self.delete(id, exchange),
                (Ok(_), Ok(_)) => Refusal::new(Cause::SERVICE_NOT_SUPPORTED, "only a UP function reports"),
                (Ok(_), Err(fault)) => (*fault).into(),
                (Err(refusal), _) => refusal,
            },
        };
        self.endpoint.refuse(exchange, refusal);
    }

    /// The session that a request names. To any control plane but its own, it does not exist.
    fn addressee(&mut self, exchange: &mut Exchange) -> Result<SessionId, Refusal> {
        let (associations, from) = (&self.endpoint.associations, exchange.from.ip());
        let is_theirs =
            |it: &Session| it.their_host == from || associations[it.association].address.ip() == from;
        match self.sessions.find(exchange.header.seid).filter(|(_, session)| is_theirs(session)) {
            Some((id, session)) => {
                (exchange.seid, exchange.worker) = (session.their_seid, self.workers.owner(id));
                Ok(id)
            }
            None if associations.on_host(from).next().is_none() => {
                Err(Refusal::new(Cause::NO_ASSOCIATION, "the sender has no association"))
            }
            None => Err(Refusal::new(Cause::SESSION_NOT_FOUND, "the sender has no session with this SEID")),
        }
    }

    /// Where reports go: the F-SEID's address, unless the node may not talk to that.
    fn host_of(&self, f_seid: FSeid, exchange: &Exchange) -> IpAddr {
        let sender = exchange.from.ip();
        f_seid.addresses.like(sender).filter(|&host| self.endpoint.allows(host)).unwrap_or(sender)
    }

    fn establish(
        &mut self,
        exchange: &mut Exchange,
        request: &SessionRequest<'_>,
    ) -> Result<(FSeid, Once), Refusal> {
        let node = request.node_id.ok_or(Fault::missing(ie::NODE_ID))?;
        let theirs = request.f_seid.ok_or(Fault::missing(ie::F_SEID))?;
        let association = self.endpoint.associations.named(node);
        let association =
            association.ok_or(Refusal::new(Cause::NO_ASSOCIATION, "this Node ID has no association"))?;
        request.create_pdrs.iter().next().ok_or(Fault::missing(ie::CREATE_PDR))?;
        request.create_fars.iter().next().ok_or(Fault::missing(ie::CREATE_FAR))?;
        let full = Refusal::new(Cause::NO_RESOURCES, "the node has limits.sessions sessions");
        let (id, mut rules) = (self.sessions.vacancy().ok_or(full)?, RuleSet::default());
        let once = self.change(id, association, &mut rules, request)?;

        self.give(id, NOBODY, &rules, &once);
        let their_host = self.host_of(theirs, exchange);
        let owner = &mut self.endpoint.associations[association];
        owner.sessions += 1;
        let (setups, rules) = (owner.setups, rules.pack());
        self.sessions.insert(Session { association, setups, their_seid: theirs.seid, their_host, rules });
        self.counts.established += 1;
        exchange.worker = self.workers.owner(id);
        Ok((FSeid { seid: self.sessions.seid(id), addresses: self.config.pfcp_address().into() }, once))
    }

    fn modify(&mut self, id: SessionId, mut exchange: Exchange, request: &SessionRequest<'_>) {
        let Some(session) = self.sessions.get(id) else { return };
        let (association, mut rules) = (session.association, session.rules.unpack());
        let is_querying_all = request.flags.is_some_and(|flags| flags.has(ModificationFlags::QAURR));
        let has_usage = is_querying_all || !request.query_urrs.is_empty() || !request.remove_urrs.is_empty();
        let urrs = has_usage.then(|| rules.urrs.clone());
        let mut once = match self.change(id, association, &mut rules, request) {
            Ok(once) => once,
            Err(refusal) => return self.endpoint.refuse(exchange, refusal),
        };

        let theirs = request.f_seid.map(|f_seid| (f_seid.seid, self.host_of(f_seid, &exchange)));
        if let Some(session) = self.sessions.get_mut(id) {
            (session.rules, session.setups) = (rules.pack(), self.endpoint.associations[association].setups);
            (session.their_seid, session.their_host) =
                theirs.unwrap_or((session.their_seid, session.their_host));
            exchange.seid = session.their_seid;
        }
        self.counts.modified += 1;
        let token = match urrs {
            Some(urrs) => {
                let (chosen, query_reference) = (std::mem::take(&mut once.chosen), request.query_reference);
                self.awaited.add(Waiter::Modification(Owed {
                    exchange,
                    urrs,
                    chosen,
                    query_reference,
                    reports: Vec::new(),
                }))
            }
            // It leaves through the same worker after the command, and so after the End Marker.
            None => {
                self.endpoint.accept(exchange, chosen(&once.chosen));
                NOBODY
            }
        };
        self.give(id, token, &rules, &once);
    }

    fn delete(&mut self, id: SessionId, exchange: Exchange) {
        let urrs = self.end(id).urrs;
        let owed =
            Owed { exchange, urrs, chosen: Default::default(), query_reference: None, reports: Vec::new() };
        self.awaited.deletions.insert(id, owed);
    }

    /// Ends a session, and returns its rules.
    pub(super) fn end(&mut self, id: SessionId) -> RuleSet {
        if let Some(session) = self.sessions.get(id) {
            self.endpoint.associations[session.association].sessions -= 1;
        }
        self.discard(id)
    }

    /// Ends the sessions of a control plane that has restarted or left.
    pub(super) fn end_all(&mut self, association: AssociationId) {
        let theirs = self.sessions.from(0).filter(|(_, session)| session.association == association);
        for id in theirs.map(|(id, _)| id).collect::<Vec<_>>() {
            self.discard(id);
        }
    }

    fn discard(&mut self, id: SessionId) -> RuleSet {
        let Some(rules) = self.sessions.remove(id).map(|session| session.rules.unpack()) else {
            return RuleSet::default();
        };
        self.replace_entries(id, &Entries::of(&rules), &Entries::default());
        self.workers.set(id, ENDED, None);
        self.counts.deleted += 1;
        rules
    }

    /// Applies a request to `rules`, and makes the directory and the paths agree. If it is refused,
    /// only `rules` has changed.
    fn change(
        &mut self,
        id: SessionId,
        association: AssociationId,
        rules: &mut RuleSet,
        request: &SessionRequest<'_>,
    ) -> Result<Once, Refusal> {
        let old = Entries::of(rules);
        let once = self.sessions.change(id, rules, request)?;
        let new = Entries::of(rules);

        let ends = new.tunnels.iter().map(|remote| self.sessions.site.ends(remote.host));
        let mut unknown: Vec<_> = ends.filter(|&ends| self.workers.hosts.find(ends).is_none()).collect();
        unknown.sort_unstable_by_key(|ends| ends.remote);
        unknown.dedup();
        if unknown.len() > self.workers.room() {
            return Err(Refusal::new(Cause::NO_RESOURCES, "the node talks to limits.hosts hosts"));
        }
        self.claim(
            id,
            association,
            Sessions::claims(rules).filter(|(_, key)| !old.claims.contains(key)).collect(),
        )?;
        for ends in unknown {
            self.workers.path(ends);
        }
        self.replace_entries(id, &old, &new);
        Ok(once)
    }

    /// Enters all of these keys, or none.
    fn claim(
        &mut self,
        id: SessionId,
        association: AssociationId,
        keys: Vec<(u16, Key)>,
    ) -> Result<(), Refusal> {
        let mut forgotten = Vec::new();
        for &(pdr, key) in &keys {
            let Some(rival) = self.sessions.rival(id, key) else { continue };
            // A control plane that has set up again, and reuses a key of an older session, has given that up.
            let setups = self.endpoint.associations[association].setups;
            if !self
                .sessions
                .get(rival)
                .is_some_and(|it| it.association == association && it.setups != setups)
            {
                return Err(Refusal::rule(RuleId::Pdr(pdr), "another session has this TEID or UE address"));
            }
            forgotten.push(rival);
        }
        for rival in forgotten {
            self.end(rival);
        }
        let directory = &self.sessions.directory;
        let needs_entry = |key: &Key| !matches!(*key, Key::Tunnel(teid) if SessionId::of(teid) == Some(id));
        let mut keys = keys.into_iter().map(|(_, key)| key).filter(needs_entry);
        let all = keys.clone();
        keys.try_for_each(|key| directory.insert(key, id)).map_err(|_| {
            all.for_each(|key| directory.remove(key, id));
            Refusal::new(Cause::NO_RESOURCES, "the node has no room for more TEIDs and UE addresses")
        })
    }

    /// The new claims have been entered already.
    fn replace_entries(&self, id: SessionId, old: &Entries, new: &Entries) {
        let directory = &self.sessions.directory;
        let left = old.tunnels.iter().filter(|remote| !new.tunnels.contains(remote));
        let left = left.filter_map(|&remote| self.tunnel(remote)).map(Key::Remote);
        let gone = old.claims.iter().copied().filter(|key| !new.claims.contains(key));
        gone.chain(left).for_each(|key| directory.remove(key, id));
        for key in new.tunnels.iter().filter_map(|&remote| self.tunnel(remote)).map(Key::Remote) {
            // A base station may give a TEID out again before the control plane has taken it from its last session.
            if let Err(worker::Refusal::Taken(last)) = directory.insert(key, id) {
                directory.remove(key, last);
                let _its_place_was_just_freed = directory.insert(key, id);
            }
        }
    }

    pub(super) fn tunnel(&self, Remote { host, teid }: Remote) -> Option<Tunnel> {
        Some(Tunnel { path: self.workers.hosts.find(self.sessions.site.ends(host))?, teid })
    }

    /// Gives the rules to the session's worker.
    pub(super) fn give(&mut self, id: SessionId, token: u32, rules: &RuleSet, once: &Once) {
        let mut compiled = std::mem::take(&mut self.compiled);
        compile(rules, once, |remote| self.tunnel(remote), &mut compiled);
        self.workers.trace.learn(id, rules, &mut self.workers.handles);
        self.workers.set(id, token, Some(worker::Session::compile(&compiled)));
        self.compiled = compiled;
    }

    /// A worker has handed back the rules that a command replaced.
    pub(super) fn finish(&mut self, id: SessionId, token: u32, retired: &worker::Session) {
        let owed = match token {
            NOBODY => None,
            ENDED => {
                self.sessions.vacate(id);
                self.awaited.deletions.remove(&id)
            }
            _ => match self.awaited.take(token) {
                Some(Waiter::Modification(owed)) => Some(owed),
                Some(Waiter::Operator(ticket, detail)) => return self.show(ticket, detail, retired),
                None => None,
            },
        };
        let Some(Owed { exchange, urrs, chosen: f_teids, query_reference, mut reports }) = owed else {
            return;
        };
        reports.extend(retired.reports().map(|usage| self.calendar.report(&usage, &urrs)));
        for report in reports.iter_mut().filter(|report| report.trigger.has(UsageTrigger::IMMER)) {
            report.query_reference = query_reference;
        }
        let mut response = chosen(&f_teids);
        *if token == ENDED { &mut response.final_reports } else { &mut response.usage_reports } =
            reports[..].into();
        self.endpoint.accept(exchange, response);
    }
}
