//! The control planes that have set up an association (6.2.6).

use std::net::{IpAddr, SocketAddr};
use std::ops::{Index, IndexMut};

use baton_engine::Time;
use baton_wire::pfcp::NodeId;

use super::requests::Requests;

/// The most control planes on one node.
pub(crate) const MAX_ASSOCIATIONS: usize = 64;

/// An association's place. It is valid until the endpoint says that the association has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AssociationId(u8);

pub(crate) struct Association {
    /// Its Node ID, as text in lower case.
    pub name: String,
    /// Where its setup came from.
    pub address: SocketAddr,
    /// When it started.
    pub recovery: u32,
    /// Counts its setups. It may have forgotten a session that it has not named since the last.
    pub setups: u16,
    /// It has answered the last heartbeat, or sent one since.
    pub is_up: bool,
    /// The sessions' owner keeps this count.
    pub sessions: usize,
    /// `Time::NEVER` while one is unanswered.
    pub(super) next_heartbeat: Time,
    pub(super) requests: Requests,
}

impl Association {
    /// How many of its reports wait for an answer.
    pub(crate) fn reports(&self) -> usize {
        self.requests.reports()
    }
}

#[derive(Default)]
pub(crate) struct Associations(Vec<Option<Association>>);

pub(super) fn name_of(node: NodeId<'_>) -> String {
    node.to_string().to_ascii_lowercase()
}

impl Associations {
    pub(crate) fn iter(&self) -> impl Iterator<Item = (AssociationId, &Association)> {
        (0..).zip(&self.0).filter_map(|(place, held)| Some((AssociationId(place), held.as_ref()?)))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (AssociationId, &mut Association)> {
        (0..).zip(&mut self.0).filter_map(|(place, held)| Some((AssociationId(place), held.as_mut()?)))
    }

    pub(crate) fn named(&self, node: NodeId<'_>) -> Option<AssociationId> {
        let name = name_of(node);
        self.iter().find_map(|(id, association)| (association.name == name).then_some(id))
    }

    pub(crate) fn on_host(&self, host: IpAddr) -> impl Iterator<Item = AssociationId> {
        self.iter().filter_map(move |(id, association)| (association.address.ip() == host).then_some(id))
    }

    /// Who sent a message that has no Node ID. The port decides only among several on one host.
    pub(super) fn sender(&self, from: SocketAddr) -> Option<AssociationId> {
        let is_alone = self.on_host(from.ip()).count() == 1;
        self.on_host(from.ip()).find(|&id| is_alone || self[id].address == from)
    }

    /// When all places are taken, one that is silent and has no sessions gives way.
    pub(super) fn insert(&mut self, association: Association) -> Option<AssociationId> {
        if self.0.len() < MAX_ASSOCIATIONS && self.0.iter().all(Option::is_some) {
            self.0.push(None);
        }
        let is_spent =
            |held: &Option<Association>| held.as_ref().is_some_and(|old| !old.is_up && old.sessions == 0);
        let place = self.0.iter().position(Option::is_none).or_else(|| self.0.iter().position(is_spent))?;
        self.0[place] = Some(association);
        Some(AssociationId(place as u8))
    }

    pub(super) fn remove(&mut self, id: AssociationId) -> Option<Association> {
        self.0[usize::from(id.0)].take()
    }
}

impl Index<AssociationId> for Associations {
    type Output = Association;

    fn index(&self, id: AssociationId) -> &Association {
        self.0[usize::from(id.0)].as_ref().expect("sessions end with their association")
    }
}

impl IndexMut<AssociationId> for Associations {
    fn index_mut(&mut self, id: AssociationId) -> &mut Association {
        self.0[usize::from(id.0)].as_mut().expect("sessions end with their association")
    }
}
