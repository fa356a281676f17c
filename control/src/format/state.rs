//! The entries of the three files in a state directory.
//!
//! What is here may not change without a new version of its file. A postcard entry may be followed by
//! more, which a reader that does not know it passes over, and a JSON entry may gain optional keys.

use std::net::IpAddr;

use baton_wire::Imsi;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::entries::{Entry, Format};
use super::v1::{Choice, LlcState, Profile, Subscription};
use crate::model::secret::Secret;
use crate::policy::Technology;
use crate::text::Share;

/// A log of [`Mobile`]s in postcard. Each replaces the earlier ones of its IMSI.
pub(crate) const MOBILES: Format = Format { name: "mobiles", version: 1 };

/// Two of [`Policy`] in JSON: the one in force, and the one that the config had.
pub(crate) const POLICY: Format = Format { name: "policy", version: 1 };

/// One [`Starts`] in postcard, and then [`AfterStarts`].
pub(crate) const STARTS: Format = Format { name: "starts", version: 1 };

/// An IMSI is its digits as text, and a key its hex digits.
#[derive(Serialize, Deserialize)]
pub(crate) enum Mobile {
    Serving(Box<Serving>),
    Moving(Imsi),
    Gone(Imsi),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Serving {
    pub imsi: Imsi,
    pub control_teid: u32,
    pub cell: u16,
    pub technology: Choice<Technology>,
    /// Outside GSM it is only the number by which replies and the radio name the mobile.
    pub tlli: u32,
    pub attempt: u32,
    pub keying: Keying,
    pub bearers: Vec<Bearer>,
    pub subscription: Subscription,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Keying {
    Key(Secret, Vec<LlcState>),
    Spent([u8; 16]),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Bearer {
    pub profile: Profile,
    pub teid: u32,
    pub alias: Option<u32>,
    pub radio_teid: u32,
    pub gateway: [(IpAddr, u32); 2],
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Policy {
    pub text: String,
    pub domains: Vec<Domain>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Domain {
    pub id: String,
    pub technology: Technology,
    pub cell: u32,
    pub kbps: f64,
    pub delay_ms: f64,
    pub security: u32,
    pub quality: f64,
    pub cost: f64,
    pub revenue: f64,
    pub capacity: u32,
    pub load_limit: Share,
    pub other_load: Share,
    pub open: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Starts {
    pub recovery: u8,
    pub configured: Vec<(Imsi, [u8; 16])>,
}

/// Each gateway's Recovery, and the generation at which the latest run's TEIDs began.
pub(crate) type AfterStarts = (Vec<(IpAddr, u8)>, Option<u8>);

/// After a serving mobile: the negotiated QoS profiles that are not the default, by NSAPI, and its session at
/// a PDN gateway.
pub(crate) type AfterServing = (Vec<(baton_wire::Nsapi, Vec<u8>)>, Option<super::pdn::Pdn>);

/// A record, and what has been added after it if that is not its default.
pub(crate) fn encode<More: Serialize + Default + PartialEq>(record: &impl Serialize, more: &More) -> Entry {
    fn sized(value: &impl Serialize) -> Entry {
        // Sized first, so that growing leaves no copy of a key behind.
        let len = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default()).unwrap_or(0);
        Zeroizing::new(postcard::to_extend(value, Vec::with_capacity(len)).unwrap_or_default())
    }
    if *more == More::default() { sized(record) } else { sized(&(record, more)) }
}

pub(crate) fn decode<T: DeserializeOwned, More: DeserializeOwned + Default>(
    entry: &[u8],
) -> Option<(T, More)> {
    match postcard::take_from_bytes(entry).ok()? {
        (record, []) => Some((record, More::default())),
        (record, rest) => Some((record, postcard::from_bytes(rest).ok()?)),
    }
}
