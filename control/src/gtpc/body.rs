//! What a message between peers carries in its Private Extension.

use std::net::IpAddr;

use baton_engine::{Attempt, Plan, Snapshot};
use baton_wire::Tlli;
use baton_wire::gtpc::Message;
use serde::{Deserialize, Serialize};

use crate::model::config::CellNumber;
use crate::model::mobile::{Profile, Subscription};
use crate::model::secret::Secret;
use crate::radio::FreshLink;

/// A response, or `None` if every try went unanswered.
pub(crate) type Response<'a> = Option<(Message<'a>, Body)>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Body {
    #[default]
    None,
    /// In Forward Relocation Request.
    Relocation(Relocation),
    /// In Forward Relocation Response.
    Admission(Admission),
    /// In any refusal: why.
    Refusal(String),
    /// In Forward Context from the source, or its acknowledgement of `Ask`: bearers by their place.
    SnStatus(Attempt, Vec<(u8, Snapshot)>),
    /// In Forward Context from the target: the number that a lost marker carried.
    Ask(Attempt, u8),
    /// In Forward Relocation Complete and Relocation Cancel.
    Attempt(Attempt),
    /// In Relocation Cancel Response: the UE has arrived.
    TooLate,
    /// From a gateway, which seals nothing.
    Plain(Vec<u8>),
    /// In Echo Request: a numbered report on the sender's own domains.
    Loads(u64, Vec<Load>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Load {
    pub cell: CellNumber,
    pub calls: u32,
    pub other_load: f64,
    pub open: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Relocation {
    pub attempt: Attempt,
    pub tlli: Tlli,
    /// The key for the target cell.
    pub key: Secret,
    pub rekeyed: bool,
    pub keeps_tlli: bool,
    /// The host that forwarded packets will come from.
    pub forwarder: IpAddr,
    pub bearers: Vec<BearerContext>,
    pub subscription: Subscription,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct BearerContext {
    pub profile: Profile,
    pub plan: Plan,
    pub status: Snapshot,
    pub last_sn: Option<u16>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Admission {
    pub tlli: Tlli,
    /// The target cell's radio.
    pub radio: IpAddr,
    pub links: Vec<Option<FreshLink>>,
}

/// What a gateway adds to Suspend Acknowledge: each bearer's last GTP-U SN, two octets each, in
/// order of bearer identity.
pub struct Suspended;

impl Suspended {
    pub fn write(last: impl IntoIterator<Item = u16>) -> Vec<u8> {
        last.into_iter().flat_map(u16::to_be_bytes).collect()
    }

    pub(crate) fn read(private: &[u8], place: usize) -> Option<u16> {
        private.as_chunks().0.get(place).copied().map(u16::from_be_bytes)
    }
}
