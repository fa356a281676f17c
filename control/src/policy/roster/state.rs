//! What a roster holds.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use baton_wire::Imsi;

use super::api::{Action, Cause};
use super::journal::Journal;
use super::site::Site;
use crate::policy::{Call, Policy};

/// A node's policy, domains and calls.
#[derive(Debug, Default)]
pub struct Roster {
    pub(super) policy: Arc<Policy>,
    /// A domain keeps its index for good.
    pub(super) sites: Vec<Site>,
    pub(super) calls: BTreeMap<Imsi, Entry>,
    pub(super) agenda: Agenda,
    pub(super) actions: VecDeque<Action>,
    pub(super) journal: Journal,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub call: Call,
    pub site: usize,
    pub moving: Option<(usize, Cause)>,
    pub held_until: Duration,
    pub owed: Owed,
    /// When what is owed may be raised, hold time aside.
    pub owed_from: Duration,
    /// The priority that the call is filed under in its site.
    pub(super) rank: u32,
}

impl Entry {
    /// Where the call will be once any move under way is done.
    pub(super) fn expected_site(&self) -> usize {
        self.moving.map_or(self.site, |(to, _)| to)
    }

    pub(super) fn due(&self) -> Option<Duration> {
        (self.owed != Owed::default() && self.moving.is_none()).then(|| self.owed_from.max(self.held_until))
    }

    pub(super) fn settle(&mut self, site: usize, held_until: Duration) {
        (self.site, self.moving, self.held_until, self.call.quality) = (site, None, held_until, None);
    }
}

/// What a call has yet to be considered for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Owed {
    pub review: bool,
    /// The sites that became available.
    pub offers: u64,
}

impl Owed {
    pub(super) const REVIEW: Self = Self { review: true, offers: 0 };

    pub(super) fn add(&mut self, more: Self) {
        self.review |= more.review;
        self.offers |= more.offers;
    }
}

#[derive(Debug, Default)]
pub(super) struct Agenda {
    /// What is being marked on every call, and the last call marked.
    pub(super) sweep: Option<(Owed, Option<Imsi>)>,
    /// What the sweep after this one marks.
    pub(super) waiting: Owed,
    /// The calls that are owed something, by when it may be raised.
    pub due: BTreeSet<(Duration, Imsi)>,
    pub(super) next_request: Duration,
    /// Each site takes a turn, and then `due`.
    pub(super) turn: usize,
}
