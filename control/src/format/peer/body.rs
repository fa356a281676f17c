//! The record of version 1, as postcard lays it out: variants and fields are known by their order, which
//! must not change. A skipped field is one of the additions.

use std::net::IpAddr;

use baton_engine::{Attempt, Plan, Snapshot};
use baton_wire::Tlli;
use baton_wire::gtpc::Details;
use serde::{Deserialize, Serialize};

use super::parts::{self, As};
use crate::format::v1;
use crate::model::identity::CellNumber;
use crate::model::mobile::{Profile, Subscription};
use crate::model::secret::Secret;
use crate::radio::FreshLink;

/// What goes with a GTP-C message.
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
    /// In Forward Context from the source, or its acknowledgement of `Ask`. With no bearer, from either node,
    /// it asks whether the other is still at work.
    SnStatus(Attempt, Vec<SnStatus>),
    /// In Forward Context from the target: the number that a lost marker carried.
    Ask(Attempt, u8),
    /// In Forward Relocation Complete and Relocation Cancel.
    Attempt(Attempt),
    /// In Relocation Cancel Response: the UE has arrived.
    TooLate,
    /// A gateway's Private Extension, which is not sealed.
    Plain(Vec<u8>),
    /// In Echo Request: a numbered report on the sender's own domains.
    Loads(u64, Vec<Load>),
    /// Standard elements, which go in the message itself. A peer gets `None` beside them.
    #[serde(skip)]
    Details(Box<Details>),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SnStatus {
    /// The bearer's, among its UE's.
    pub place: u8,
    #[serde(with = "As::<parts::Status>")]
    pub status: Snapshot,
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
    /// The UE's name at the source's radio.
    pub tlli: Tlli,
    /// The key for the target cell.
    pub key: Secret,
    pub rekeyed: bool,
    pub keeps_tlli: bool,
    /// The host that forwarded packets will come from.
    pub forwarder: IpAddr,
    pub bearers: Vec<BearerContext>,
    #[serde(with = "As::<v1::Subscription>")]
    pub subscription: Subscription,
    /// The last bearers' tunnels, if the message itself has no room for them.
    #[serde(skip)]
    pub further: Vec<Tunnels>,
    /// A `ForBss`, with what the source BSS has for the target BSS.
    #[serde(skip)]
    pub bss: Vec<u8>,
}

/// A bearer's tunnels at its gateway, for the user plane and then for control.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Tunnels {
    pub teids: [u32; 2],
    /// Unless they are those of the first bearer.
    pub addresses: Option<[IpAddr; 2]>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct BearerContext {
    #[serde(with = "As::<v1::Profile>")]
    pub profile: Profile,
    #[serde(with = "As::<parts::Plan>")]
    pub plan: Plan,
    #[serde(with = "As::<parts::Status>")]
    pub status: Snapshot,
    pub last_sn: Option<u16>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Admission {
    /// The UE's name at the target's radio.
    pub tlli: Tlli,
    /// The target cell's radio.
    pub radio: IpAddr,
    pub links: Vec<Option<FreshLink>>,
    /// A `ForBss`, with what the target BSS has for the source BSS.
    #[serde(skip)]
    pub bss: Vec<u8>,
    /// The chaining count of the next-hop key, if the target's key comes from one.
    #[serde(skip)]
    pub ncc: Option<u8>,
}
