//! Says what must be saved, and holds back whatever must not happen until it is.
//!
//! Records are counted. The node's owner writes them in order, and reports how many are durable.

use std::collections::{BTreeSet, VecDeque};
use std::net::IpAddr;

use baton_engine::{BearerId, Event, Inlet, Kind, Leasing, LlcState, Step};
use baton_wire::Imsi;

use super::contexts::{Context, Saved};
use crate::model::request::{Refusal, Reply, Ticket};
use crate::policy::Roster;
use crate::procedure::Env;
use crate::store::{Keying, Record, SavedFlow, SavedMobile, SavedPolicy, Unsaved};

/// What waits for the disk.
enum Held {
    Lease(BearerId, Leasing),
    Event(Event),
    Reply(Ticket, Reply),
}

#[derive(Default)]
pub(super) struct Saving {
    /// False without a state directory. Nothing is then recorded or held.
    is_on: bool,
    records: Vec<Record>,
    issued: u64,
    pub durable: u64,
    pub unsaved: Unsaved,
    held: VecDeque<(u64, Held)>,
    serial: u64,
    /// The leases whose UEs have no record yet, and the replies that wait for all up to one.
    unrecorded: BTreeSet<u64>,
    replies: VecDeque<(u64, Ticket, Reply)>,
}

impl Saving {
    pub(super) fn new(is_on: bool) -> Self {
        Self { is_on, ..Self::default() }
    }

    pub(super) fn take_records(&mut self) -> (Vec<Record>, u64) {
        (std::mem::take(&mut self.records), self.issued)
    }

    pub(super) fn is_on(&self) -> bool {
        self.is_on
    }

    fn write(&mut self, record: impl FnOnce() -> Record) {
        if self.is_on {
            self.records.push(record());
            self.issued += 1;
        }
    }

    fn hold(&mut self, held: Held) {
        self.held.push_back((self.issued, held));
    }

    /// Stops waiting for the UE's leases, and returns their serial.
    pub(super) fn forget(&mut self, context: &mut Context) -> Option<u64> {
        let Saved::Leased(serial, _) = std::mem::take(&mut context.saved) else { return None };
        self.unrecorded.remove(&serial);
        Some(serial)
    }

    /// Saves a UE that is settled. One on Gb first gets its leases from its worker.
    pub(super) fn save(&mut self, env: &mut Env, context: &mut Context) {
        self.forget(context);
        if !self.is_on || context.ue.kind() != Kind::Gprs || context.spent_key.is_some() {
            return self.save_with(env, context, &[]);
        }
        self.serial += 1;
        context.saved = Saved::Leased(self.serial, vec![None; context.ue.bearers.len()].into());
        self.unrecorded.insert(self.serial);
        env.step_all(&context.ue, || Step::Lease(Leasing::Take(self.serial)));
    }

    pub(super) fn take_lease(
        &mut self,
        env: &Env,
        context: &mut Context,
        place: usize,
        serial: u64,
        link: LlcState,
    ) {
        let links = match &mut context.saved {
            Saved::Leased(current, links) if *current == serial => links,
            _ => return,
        };
        links[place] = Some(link);
        let Some(links) = links.iter().copied().collect::<Option<Vec<_>>>() else { return };
        self.save_with(env, context, &links);
        self.unrecorded.remove(&serial);
        for (bearer, link) in context.ue.bearers.iter().zip(links) {
            self.hold(Held::Lease(bearer.id, Leasing::Grant(serial, link.base)));
        }
    }

    /// Records a UE whose links on Gb are to begin at `links` after a restart.
    pub(super) fn save_with(
        &mut self,
        env: &Env,
        Context { ue, spent_key, .. }: &Context,
        links: &[LlcState],
    ) {
        self.write(|| {
            let keying = match spent_key {
                Some(fingerprint) => Keying::Spent(*fingerprint),
                None if ue.kind() == Kind::Lte => Keying::Spent(ue.key.fingerprint()),
                None => Keying::Key(ue.key.clone(), links.into()),
            };
            let flows = ue.bearers.iter().map(|bearer| SavedFlow {
                profile: bearer.profile,
                teid: bearer.id.teid(Inlet::Core),
                alias: bearer.alias,
                radio_teid: bearer.radio_teid,
                gateway: [bearer.gateway_user, bearer.gateway_control]
                    .map(|tunnel| (env.hosts.address(tunnel.path), tunnel.teid)),
            });
            Record::Serving(Box::new(SavedMobile {
                imsi: ue.imsi,
                control_teid: ue.teid(),
                cell: ue.cell,
                technology: ue.access.technology(),
                tlli: ue.access.id().into(),
                attempt: ue.attempt,
                keying,
                flows: flows.collect(),
                subscription: (*ue.subscription).clone(),
            }))
        });
    }

