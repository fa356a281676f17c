//! Says what must be saved, and holds back whatever must not happen until it is.
//!
//! Records are counted. The node's owner writes them in order, and reports how many are durable.

use std::collections::{BTreeSet, VecDeque};

use baton_engine::{BearerId, Event, Kind, Leasing, LlcState, Owner, Step};
use baton_wire::Imsi;
use foldhash::HashMap;

use super::{Node, Notice};
use crate::mobile::{MAX_BEARERS, Mobile};
use crate::request::{Reply, Ticket};
use crate::state::{Keying, Record, SavedFlow, SavedMobile, SavedPolicy};

/// What waits for the disk.
enum Held {
    Lease(BearerId, Leasing),
    Event(Event),
    Reply(Ticket, Reply),
}

/// The leases of a mobile in a GSM cell.
struct Leases {
    serial: u64,
    /// By flow, once its worker has answered.
    links: [Option<LlcState>; MAX_BEARERS],
}

#[derive(Default)]
pub(super) struct Saving {
    records: Vec<Record>,
    issued: u64,
    durable: u64,
    held: VecDeque<(u64, Held)>,
    serial: u64,
    leases: HashMap<Owner, Leases>,
    /// The leases whose mobiles have no record yet, and the replies that wait for all up to one.
    unrecorded: BTreeSet<u64>,
    replies: VecDeque<(u64, Ticket, Reply)>,
    /// The record that says that a mobile is moving, until it is durable.
    leaving: HashMap<Owner, u64>,
}

impl Saving {
    pub(super) fn write(&mut self, record: Record) {
        self.records.push(record);
        self.issued += 1;
    }

    fn hold(&mut self, held: Held) {
        self.held.push_back((self.issued, held));
    }

    /// Returns the serial of the mobile's leases.
    pub(super) fn forget(&mut self, owner: Owner) -> Option<u64> {
        self.leaving.remove(&owner);
        let serial = self.leases.remove(&owner)?.serial;
        self.unrecorded.remove(&serial);
        Some(serial)
    }
}

impl Node {
    /// The records since the last call, and how many there have been in all.
    pub(crate) fn take_records(&mut self) -> (Vec<Record>, u64) {
        self.saving
            .as_mut()
            .map(|saving| (std::mem::take(&mut saving.records), saving.issued))
            .unwrap_or_default()
    }

    /// No crash can now undo the first `count` records.
    pub(crate) fn saved(&mut self, count: u64) {
        self.saving.iter_mut().for_each(|saving| saving.durable = count);
    }

    pub(crate) fn report(&mut self, notice: Notice) {
        self.cx.notices.push_back(notice);
    }

    /// Saves a mobile that is settled. One in a GSM cell first gets its leases from its worker.
    pub(super) fn save(&mut self, owner: Owner) {
        let (Some(saving), Some(context)) = (&mut self.saving, self.contexts.get(owner)) else { return };
        saving.forget(owner);
        if context.mobile.kind() != Kind::Gprs || self.unkeyed.contains_key(&owner) {
            return self.write_mobile(owner, &[]);
        }
        saving.serial += 1;
        let serial = saving.serial;
        saving.leases.insert(owner, Leases { serial, links: [None; MAX_BEARERS] });
        saving.unrecorded.insert(serial);
        self.cx.step_all(&context.mobile, || Step::Lease(Leasing::Take(serial)));
    }

    pub(super) fn take_lease(&mut self, owner: Owner, place: usize, serial: u64, link: LlcState) {
        let (Some(saving), Some(context)) = (&mut self.saving, self.contexts.get(owner)) else { return };
        let Some(leases) = saving.leases.get_mut(&owner).filter(|leases| leases.serial == serial) else {
            return;
        };
        leases.links[place] = Some(link);
        let flows = context.mobile.flows.clone();
        let Some(links) = leases.links[..flows.len()].iter().copied().collect::<Option<Vec<_>>>() else {
            return;
        };
        self.write_mobile(owner, &links);
        let Some(saving) = &mut self.saving else { return };
        saving.unrecorded.remove(&serial);
        for (flow, link) in flows.iter().zip(links) {
            saving.hold(Held::Lease(flow.bearer, Leasing::Grant(serial, link.base)));
        }
    }

