//! What a node saves. Any change here needs a new version of the files.

use std::net::IpAddr;

use baton_engine::{Attempt, LlcState};
use baton_wire::{Imsi, Teid, Tlli};
use serde::{Deserialize, Serialize};

use crate::model::identity::CellNumber;
use crate::model::mobile::{Profile, Subscription};
use crate::model::secret::{Fingerprint, Secret};
use crate::policy::Technology;
use crate::policy::roster::Domain;

/// Each replaces the earlier ones for its mobile, or the earlier policy.
#[derive(Serialize, Deserialize)]
pub(crate) enum Record {
    Serving(Box<SavedMobile>),
    /// It is in a move, so it may be on another node by now.
    Moving(Imsi),
    Gone(Imsi),
    /// This has a file of its own.
    #[serde(skip)]
    Policy(SavedPolicy),
}

impl Record {
    pub(super) fn imsi(&self) -> Option<Imsi> {
        match self {
            Self::Serving(mobile) => Some(mobile.imsi),
            Self::Moving(imsi) | Self::Gone(imsi) => Some(*imsi),
            Self::Policy(_) => None,
        }
    }
}

#[derive(Serialize, Deserialize)]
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

#[derive(Serialize, Deserialize)]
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

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedFlow {
    pub profile: Profile,
    /// The node's own for the core tunnel, which names the bearer.
    pub teid: Teid,
    pub alias: Option<Teid>,
    pub radio_teid: Teid,
    /// The user tunnel, then the control tunnel.
    pub gateway: [(IpAddr, Teid); 2],
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedPolicy {
    pub text: String,
    pub domains: Vec<Domain>,
}

/// What must outlive even the loss of the mobiles.
#[derive(Serialize, Deserialize)]
pub(super) struct Starts {
    pub recovery: u8,
    /// Every key that a mobile in the config has ever started with.
    pub configured: Vec<(Imsi, Fingerprint)>,
}