    /// Another node may soon use the UE's key, so a restart must not bring it back here.
    pub(super) fn save_moving(&mut self, context: &mut Context) {
        let serial = self.forget(context);
        self.write(|| Record::Moving(context.ue.imsi));
        context.saved = Saved::Moving(self.issued);
        for (bearer, serial) in context.ue.bearers.iter().filter_map(|bearer| Some((bearer, serial?))) {
            self.hold(Held::Lease(bearer.id, Leasing::End(serial)));
        }
    }

    /// Whether a crash could still bring the UE back here, so that its handover must not go on yet.
    pub(super) fn is_behind(&self, context: &Context) -> bool {
        matches!(context.saved, Saved::Moving(record) if record > self.durable)
    }

    /// `release` gives the event back once all that has been recorded is durable.
    pub(super) fn hold_event(&mut self, event: Event) {
        self.hold(Held::Event(event));
    }

    /// Keeps the record that a UE was moving when an earlier run stopped.
    pub(super) fn save_absent(&mut self, imsi: Imsi) {
        self.write(|| Record::Moving(imsi));
    }

    pub(super) fn save_gateway(&mut self, gateway: IpAddr, recovery: u8) {
        self.write(|| Record::Gateway(gateway, recovery));
    }

    pub(super) fn save_generation(&mut self, generation: u8) {
        self.write(|| Record::Generation(generation));
    }

    pub(super) fn save_gone(&mut self, imsi: Imsi) {
        self.write(|| Record::Gone(imsi));
    }

    pub(super) fn save_policy(&mut self, roster: &Roster) {
        let domains = roster.domains().map(|status| status.domain);
        self.write(|| {
            Record::Policy(SavedPolicy { text: roster.policy().text().into(), domains: domains.collect() })
        });
    }

    /// Replies once all that has been done so far is saved.
    pub(super) fn reply(&mut self, env: &mut Env, ticket: Ticket, reply: Reply) {
        match self.is_on {
            true => self.replies.push_back((self.serial, ticket, reply)),
            false => env.reply(ticket, Ok(reply)),
        }
    }

    fn if_saved(&self, reply: Reply) -> Result<Reply, Refusal> {
        let Unsaved { mobiles, policy } = &self.unsaved;
        match policy.as_ref().filter(|_| matches!(reply, Reply::Policy(_))).or(mobiles.as_ref()) {
            Some(cause) => {
                Err(Refusal::Conflict(format!("the change is in force, but it is not saved: {cause}")))
            }
            None => Ok(reply),
        }
    }

    /// Whether every UE has its record, and nothing waits for the disk.
    pub(super) fn is_idle(&self) -> bool {
        self.unrecorded.is_empty() && self.replies.is_empty() && self.held.is_empty()
    }

    /// Lets go of one thing that has waited for records that are now durable, and returns it if it is an event.
    pub(super) fn release(&mut self, env: &mut Env) -> Option<Option<Event>> {
        let oldest = self.unrecorded.first().copied().unwrap_or(u64::MAX);
        while let Some((_, ticket, reply)) = self.replies.pop_front_if(|(serial, ..)| *serial < oldest) {
            self.hold(Held::Reply(ticket, reply));
        }
        match self.held.pop_front_if(|(record, _)| *record <= self.durable)?.1 {
            Held::Lease(bearer, leasing) => env.step(bearer, Step::Lease(leasing)),
            Held::Reply(ticket, reply) => env.reply(ticket, self.if_saved(reply)),
            Held::Event(event) => return Some(Some(event)),
        }
        Some(None)
    }
}
