//! Policy on a running node: keeps the roster in step with the UEs and with the peers' domains.

use std::time::Duration;

use baton_engine::{Owner, Time};
use baton_wire::gtpc::{Message, Version};
use baton_wire::{Imsi, Teid};
use foldhash::HashMap;

use super::contexts::Contexts;
use crate::format::peer::{Body, Load};
use crate::gtpc::{PeerId, Purpose};
use crate::model::config::{CellNumber, Config};
use crate::model::request::Refusal;
use crate::policy::Roster;
use crate::policy::roster::{self, Action, Domain, Record};
use crate::procedure::{Env, UeEvent};
use crate::text::{Share, Span};
use crate::ue::Ue;

/// Peers hear of a change of load within the first, and hear again after the second.
const REPORT_INTERVAL: Duration = Duration::from_millis(20);
const REFRESH_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Calls {
    pub roster: Roster,
    /// The latest report to the peers, and its number.
    reported: (u64, Vec<Load>),
    reported_at: Time,
    next_report: Time,
    /// Each peer's latest report.
    heard: HashMap<PeerId, (u64, Vec<Load>)>,
}

impl From<roster::Error> for Refusal {
    fn from(error: roster::Error) -> Self {
        match error {
            roster::Error::Policy(_) | roster::Error::Invalid { .. } => Self::Invalid(error.to_string()),
            _ => Self::NotFound(error.to_string()),
        }
    }
}

fn clock(env: &Env) -> Duration {
    Duration::from_nanos(env.now.0)
}

impl Calls {
    pub(super) fn new(config: &Config) -> Result<Self, String> {
        if let (Some(file), None) = (&config.policy_file, &config.policy) {
            return Err(format!("the policy in {} has not been read", file.display()));
        }
        let mut roster = Roster::new(config.policy.clone().unwrap_or_default());
        for domain in &config.domains {
            let added = config
                .check_domain(domain)
                .map_err(|cause| cause.to_string())
                .and_then(|()| roster.set_domain(domain.clone()).map_err(|error| error.to_string()));
            added.map_err(|cause| format!("domain {}: {cause}", domain.id))?;
        }
        Ok(Self { roster, ..Self::default() })
    }

    pub(super) fn ask(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        request: roster::Request,
    ) -> Result<roster::Reply, Refusal> {
        let (call, new_cell) = match &request {
            roster::Request::SetCall(record) => {
                (Some((self.check_record(contexts, record)?, Some(record.call.clone()))), None)
            }
            &roster::Request::RemoveCall { imsi } => (Some((contexts.settled(imsi)?.ue.owner, None)), None),
            roster::Request::SetDomain(domain) => (None, self.check_domain(env, domain)?),
            _ => (None, None),
        };
        let reply = self.roster.handle(clock(env), request)?;
        if let Some((owner, call)) = call
            && let Some(context) = contexts.get_mut(owner)
        {
            context.ue.subscription.call = call.map(Box::new);
            env.raise(owner, UeEvent::Changed);
        }
        if let Some(cell) = new_cell {
            let residents = contexts.iter().filter(|context| context.ue.cell == cell && context.is_settled());
            residents.for_each(|context| self.settle(env, &context.ue));
        }
        Ok(reply)
    }

    fn check_record(&self, contexts: &Contexts, record: &Record) -> Result<Owner, Refusal> {
        let Ue { owner, cell, .. } = contexts.settled(record.imsi)?.ue;
        let cause = match self.roster.domain_of(cell.0.into()) {
            Some(domain) if domain.id == record.domain => return Ok(owner),
            Some(domain) => format!("mobile {} is in domain {:?}", record.imsi, domain.id),
            None => format!("mobile {} is in cell {cell}, which has no domain", record.imsi),
        };
        Err(Refusal::Invalid(cause))
    }

    /// Returns the domain's cell, if the domain is new.
    fn check_domain(&self, env: &Env, domain: &Domain) -> Result<Option<CellNumber>, Refusal> {
        env.config.check_domain(domain).map_err(|cause| Refusal::Invalid(cause.to_string()))?;
        match self.roster.domains().find(|known| known.domain.id == domain.id) {
            None => Ok(Some(CellNumber(domain.cell as u16))),
            Some(known) if known.domain.cell == domain.cell => Ok(None),
            Some(known) => Err(Refusal::Invalid(format!(
                "domain {:?} has cell {}; close it, and add another for cell {}",
                domain.id, known.domain.cell, domain.cell
            ))),
        }
    }

