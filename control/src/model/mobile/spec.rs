//! A mobile and its bearers, as a config or a request gives them.

use std::fmt::Display;
use std::net::IpAddr;

use baton_cipher::Algorithm;
use baton_engine::{DownlinkStatus, FRAME_SIZES, Kind, LlcState, Method, Plan, UplinkMethod, UplinkStatus};
use baton_wire::pdcp::SnBits;
use baton_wire::{Imsi, Nsapi, Sapi, Teid, Tlli};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::identity::{CellNumber, kind_of};
use crate::model::secret::Secret;
use crate::policy::{Call, Flaw, Technology};
use crate::schema;
use crate::text::{self, Document};

/// The most bearers of a mobile in a GSM cell: one for each user SAPI.
pub const MAX_BEARERS: usize = 4;

/// The most bearers of a mobile in any other cell: one for each NSAPI or EPS bearer identity.
pub const MAX_UE_BEARERS: usize = 11;

/// The most bearers that a mobile can have of this kind.
pub fn most_bearers(kind: Kind) -> usize {
    if kind == Kind::Gprs { MAX_BEARERS } else { MAX_UE_BEARERS }
}

/// Whether these bearers can be served on Gb, where each needs a SAPI of its own.
pub(crate) fn check_gb(profiles: impl IntoIterator<Item = Profile>) -> Result<(), String> {
    gb_flaw(profiles).map_or(Ok(()), |(_, cause)| Err(cause))
}

fn gb_flaw(profiles: impl IntoIterator<Item = Profile>) -> Option<Flaw> {
    let sapis: Vec<_> = profiles.into_iter().map(|profile| profile.sapi).collect();
    let count = sapis.len();
    if count > MAX_BEARERS {
        return Some((
            "bearer".into(),
            format!("it has {count} bearers; give 1 to {MAX_BEARERS} in a GSM cell"),
        ));
    }
    let index = (0..count).find(|&index| sapis[..index].contains(&sapis[index]))?;
    Some((
        format!("bearer.{index}.profile"),
        "in a GSM cell each of its bearers needs a sapi of its own".into(),
    ))
}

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

/// What stays with a bearer wherever it goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Profile {
    /// In LTE, the EPS bearer identity.
    #[schemars(with = "schema::Nsapi")]
    pub nsapi: Nsapi,
    /// Its LLC SAPI in a GSM cell. No other cell uses it.
    #[schemars(with = "schema::Sapi")]
    pub sapi: Sapi,
    /// Marks its outer packets.
    #[schemars(range(max = 63))]
    pub dscp: u8,
    /// How it moves between GSM cells.
    #[schemars(with = "schema::Method")]
    pub gprs_method: Method,
    /// Its cipher in a GSM cell.
    #[serde(with = "crate::model::named")]
    #[schemars(with = "schema::GprsCipher")]
    pub gprs_cipher: Algorithm,
    /// N201-U.
    #[schemars(range(min = *FRAME_SIZES.start(), max = *FRAME_SIZES.end()))]
    pub frame_size: u16,
    /// The FCS covers all of a frame's information.
    pub protected: bool,
    /// How long `sequence-tracking` retains.
    pub delay_budget_ms: u16,
    /// How `sequence-tracking` learns where to resume the downlink.
    #[schemars(with = "schema::DownlinkStatus")]
    pub downlink_status: DownlinkStatus,
    /// How the mobile learns where to resume the uplink under `sequence-tracking`.
    #[schemars(with = "schema::UplinkStatus")]
    pub uplink_status: UplinkStatus,
    /// How its downlink moves between LTE cells.
    #[schemars(with = "schema::Method")]
    pub lte_method: Method,
    /// Its cipher in an LTE cell.
    #[serde(with = "crate::model::named")]
    #[schemars(with = "schema::LteCipher")]
    pub lte_cipher: Algorithm,
    /// How its uplink moves between LTE cells.
    #[schemars(with = "schema::UplinkMethod")]
    pub uplink_method: UplinkMethod,
    /// The length of its PDCP SN.
    #[schemars(with = "schema::SnBits")]
    pub sn_bits: SnBits,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            nsapi: Nsapi(5),
            sapi: Sapi(3),
            dscp: 0,
            gprs_method: Method::FrameForwarding,
            gprs_cipher: Algorithm::Gea3,
            frame_size: *FRAME_SIZES.end(),
            protected: true,
            delay_budget_ms: 500,
            downlink_status: DownlinkStatus::default(),
            uplink_status: UplinkStatus::default(),
            lte_method: Method::EndMarker,
            lte_cipher: Algorithm::Eea2,
            uplink_method: UplinkMethod::default(),
            sn_bits: SnBits::Twelve,
        }
    }
}

