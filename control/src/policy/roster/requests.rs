//! The requests that a roster is given.

use std::sync::Arc;
use std::time::Duration;

use baton_wire::Imsi;

use super::api::{Action, Cause, Count, DomainStatus, Error, Reply, Request};
use super::domains::Domain;
use super::journal::Line;
use super::site::{Pass, Site};
use super::state::{Entry, Owed, Roster};
use crate::policy::inputs::check_amounts;
use crate::policy::{Case, Decision, Flaw, Outcome, Policy, Reason, Trigger, TriggerKind};
use crate::text::{find_word, suggest};

/// A set of domains is one word.
const MAX_DOMAINS: usize = u64::BITS as usize;

impl Roster {
    /// One with no domains or calls.
    pub fn new(policy: Policy) -> Self {
        Self { policy: Arc::new(policy), ..Self::default() }
    }

    /// A request that is refused changes nothing.
    pub fn handle(&mut self, now: Duration, request: Request) -> Result<Reply, Error> {
        let done = |()| Reply::Done;
        match request {
            Request::Policy => Ok(self.policy_reply()),
            Request::SetPolicy { text } => {
                self.set_policy(Policy::parse("policy", &text)?);
                Ok(self.policy_reply())
            }
            Request::DryRun { text, after } => Ok(self.dry_run(&Policy::parse("policy", &text)?, after)),
            Request::Domains => Ok(Reply::Domains(self.domains().collect())),
            Request::SetDomain(domain) => self.set_domain(domain).map(done),
            Request::Open { domain } => self.change_domain(&domain, |domain| domain.open = true).map(done),
            Request::Close { domain } => self.change_domain(&domain, |domain| domain.open = false).map(done),
            Request::SetLoad { domain, other_load } => {
                self.change_domain(&domain, |domain| domain.other_load = other_load).map(done)
            }
            Request::Call { imsi } => self.export(now, imsi).map(Reply::Call).ok_or(Error::UnknownCall(imsi)),
            Request::SetCall(record) => self.import(now, record).map(done),
            Request::RemoveCall { imsi } => {
                self.remove(imsi).then_some(Reply::Done).ok_or(Error::UnknownCall(imsi))
            }
            Request::Trigger { imsi, trigger, quality } => {
                self.trigger(now, imsi, trigger, quality)?;
                Ok(self.journal.newest_first().next().map_or(Reply::Done, Reply::Decision))
            }
            Request::Decisions { limit } => {
                Ok(Reply::Decisions(self.journal.newest_first().take(limit.unwrap_or(usize::MAX)).collect()))
            }
            Request::Counts => Ok(Reply::Counts(self.counts().collect())),
        }
    }

    /// The policy in force.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Every later decision follows the new policy, and each call is reviewed against it.
    pub fn set_policy(&mut self, policy: Policy) {
        self.policy = Arc::new(policy);
        self.sites.iter_mut().for_each(|site| site.shedding = Pass::default());
        self.owe_all(Owed::REVIEW);
    }

    /// Each domain, with its calls and load.
    pub fn domains(&self) -> impl Iterator<Item = DomainStatus> {
        self.sites.iter().map(Site::status)
    }

    /// The domain that a cell belongs to.
    pub fn domain_of(&self, cell: u32) -> Option<&Domain> {
        self.site_of(cell).map(|site| &self.sites[site].domain)
    }

    /// Reports how many calls a peer has in the domain of `cell`.
    pub fn set_elsewhere(&mut self, cell: u32, calls: usize) {
        if let Some(site) = self.sites.iter_mut().find(|site| site.domain.cell == cell) {
            (site.expected, site.elsewhere) = (site.expected - site.elsewhere + calls, calls);
        }
    }

    /// Adds a domain, or replaces the one of the same id.
    pub fn set_domain(&mut self, domain: Domain) -> Result<(), Error> {
        domain.check()?;
        let others = || self.sites.iter().map(|site| &site.domain).filter(|other| other.id != domain.id);
        if let Some(other) = others().find(|other| other.cell == domain.cell) {
            return Err(
                ("cell".into(), format!("cell {} belongs to domain {:?}", other.cell, other.id)).into()
            );
        }
        if others().count() == MAX_DOMAINS {
            return Err(("id".into(), format!("a node has at most {MAX_DOMAINS} domains")).into());
        }
        let index =
            self.sites.iter().position(|site| site.domain.id == domain.id).unwrap_or(self.sites.len());
        let terms = |domain: &Domain| domain.open.then(|| domain.candidate(0.0));
        if domain.open && self.sites.get(index).and_then(|site| terms(&site.domain)) != terms(&domain) {
            self.owe_all(Owed { offers: 1 << index, ..Owed::REVIEW });
        }
        match self.sites.get_mut(index) {
            // Frequent load reports must not restart a pass that calls are refusing.
            Some(site) if site.domain.open == domain.open && site.pressure().is_some() => {
                site.domain = domain
            }
            Some(site) => (site.domain, site.shedding) = (domain, Pass::default()),
            None => self.sites.push(Site::new(domain)),
        }
        Ok(())
    }

