//! Policy on a running node: keeps the roster in step with the mobiles and with the peers' domains,
//! and carries out what it decides.

use std::time::Duration;

use baton_engine::{Owner, Time};
use baton_wire::Imsi;
use baton_wire::gtpc::{Message, Version};
use foldhash::HashMap;

use super::{Node, Notice, QUOTA};
use crate::config::{CellNumber, Config};
use crate::policy::Roster;
use crate::policy::roster::{self, Action, Domain, Record};
use crate::request::Refusal;
use crate::signalling::{Body, Load, PeerId, Purpose};
use crate::text::{Share, Span};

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

impl Calls {
    pub(super) fn new(config: &Config) -> Result<Self, String> {
        if let (Some(file), None) = (&config.policy_file, &config.policy) {
            return Err(format!("the policy in {} has not been read", file.display()));
        }
        let mut roster = Roster::new(config.policy.clone().unwrap_or_default());
        for domain in &config.domains {
            let added = config
                .check_domain(domain)
                .and_then(|()| roster.set_domain(domain.clone()).map_err(|error| error.to_string()));
            added.map_err(|cause| format!("domain {}: {cause}", domain.id))?;
        }
        Ok(Self { roster, ..Self::default() })
    }

    /// A peer that has restarted numbers its reports afresh.
    pub(super) fn forget(&mut self, peer: PeerId) {
        self.heard.remove(&peer);
    }
}

impl From<roster::Error> for Refusal {
    fn from(error: roster::Error) -> Self {
        match error {
            roster::Error::Policy(_) | roster::Error::Invalid { .. } => Self::Invalid(error.to_string()),
            _ => Self::NotFound(error.to_string()),
        }
    }
}

impl Node {
    fn clock(&self) -> Duration {
        Duration::from_nanos(self.cx.now.0)
    }

    /// Also says whether the request changed what is saved.
    pub(super) fn ask_policy(&mut self, request: roster::Request) -> Result<(roster::Reply, bool), Refusal> {
        let mut new_cell = None;
        let call = match &request {
            roster::Request::SetCall(record) => Some((self.check_record(record)?, Some(record.call.clone()))),
            &roster::Request::RemoveCall { imsi } => Some((self.settled(imsi)?, None)),
            roster::Request::SetDomain(domain) => {
                new_cell = self.check_domain(domain)?;
                None
            }
            _ => None,
        };
        use roster::Request::{Close, Open, SetDomain, SetPolicy};
        let changes_policy = matches!(request, SetPolicy { .. } | SetDomain(_) | Open { .. } | Close { .. });
        let reply = self.calls.roster.handle(self.clock(), request)?;
        let is_saved = changes_policy || call.is_some();
        if changes_policy {
            self.save_policy();
        }
        if let Some((owner, call)) = call
            && let Some(context) = self.contexts.get_mut(owner)
        {
            context.mobile.subscription.call = call.map(Box::new);
            self.save(owner);
        }
        if let Some(cell) = new_cell {
            let mobiles = self.contexts.from(0).map(|(_, context)| &context.mobile);
            let owners: Vec<_> =
                mobiles.filter(|mobile| mobile.cell == cell).map(|mobile| mobile.owner).collect();
            for owner in owners {
                if self.is_settled(owner) {
                    self.settle_call(owner);
                }
            }
        }
        self.follow_policy();
        Ok((reply, is_saved))
    }

    fn check_record(&self, record: &Record) -> Result<Owner, Refusal> {
        let owner = self.settled(record.imsi)?;
        let cell = self.contexts.get(owner).map(|context| context.mobile.cell).unwrap_or_default();
        let cause = match self.calls.roster.domain_of(cell.0.into()) {
            Some(domain) if domain.id == record.domain => return Ok(owner),
            Some(domain) => format!("mobile {} is in domain {:?}", record.imsi, domain.id),
            None => format!("mobile {} is in cell {cell}, which has no domain", record.imsi),
        };
        Err(Refusal::Invalid(cause))
    }

    /// Returns the domain's cell, if the domain is new.
    fn check_domain(&self, domain: &Domain) -> Result<Option<CellNumber>, Refusal> {
        self.cx.config.check_domain(domain).map_err(Refusal::Invalid)?;
        match self.calls.roster.domains().find(|known| known.domain.id == domain.id) {
            None => Ok(Some(CellNumber(domain.cell as u16))),
            Some(known) if known.domain.cell == domain.cell => Ok(None),
            Some(known) => Err(Refusal::Invalid(format!(
                "domain {:?} has cell {}; close it, and add another for cell {}",
                domain.id, known.domain.cell, domain.cell
            ))),
        }
    }