impl Profile {
    /// Whether its packets have N-PDU numbers and are retained in a cell of this technology.
    pub fn tracks_sequence(&self, technology: Technology) -> bool {
        self.gprs_method == Method::SequenceTracking
            && matches!(technology, Technology::Gsm | Technology::Umts)
    }

    /// How it moves between cells of these technologies.
    pub fn plan(&self, from: Technology, to: Technology) -> Plan {
        let method = match (kind_of(from), kind_of(to)) {
            (Kind::Gprs, Kind::Gprs) => self.gprs_method,
            (Kind::Lte, Kind::Lte) => self.lte_method,
            _ if self.tracks_sequence(from) && self.tracks_sequence(to) => Method::SequenceTracking,
            _ => Method::Bridge,
        };
        // Only a BSS can say which LLC frames it deleted.
        let downlink_status =
            if from == Technology::Gsm { self.downlink_status } else { DownlinkStatus::Mobile };
        Plan { method, uplink_method: self.uplink_method, downlink_status, uplink_status: self.uplink_status }
    }

    /// The cipher's BEARER input.
    pub fn bearer_identity(&self) -> u8 {
        self.nsapi.0.saturating_sub(5)
    }

    pub(crate) fn check(&self, bench: bool) -> Result<(), String> {
        let Self { nsapi, sapi, dscp, gprs_method, gprs_cipher, frame_size, lte_method, lte_cipher, .. } =
            *self;
        require((5..=15).contains(&nsapi.0), || format!("nsapi is {nsapi}; use 5 to 15"))?;
        require(sapi.is_user(), || format!("sapi is {sapi}; use 3, 5, 9 or 11"))?;
        require(dscp < 64, || format!("dscp is {dscp}; use 0 to 63"))?;
        require(FRAME_SIZES.contains(&frame_size), || {
            format!("frame_size is {frame_size}; use 140 to 1520")
        })?;
        require(gprs_method.kind() == Kind::Gprs, || format!("{gprs_method} is not a GPRS method"))?;
        require(lte_method.kind() == Kind::Lte, || format!("{lte_method} is not an LTE method"))?;
        require(gprs_cipher.is_gprs(), || format!("{gprs_cipher} is not a GPRS cipher"))?;
        require(!lte_cipher.is_gprs(), || format!("{lte_cipher} is not an LTE cipher"))?;
        require(bench || gprs_method != Method::NaiveDuplication, || {
            format!("{gprs_method} is broken by design, and runs only in baton-bench")
        })
    }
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
        profile.check(bench).map_err(|cause| ("profile".into(), cause))?;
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

    /// What must hold in a cell of this kind.
    pub(crate) fn check_access(&self, kind: Kind) -> Result<(), Flaw> {
        let profiles = self.bearers.iter().map(|bearer| bearer.profile);
        (kind == Kind::Gprs).then(|| gb_flaw(profiles)).flatten().map_or(Ok(()), Err)
    }

    pub(crate) fn check(&self, kind: Kind, bench: bool) -> Result<(), String> {
        self.check_parts(bench).and_then(|()| self.check_access(kind)).map_err(|(_, cause)| cause)?;
        self.bearers.iter().try_for_each(|bearer| {
            check_key(&self.key, kind, &bearer.profile)?;
            require(kind == Kind::Gprs || bearer.radio_teid.is_some(), || {
                "a bearer outside GSM needs a radio_teid".into()
            })
        })
    }
}

fn require_at(key: &str, holds: bool, cause: impl Display) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err((key.into(), cause.to_string())) }
}

pub(crate) fn check_key(key: &Secret, kind: Kind, profile: &Profile) -> Result<(), String> {
    let len = key.expose().len();
    require(kind != Kind::Lte || len == 32, || "its key must be a KeNB, of 64 hex digits".into())?;
    require(kind != Kind::Gprs || profile.gprs_cipher != Algorithm::Gea4 || len >= 16, || {
        "gea4 needs a key of 32 hex digits".into()
    })
}

/// TS 23.003 9.1.
fn is_apn(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|letter| letter.is_ascii_alphanumeric() || letter == b'-')
    };
    name.len() <= 99 && name.split('.').all(is_label)
}

pub(crate) fn require(holds: bool, cause: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(cause()) }
}
