//! A mobile and its bearers, as a config or a request gives them.

use std::fmt::Display;
use std::net::IpAddr;

use baton_engine::{Kind, LlcState};
use baton_wire::{Imsi, Teid, Tlli};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::profile::{MAX_BEARERS, MAX_UE_BEARERS, Profile, Unfit, check_gb};
use crate::model::identity::CellNumber;
use crate::model::secret::Secret;
use crate::policy::{Call, Flaw};
use crate::schema;
use crate::text::{self, Document};

/// A mobile to add to a node.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "NewMobile")]
pub struct MobileSpec {
    /// Its subscriber's identity.
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    /// One of the node's own cells.
    pub cell: CellNumber,
    /// Its name towards the radio. By default the node chooses one.
    #[schemars(with = "Option<schema::Tlli>")]
    pub tlli: Option<Tlli>,
    /// Kc in a GSM cell, and KeNB in an LTE cell.
    #[schemars(with = "schema::Key")]
    pub key: Secret,
    /// The offset of the GEA input on Gb (TS 44.064 annex A).
    #[serde(default)]
    pub iov_ui: u32,
    /// Its GGSN or SGW.
    #[schemars(with = "schema::IpAddress")]
    pub gateway: IpAddr,
    /// With this, the node creates a PDP context for each bearer at the gateway, and deletes it in the end.
    #[schemars(length(max = 99))]
    pub apn: Option<String>,
    /// With this, policy may move the mobile.
    pub call: Option<Call>,
    /// Each with an NSAPI of its own.
    #[serde(rename = "bearer")]
    #[schemars(length(min = 1, max = MAX_UE_BEARERS))]
    pub bearers: Vec<BearerSpec>,
}

/// One bearer of a mobile to add.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "NewBearer")]
pub struct BearerSpec {
    /// The gateway's user-plane TEID, unless the mobile has an `apn`.
    #[serde(default)]
    #[schemars(with = "schema::Teid")]
    pub gateway_teid: Teid,
    /// With an `apn`, asks for an IPv6 address.
    #[serde(default)]
    pub ipv6: bool,
    /// The gateway's control TEID; by default the same.
    #[schemars(with = "Option<schema::Teid>")]
    pub gateway_control_teid: Option<Teid>,
    /// Where the gateway sends downlink, below 2^31. By default the node chooses.
    #[schemars(with = "Option<schema::Teid>")]
    pub teid: Option<Teid>,
    /// The radio's TEID, except in a GSM cell.
    #[schemars(with = "Option<schema::Teid>")]
    pub radio_teid: Option<Teid>,
    /// How it is ciphered and handed over.
    #[serde(default)]
    pub profile: Profile,
    /// Where its numbers begin.
    #[serde(default)]
    pub start: Start,
}

/// A bearer's first numbers.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Start {
    /// The N-PDU number or PDCP COUNT.
    pub down: u32,
    /// The same in the uplink.
    pub up: u32,
    /// OC + N(U).
    #[schemars(range(max = LlcState::RANGE - 1))]
    pub down_frame: u32,
    /// The same in the uplink.
    #[schemars(range(max = LlcState::RANGE - 1))]
    pub up_frame: u32,
    /// The GTP-U SN that the gateway sends first, if it numbers its packets.
    pub down_gtp_sn: Option<u16>,
    /// The first uplink GTP-U SN, if they are to be numbered.
    pub up_gtp_sn: Option<u16>,
}

impl MobileSpec {
    /// The `mobile` or `mobiles` of a file or a body. A mistake that shows without a node gets its line.
    pub fn all_in(document: &Document) -> Result<Vec<Self>, text::Error> {
        #[derive(Deserialize)]
        struct File {
            #[serde(alias = "mobile")]
            mobiles: Vec<MobileSpec>,
        }
        let (File { mobiles }, list) =
            (document.parse()?, if document.has("mobile") { "mobile" } else { "mobiles" });
        for (place, mobile) in mobiles.iter().enumerate() {
            mobile.check_parts(false).map_err(|(key, cause)| {
                document
                    .error_at(&format!("{list}.{place}.{key}"), format!("mobile {}: {cause}", mobile.imsi))
            })?;
        }
        Ok(mobiles)
    }