    /// Decisions since the start, for every reason.
    pub fn counts(&self) -> impl Iterator<Item = Count> {
        self.journal.counts()
    }

    fn policy_reply(&self) -> Reply {
        Reply::Policy { text: self.policy.text().into(), warnings: warnings(&self.policy) }
    }

    pub(super) fn site(&self, id: &str) -> Result<usize, Error> {
        find_word(id, &self.sites, |site| &site.domain.id).ok_or_else(|| {
            let known: Vec<&str> = self.sites.iter().map(|site| site.domain.id.as_str()).collect();
            let advice = if known.is_empty() { "add it first".into() } else { suggest(id, &known) };
            Error::UnknownDomain { id: id.chars().take(64).collect(), advice }
        })
    }

    pub(super) fn site_of(&self, cell: u32) -> Option<usize> {
        self.sites.iter().position(|site| site.domain.cell == cell)
    }

    fn change_domain(&mut self, id: &str, change: impl FnOnce(&mut Domain)) -> Result<(), Error> {
        let mut domain = self.sites[self.site(id)?].domain.clone();
        change(&mut domain);
        self.set_domain(domain)
    }

    fn trigger(
        &mut self,
        now: Duration,
        imsi: Imsi,
        trigger: Trigger,
        quality: Option<f64>,
    ) -> Result<(), Error> {
        check_amounts(&[("quality", quality)])?;
        let entry = self.calls.get_mut(&imsi).ok_or(Error::UnknownCall(imsi))?;
        entry.call.quality = quality.or(entry.call.quality);
        let put_off = match entry.moving {
            Some(_) => Some(Reason::AlreadyMoving),
            None => {
                (now < entry.held_until && trigger.kind != TriggerKind::Network).then_some(Reason::HoldTime)
            }
        };
        let mut case = self.case(&self.calls[&imsi], trigger, |site| self.sites[site].expected);
        let decision = match put_off {
            Some(reason) => {
                case.candidates.clear();
                Decision::put_off(reason)
            }
            None => self.policy.decide(&case),
        };
        self.carry_out(now, imsi, Cause::Api, case, decision);
        Ok(())
    }

    /// The candidates are the other domains that are open and have room, with `calls` on each.
    pub(super) fn case(&self, entry: &Entry, trigger: Trigger, calls: impl Fn(usize) -> usize) -> Case {
        let mut call = entry.call.clone();
        call.quality.get_or_insert(self.sites[entry.site].domain.quality);
        let others = self.sites.iter().enumerate().filter(|&(index, _)| index != entry.site);
        Case {
            trigger,
            call,
            candidates: others.filter_map(|(index, site)| site.domain.offer(calls(index))).collect(),
        }
    }

    pub(super) fn target(&self, case: &Case, decision: &Decision) -> Option<usize> {
        self.site(&case.candidates[decision.target?].id).ok()
    }

    pub(super) fn carry_out(
        &mut self,
        now: Duration,
        imsi: Imsi,
        cause: Cause,
        case: Case,
        decision: Decision,
    ) {
        let from = self.sites[self.calls[&imsi].site].domain.id.clone();
        if let Some(to) = self.target(&case, &decision) {
            self.update(imsi, |entry| entry.moving = Some((to, cause)));
            self.actions.push_back(Action::Move { call: imsi, domain: self.sites[to].domain.clone() });
        } else if decision.outcome() == Outcome::Drop {
            self.remove(imsi);
            self.actions.push_back(Action::Drop { call: imsi });
        }
        self.journal.add(Line { at: now, imsi, from, cause, policy: self.policy.clone(), case, decision });
    }
}

/// Whether a roster would take a file's domains. Fails with a path such as `2.capacity`, and the cause.
pub fn check_domains(
    domains: &[Domain],
    check_cell: impl Fn(&Domain) -> Result<(), String>,
) -> Result<(), Flaw> {
    let mut roster = Roster::default();
    for (place, domain) in domains.iter().enumerate() {
        let flaw = |key: &str, cause| (format!("{place}.{key}"), cause);
        if roster.sites.iter().any(|site| site.domain.id == domain.id) {
            return Err(flaw("id", format!("domain {} is given twice", domain.id)));
        }
        check_cell(domain).map_err(|cause| flaw("cell", cause))?;
        roster.set_domain(domain.clone()).map_err(|error| match error {
            Error::Invalid { key, cause } => flaw(&key, cause),
            other => flaw("id", other.to_string()),
        })?;
    }
    Ok(())
}

pub(super) fn warnings(policy: &Policy) -> Vec<String> {
    policy.warnings().iter().map(ToString::to_string).collect()
}
