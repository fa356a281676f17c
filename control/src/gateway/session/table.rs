//! All of a node's sessions, and the keys that lead to each.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

use baton_engine::rules::{Directory, Key, NetworkId, SessionId};
use baton_wire::pfcp::SessionRequest;

use super::change::{Change, Once};
use super::detection::Detection;
use super::flow::SharedFilters;
use super::rules::{Packed, RuleSet};
use super::site::Site;
use crate::pfcp::{AssociationId, Refusal};

pub(crate) struct Session {
    pub association: AssociationId,
    /// The association's count of setups when the control plane last named the session.
    pub setups: u16,
    /// The control plane's F-SEID.
    pub their_seid: u64,
    pub their_host: IpAddr,
    pub rules: Packed,
}

/// A place, and what outlives the sessions in it so that a late message or packet meets no new one.
struct Slot {
    /// The top half of the SEID.
    generation: u32,
    tag: u16,
    session: Option<Session>,
}

pub(crate) struct Sessions {
    pub site: Site,
    pub directory: Arc<Directory>,
    slots: Vec<Slot>,
    /// The place that has been free longest is taken first.
    free: VecDeque<SessionId>,
    limit: usize,
    /// Differs from one start to the next.
    first_generation: u32,
    filters: SharedFilters,
    count: usize,
}

impl Sessions {
    pub(crate) fn new(site: Site, directory: Arc<Directory>, limit: usize, first_generation: u32) -> Self {
        let (slots, free, filters) = (Vec::with_capacity(limit), VecDeque::new(), SharedFilters::default());
        Self { site, directory, slots, free, limit, first_generation, filters, count: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.count
    }

    pub(crate) fn get(&self, id: SessionId) -> Option<&Session> {
        self.slots.get(id.0 as usize)?.session.as_ref()
    }

    pub(crate) fn get_mut(&mut self, id: SessionId) -> Option<&mut Session> {
        self.slots.get_mut(id.0 as usize)?.session.as_mut()
    }

    /// Those at `first` and after it.
    pub(crate) fn from(&self, first: u32) -> impl Iterator<Item = (SessionId, &Session)> {
        (first..self.slots.len() as u32).map(SessionId).filter_map(|id| Some((id, self.get(id)?)))
    }

    pub(crate) fn seid(&self, id: SessionId) -> u64 {
        u64::from(self.slots[id.0 as usize].generation) << 32 | u64::from(id.0)
    }

    pub(crate) fn find(&self, seid: u64) -> Option<(SessionId, &Session)> {
        let id = SessionId(seid as u32);
        Some((id, self.get(id)?)).filter(|_| self.seid(id) == seid)
    }

    /// Where `insert` will put the next session, if there is room.
    pub(crate) fn vacancy(&mut self) -> Option<SessionId> {
        if self.free.is_empty() && self.slots.len() < self.limit {
            self.free.push_back(SessionId(self.slots.len() as u32));
            let generation = self.first_generation;
            self.slots.push(Slot { generation, tag: generation as u16, session: None });
        }
        self.free.front().copied()
    }

    pub(crate) fn insert(&mut self, session: Session) {
        let Some(id) = self.free.pop_front() else { return };
        let slot = &mut self.slots[id.0 as usize];
        (slot.generation, slot.session) = (slot.generation.wrapping_add(1).max(1), Some(session));
        self.count += 1;
    }

    /// The place stays taken until `vacate`, since its worker may have more to say.
    pub(crate) fn remove(&mut self, id: SessionId) -> Option<Session> {
        self.slots[id.0 as usize].session.take().inspect(|_| self.count -= 1)
    }

    pub(crate) fn vacate(&mut self, id: SessionId) {
        self.free.push_back(id);
    }

    /// Applies a request to `rules`, which are a copy of those at `id`.
    pub(crate) fn change(
        &mut self,
        id: SessionId,
        rules: &mut RuleSet,
        request: &SessionRequest<'_>,
    ) -> Result<Once, Refusal> {
        let (Self { site, directory, filters, slots, .. }, place) = (self, id.0 as usize);
        let detection = Detection { site, directory, filters, session: id, tag: slots[place].tag };
        let once;
        (once, slots[place].tag) = Change { detection, request, rules, once: Once::default() }.apply()?;
        Ok(once)
    }

    /// The keys that bring packets to these rules, each with its PDR.
    pub(crate) fn claims(rules: &RuleSet) -> impl Iterator<Item = (u16, Key)> {
        rules.pdrs.iter().flat_map(|pdr| {
            let ues = pdr.pdi.ue_addresses().filter(|_| pdr.pdi.teid.is_none()).map(|ue| match ue {
                IpAddr::V6(ue) => IpAddr::V6((ue.to_bits() >> 64 << 64).into()),
                v4 => v4,
            });
            let ues = ues.map(|ue| Key::Ue(NetworkId(pdr.pdi.network), ue));
            pdr.pdi.teid.map(Key::Tunnel).into_iter().chain(ues).map(|key| (pdr.id, key))
        })
    }

    /// The session other than `id` that has `key`, in the directory or as a TEID that the node chose.
    pub(crate) fn rival(&self, id: SessionId, key: Key) -> Option<SessionId> {
        let chooser = || match key {
            Key::Tunnel(teid) => SessionId::of(teid).filter(|&other| {
                other != id && self.get(other).is_some_and(|it| it.rules.unpack().has_teid(teid))
            }),
            _ => None,
        };
        self.directory.get(key).or_else(chooser).filter(|&holder| holder != id)
    }
}