    pub(super) fn write_mobile(&mut self, owner: Owner, links: &[LlcState]) {
        let (Some(saving), Some(context)) = (&mut self.saving, self.contexts.get(owner)) else { return };
        let Mobile { imsi, cell, technology, tlli, ref key, attempt, ref flows, ref subscription, .. } =
            context.mobile;
        let keying = match self.unkeyed.get(&owner) {
            Some(&fingerprint) => Keying::Spent(fingerprint),
            None if context.mobile.kind() == Kind::Lte => Keying::Spent(key.fingerprint()),
            None => Keying::Key(key.clone(), links.into()),
        };
        let flows = flows.iter().map(|flow| SavedFlow {
            profile: flow.profile,
            teid: flow.bearer.teid(baton_engine::Inlet::Core),
            alias: flow.alias,
            radio_teid: flow.radio_teid,
            gateway: [flow.gateway_user, flow.gateway_control]
                .map(|tunnel| (self.cx.routes.remote(tunnel.path), tunnel.teid)),
        });
        let (control_teid, flows, subscription) =
            (context.mobile.teid(), flows.collect(), (**subscription).clone());
        let saved =
            SavedMobile { imsi, control_teid, cell, technology, tlli, attempt, keying, flows, subscription };
        saving.write(Record::Serving(Box::new(saved)));
    }

    /// Another node may soon use the mobile's key, so a restart must not bring it back here.
    pub(super) fn save_moving(&mut self, owner: Owner) {
        let (Some(saving), Some(context)) = (&mut self.saving, self.contexts.get(owner)) else { return };
        let serial = saving.forget(owner);
        saving.write(Record::Moving(context.mobile.imsi));
        saving.leaving.insert(owner, saving.issued);
        for (flow, serial) in context.mobile.flows.iter().filter_map(|flow| Some((flow, serial?))) {
            saving.hold(Held::Lease(flow.bearer, Leasing::End(serial)));
        }
    }

    /// Whether the mobile's move must not begin yet. If so, the event comes again when it may.
    pub(super) fn hold_preparation(&mut self, owner: Owner, event: impl FnOnce() -> Event) -> bool {
        let Some(saving) = &mut self.saving else { return false };
        let is_early = saving.leaving.get(&owner).is_some_and(|&record| record > saving.durable);
        if is_early {
            saving.hold(Held::Event(event()));
        }
        is_early
    }

    pub(super) fn save_gone(&mut self, imsi: Imsi) {
        self.saving.iter_mut().for_each(|saving| saving.write(Record::Gone(imsi)));
    }

    pub(super) fn save_policy(&mut self) {
        let (Some(saving), roster) = (&mut self.saving, &self.calls.roster) else { return };
        let domains = roster.domains().map(|status| status.domain).collect();
        saving.write(Record::Policy(SavedPolicy { text: roster.policy().text().into(), domains }));
    }

    /// Replies once all that has been done so far is saved.
    pub(super) fn reply_when_saved(&mut self, ticket: Ticket, reply: Reply) {
        match &mut self.saving {
            Some(saving) => saving.replies.push_back((saving.serial, ticket, reply)),
            None => self.replies.push_back((ticket, Ok(reply))),
        }
    }

    /// Lets go of what has waited for records that are now durable, and returns how much that was.
    pub(super) fn release_held(&mut self) -> usize {
        let mut work = 0;
        while let Some(saving) = &mut self.saving {
            let oldest = saving.unrecorded.first().copied().unwrap_or(u64::MAX);
            while let Some((_, ticket, reply)) = saving.replies.pop_front_if(|(serial, ..)| *serial < oldest)
            {
                saving.hold(Held::Reply(ticket, reply));
            }
            let durable = saving.durable;
            match saving.held.pop_front_if(|(record, _)| *record <= durable && work < 8 * super::QUOTA) {
                Some((_, Held::Lease(bearer, leasing))) => self.cx.step(bearer, Step::Lease(leasing)),
                Some((_, Held::Event(event))) => self.on_event(event),
                Some((_, Held::Reply(ticket, reply))) => self.replies.push_back((ticket, Ok(reply))),
                None => break,
            }
            work += 1;
        }
        work
    }
}