    /// Puts a mobile's call in the domain of its cell. False if it has no call, or the cell no domain.
    fn place_call(&mut self, owner: Owner) -> bool {
        let Some(mobile) = self.contexts.get(owner).map(|context| &context.mobile) else { return false };
        let (imsi, now, roster) = (mobile.imsi, self.clock(), &mut self.calls.roster);
        let placed = mobile.subscription.call.as_deref().is_some_and(|call| {
            let Some(domain) = roster.domain_of(mobile.cell.0.into()) else { return false };
            let record = Record { imsi, domain: domain.id.clone(), call: call.clone(), hold: Span::ZERO };
            roster.import(now, record).is_ok()
        });
        if !placed {
            roster.remove(imsi);
        }
        placed
    }

    /// The mobile has reached this cell. Policy leaves it alone until the move is over.
    pub(super) fn receive_call(&mut self, owner: Owner, imsi: Imsi, cell: CellNumber) {
        if self.place_call(owner) && self.calls.roster.arrived(self.clock(), imsi, cell.0.into()).is_ok() {
            self.calls.roster.moving(imsi, cell.0.into());
        }
    }

    /// The mobile is new here, or its move is over.
    pub(super) fn settle_call(&mut self, owner: Owner) {
        let Some(imsi) = self.contexts.get(owner).map(|context| context.mobile.imsi) else { return };
        if self.calls.roster.knows(imsi) {
            self.calls.roster.moved(self.clock(), imsi, false);
        } else {
            self.place_call(owner);
        }
    }

    /// Carries out what policy has decided, and returns how much that was.
    pub(super) fn follow_policy(&mut self) -> usize {
        let mut work = 0;
        while work < QUOTA
            && let Some(action) = self.calls.roster.poll(self.clock())
        {
            work += 1;
            match action {
                Action::Move { call, domain } => {
                    let (owner, cell) =
                        (self.contexts.serving.get(&call).copied(), CellNumber(domain.cell as u16));
                    if owner.is_none_or(|owner| self.start_move(owner, None, cell, false).is_err()) {
                        self.calls.roster.moved(self.clock(), call, false);
                    }
                }
                Action::Drop { call } => {
                    if let Some(&owner) = self.contexts.serving.get(&call) {
                        self.release(owner);
                        self.cx.notices.push_back(Notice::Dropped { imsi: call });
                    }
                }
            }
        }
        work
    }

    /// Tells the peers how the domains of this node's own cells stand.
    pub(super) fn report_loads(&mut self) {
        let now = self.cx.now;
        if now < self.calls.next_report {
            return;
        }
        self.calls.next_report = now + REPORT_INTERVAL;
        let own = self.cx.gtp.peers.own();
        let loads = self.calls.roster.domains().map(|status| Load {
            cell: CellNumber(status.domain.cell as u16),
            calls: status.calls as u32,
            other_load: status.domain.other_load.0,
            open: status.domain.open,
        });
        let loads: Vec<_> = loads.filter(|load| self.server_of(load.cell) == Some(own)).collect();
        let is_known = loads == self.calls.reported.1 && now < self.calls.reported_at + REFRESH_INTERVAL;
        if is_known || loads.is_empty() {
            return;
        }
        let serial = self.calls.reported.0 + 1;
        let body = Body::Loads(serial, loads.clone());
        (self.calls.reported, self.calls.reported_at) = ((serial, loads), now);
        for peer in self.cx.gtp.peers.ids().filter(|&peer| peer != own) {
            let to = self.cx.gtp.to_peer(peer, Version::V1);
            self.cx.gtp.request(now, to, Purpose::Notice, Message::EchoRequest, &body);
        }
    }

    pub(super) fn take_loads(&mut self, peer: PeerId, serial: u64, mut loads: Vec<Load>) {
        loads.retain(|load| self.server_of(load.cell) == Some(peer) && load.other_load >= 0.0);
        let (latest, before) = self.calls.heard.entry(peer).or_default();
        if serial <= *latest {
            return;
        }
        for load in &loads {
            self.calls.roster.set_elsewhere(load.cell.0.into(), load.calls as usize);
            // Only a change is passed on, so that what an operator says here stands until then.
            let terms = |load: &Load| (load.cell, load.other_load, load.open);
            if !before.iter().any(|old| terms(old) == terms(load))
                && let Some(domain) = self.calls.roster.domain_of(load.cell.0.into())
            {
                let domain = Domain { other_load: Share(load.other_load), open: load.open, ..domain.clone() };
                let _as_sound_as_before = self.calls.roster.set_domain(domain);
            }
        }
        (*latest, *before) = (serial, loads);
    }

    fn server_of(&self, cell: CellNumber) -> Option<PeerId> {
        self.cx.server(self.cx.cells.get(&cell)?)
    }
}