    /// Puts a UE's call in the domain of its cell. False if it has no call, or the cell no domain.
    fn place(&mut self, env: &Env, ue: &Ue) -> bool {
        let placed = ue.subscription.call.as_deref().is_some_and(|call| {
            let Some(domain) = self.roster.domain_of(ue.cell.0.into()) else { return false };
            let record =
                Record { imsi: ue.imsi, domain: domain.id.clone(), call: call.clone(), hold: Span::ZERO };
            self.roster.import(clock(env), record).is_ok()
        });
        if !placed {
            self.roster.remove(ue.imsi);
        }
        placed
    }

    /// The UE has reached its cell. Policy leaves it alone until the handover is over.
    pub(super) fn receive(&mut self, env: &Env, ue: &Ue) {
        if self.place(env, ue) && self.roster.arrived(clock(env), ue.imsi, ue.cell.0.into()).is_ok() {
            self.roster.moving(ue.imsi, ue.cell.0.into());
        }
    }

    /// The UE has chosen its cell by itself, which policy can only note.
    pub(super) fn follow(&mut self, env: &Env, ue: &Ue) {
        self.place(env, ue);
    }

    /// The UE is new here, or its handover is over.
    pub(super) fn settle(&mut self, env: &Env, ue: &Ue) {
        if self.roster.knows(ue.imsi) {
            self.stay(env, ue.imsi);
        } else {
            self.place(env, ue);
        }
    }

    /// The call is going nowhere, so policy may decide on it again.
    pub(super) fn stay(&mut self, env: &Env, imsi: Imsi) {
        self.roster.moved(clock(env), imsi, false);
    }

    pub(super) fn depart(&mut self, imsi: Imsi, to_peer: bool) {
        match to_peer {
            true => self.roster.left(imsi),
            false => drop(self.roster.remove(imsi)),
        }
    }

    pub(super) fn poll(&mut self, env: &Env) -> Option<Action> {
        self.roster.poll(clock(env))
    }

    /// Tells the peers how the domains of this node's own cells stand.
    pub(super) fn report_loads(&mut self, env: &mut Env) {
        let (now, own) = (env.now, env.itself());
        if now < self.next_report {
            return;
        }
        self.next_report = now + REPORT_INTERVAL;
        let loads = self.roster.domains().map(|status| Load {
            cell: CellNumber(status.domain.cell as u16),
            calls: status.calls as u32,
            other_load: status.domain.other_load.0,
            open: status.domain.open,
        });
        let loads: Vec<_> = loads.filter(|load| env.server(load.cell) == Some(own)).collect();
        let is_known = loads == self.reported.1 && now < self.reported_at + REFRESH_INTERVAL;
        if is_known || loads.is_empty() {
            return;
        }
        let serial = self.reported.0 + 1;
        for peer in env.others().map(|(id, _)| id).collect::<Vec<_>>() {
            let (to, body) = (env.to_peer(peer, Version::V1, Teid(0)), Body::Loads(serial, loads.clone()));
            env.request(to, Purpose::Loads, Message::EchoRequest, body);
        }
        (self.reported, self.reported_at) = ((serial, loads), now);
    }

    pub(super) fn take_loads(&mut self, env: &Env, peer: PeerId, serial: u64, mut loads: Vec<Load>) {
        loads.retain(|load| env.server(load.cell) == Some(peer) && load.other_load >= 0.0);
        let (latest, before) = self.heard.entry(peer).or_default();
        if serial <= *latest {
            return;
        }
        for load in &loads {
            self.roster.set_elsewhere(load.cell.0.into(), load.calls as usize);
            // Only a change is passed on, so that what an operator says here stands until then.
            let terms = |load: &Load| (load.cell, load.other_load, load.open);
            if !before.iter().any(|old| terms(old) == terms(load))
                && let Some(domain) = self.roster.domain_of(load.cell.0.into())
            {
                let domain = Domain { other_load: Share(load.other_load), open: load.open, ..domain.clone() };
                let _as_sound_as_before = self.roster.set_domain(domain);
            }
        }
        (*latest, *before) = (serial, loads);
    }

    /// A peer that has restarted numbers its reports afresh.
    pub(super) fn forget(&mut self, peer: PeerId) {
        self.heard.remove(&peer);
    }
}