    /// What must hold in any cell. Fails with the path of a key, and the cause.
    pub(crate) fn check_parts(&self, bench: bool) -> Result<(), Flaw> {
        let count = self.bearers.len();
        let cause = format_args!(
            "it has {count} bearers; give 1 to {MAX_UE_BEARERS}, or to {MAX_BEARERS} in a GSM cell"
        );
        require_at("bearer", (1..=MAX_UE_BEARERS).contains(&count), cause)?;
        let cause = "an apn is at most 99 letters, digits and hyphens, with a dot between its labels";
        require_at("apn", self.apn.as_deref().is_none_or(is_apn), cause)?;
        (self.call.iter().try_for_each(Call::check))
            .map_err(|(key, cause)| (format!("call.{key}"), format!("in its call, {cause}")))?;
        (0..count).try_for_each(|index| {
            self.check_bearer(index, bench).map_err(|(key, cause)| (format!("bearer.{index}.{key}"), cause))
        })
    }

    fn check_bearer(&self, index: usize, bench: bool) -> Result<(), Flaw> {
        let BearerSpec { gateway_teid, gateway_control_teid, teid, profile, start, .. } = self.bearers[index];
        let (has_apn, has_tunnel) =
            (self.apn.is_some(), gateway_teid != Teid(0) || gateway_control_teid.is_some());
        require_at(
            "gateway_teid",
            !has_apn || !has_tunnel,
            "with an apn, the gateway chooses its own TEIDs",
        )?;
        require_at("gateway_teid", has_apn || has_tunnel, "give it an apn, or each bearer a gateway_teid")?;
        profile.check(bench).map_err(|cause| ("profile".into(), cause.to_string()))?;
        let clashes =
            |other: &BearerSpec| other.profile.nsapi == profile.nsapi || teid.is_some() && other.teid == teid;
        let cause = "each of its bearers needs an nsapi and a teid of its own";
        require_at("profile", !self.bearers[..index].iter().any(clashes), cause)?;
        let cause = "a chosen teid must be from 1 to 2147483647; the node keeps the rest for itself";
        require_at("teid", teid.is_none_or(|teid| (1..1 << 31).contains(&teid.0)), cause)?;
        require_at(
            "start",
            start.down_frame.max(start.up_frame) < LlcState::RANGE,
            "frame counts must be below 2^28",
        )
    }

    /// The same, with what must hold in a cell of this kind.
    pub(crate) fn check(&self, kind: Kind, bench: bool) -> Result<(), Flaw> {
        self.check_parts(bench)?;
        self.check_access(kind).map_err(|unfit| {
            let key = match unfit {
                Unfit::SharedSapi(place) => format!("bearer.{place}.profile"),
                Unfit::NotAKenb | Unfit::ShortKey => "key".into(),
                _ => "bearer".into(),
            };
            (key, unfit.to_string())
        })
    }

    fn check_access(&self, kind: Kind) -> Result<(), Unfit> {
        self.bearers.iter().try_for_each(|bearer| bearer.profile.check_key(&self.key, kind))?;
        match kind {
            Kind::Gprs => check_gb(self.bearers.iter().map(|bearer| bearer.profile)),
            _ if self.bearers.iter().any(|bearer| bearer.radio_teid.is_none()) => Err(Unfit::NoRadioTeid),
            _ => Ok(()),
        }
    }
}

fn require_at(key: &str, holds: bool, cause: impl Display) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err((key.into(), cause.to_string())) }
}

/// TS 23.003 9.1.
fn is_apn(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|letter| letter.is_ascii_alphanumeric() || letter == b'-')
    };
    name.len() <= 99 && name.split('.').all(is_label)
}
