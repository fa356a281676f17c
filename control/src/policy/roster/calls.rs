//! The calls: their coming, moving and going.

use std::time::Duration;

use baton_wire::Imsi;

use super::api::{Cause, Error, Record};
use super::site::RETRY;
use super::state::{Entry, Owed, Roster};
use crate::text::Span;

impl Roster {
    /// Adds a call or replaces it. Replacing keeps a move under way, and never shortens a hold.
    pub fn import(&mut self, now: Duration, record: Record) -> Result<(), Error> {
        let Record { imsi, domain, call, hold } = record;
        call.check()?;
        let (site, held_until) = (self.site(&domain)?, now.saturating_add(hold.0));
        let entry = match self.take(imsi) {
            Some(old) => Entry { call, site, held_until: held_until.max(old.held_until), ..old },
            None => {
                Entry { call, site, held_until, moving: None, owed: Owed::default(), owed_from: now, rank: 0 }
            }
        };
        self.file(imsi, entry);
        Ok(())
    }

    /// The call as it stands. A peer that takes it over imports this and then calls
    /// [`arrived`](Self::arrived).
    pub fn export(&self, now: Duration, imsi: Imsi) -> Option<Record> {
        let entry = self.calls.get(&imsi)?;
        let (domain, hold) =
            (self.sites[entry.site].domain.id.clone(), Span(entry.held_until.saturating_sub(now)));
        Some(Record { imsi, domain, call: entry.call.clone(), hold })
    }

    /// Forgets a call that has ended or gone to a peer, and says whether it was known.
    pub fn remove(&mut self, imsi: Imsi) -> bool {
        self.take(imsi).is_some()
    }

    /// Whether the roster has this call.
    pub fn knows(&self, imsi: Imsi) -> bool {
        self.calls.contains_key(&imsi)
    }

    /// Reports a move towards `cell`, whoever began it. Nothing is decided for the call until it ends.
    pub fn moving(&mut self, imsi: Imsi, cell: u32) {
        let to = self.site_of(cell);
        self.update(imsi, |entry| {
            entry.moving = entry.moving.or(Some((to.unwrap_or(entry.site), Cause::Api)))
        });
    }

    /// Forgets a call whose move has taken it to a peer. It counts there until that peer next reports.
    pub fn left(&mut self, imsi: Imsi) {
        if let Some(entry) = self.take(imsi).filter(|entry| entry.expected_site() != entry.site) {
            let site = &mut self.sites[entry.expected_site()];
            (site.expected, site.elsewhere) = (site.expected + 1, site.elsewhere + 1);
        }
    }

    /// Reports how an [`Action::Move`](super::Action::Move) ended.
    pub fn moved(&mut self, now: Duration, imsi: Imsi, ok: bool) {
        let hold = self.policy.hold;
        self.update(imsi, |entry| match entry.moving.take() {
            Some((to, _)) if ok => entry.settle(to, now + hold),
            Some((to, cause)) => {
                // A domain that sheds calls asks again by itself, and so does a user of the API.
                entry.owed.review |= cause == Cause::Review;
                entry.owed.offers |= u64::from(cause == Cause::NewDomain) << to;
                entry.owed_from = now + hold.max(RETRY);
            }
            None => {}
        });
    }

    /// Reports a move that this roster did not ask for: a radio's, an operator's or a peer's.
    pub fn arrived(&mut self, now: Duration, imsi: Imsi, cell: u32) -> Result<(), Error> {
        let site = self.site_of(cell).ok_or(Error::UnknownCell(cell))?;
        let held_until = now + self.policy.hold;
        self.update(imsi, |entry| entry.settle(site, held_until)).ok_or(Error::UnknownCall(imsi))
    }

    /// The one way to change an entry, so that the indexes always agree with it.
    pub(super) fn update<T>(&mut self, imsi: Imsi, change: impl FnOnce(&mut Entry) -> T) -> Option<T> {
        let mut entry = self.take(imsi)?;
        let result = change(&mut entry);
        self.file(imsi, entry);
        Some(result)
    }

    fn take(&mut self, imsi: Imsi) -> Option<Entry> {
        let entry = self.calls.remove(&imsi)?;
        self.sites[entry.site].members.remove(&(entry.rank, imsi));
        self.sites[entry.expected_site()].expected -= 1;
        if let Some(due) = entry.due() {
            self.agenda.due.remove(&(due, imsi));
        }
        Some(entry)
    }

    fn file(&mut self, imsi: Imsi, mut entry: Entry) {
        entry.rank = self.policy.priority(self.policy.class(&entry.call.class));
        self.sites[entry.site].members.insert((entry.rank, imsi));
        self.sites[entry.expected_site()].expected += 1;
        self.agenda.due.extend(entry.due().map(|due| (due, imsi)));
        self.calls.insert(imsi, entry);
    }
}
