//! What a node saves. `encoding` puts it in the frozen form of the files.

use std::collections::BTreeMap;
use std::net::IpAddr;

use baton_engine::{Attempt, LlcState};
use baton_wire::{Imsi, Teid, Tlli};

use crate::model::identity::CellNumber;
use crate::model::mobile::{Profile, Subscription, any_address};
use crate::model::secret::{Fingerprint, Secret};
use crate::policy::Technology;
use crate::policy::roster::Domain;

/// Each replaces the earlier ones for its mobile, or the earlier policy.
pub(crate) enum Record {
    Serving(Box<SavedMobile>),
    /// It is in a move, so it may be on another node by now.
    Moving(Imsi),
    Gone(Imsi),
    Policy(SavedPolicy),
    /// A gateway's Recovery, by which its restart is noticed even if the node was down for it.
    Gateway(IpAddr, u8),
    /// The generation at which this run's TEIDs begin.
    Generation(u8),
}

impl Record {
    pub(super) fn imsi(&self) -> Option<Imsi> {
        match self {
            Self::Serving(mobile) => Some(mobile.imsi),
            Self::Moving(imsi) | Self::Gone(imsi) => Some(*imsi),
            Self::Policy(_) | Self::Gateway(..) | Self::Generation(_) => None,
        }
    }
}

pub(crate) struct SavedMobile {
    pub imsi: Imsi,
    pub control_teid: Teid,
    pub cell: CellNumber,
    pub technology: Technology,
    pub tlli: Tlli,
    pub attempt: Attempt,
    pub keying: Keying,
    pub flows: Vec<SavedFlow>,
    pub subscription: Subscription,
}

impl SavedMobile {
    /// Has its PDP contexts created again.
    pub(super) fn forget_pdp_contexts(&mut self) {
        self.subscription
            .addresses
            .iter_mut()
            .for_each(|(_, address)| *address = any_address(address.is_ipv6()));
    }
}

pub(crate) enum Keying {
    /// In a GSM cell, with a link for each flow that begins where its lease ends.
    Key(Secret, Vec<LlcState>),
    /// The key cannot be used again, so it is not kept.
    Spent(Fingerprint),
}

impl Keying {
    pub(crate) fn fingerprint(&self) -> Fingerprint {
        match self {
            Self::Key(key, _) => key.fingerprint(),
            Self::Spent(fingerprint) => *fingerprint,
        }
    }
}

pub(crate) struct SavedFlow {
    pub profile: Profile,
    /// The node's own for the core tunnel, which names the bearer.
    pub teid: Teid,
    pub alias: Option<Teid>,
    pub radio_teid: Teid,
    /// The user tunnel, then the control tunnel.
    pub gateway: [(IpAddr, Teid); 2],
}

#[derive(Clone, PartialEq)]
pub(crate) struct SavedPolicy {
    pub text: String,
    pub domains: Vec<Domain>,
}

/// What must outlive even the loss of the mobiles.
#[derive(Default)]
pub(super) struct Starts {
    pub recovery: u8,
    /// Every key that a mobile in the config has ever started with.
    pub configured: Vec<(Imsi, Fingerprint)>,
    pub gateways: BTreeMap<IpAddr, u8>,
    pub generation: Option<u8>,
}
