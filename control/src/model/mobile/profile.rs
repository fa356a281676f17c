//! What stays with a bearer from cell to cell, and what a cell asks of it.

use baton_cipher::Algorithm;
use baton_engine::{DownlinkStatus, FRAME_SIZES, Kind, Method, Plan, UplinkMethod, UplinkStatus};
use baton_wire::pdcp::SnBits;
use baton_wire::{Nsapi, Sapi};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::identity::kind_of;
use crate::model::secret::Secret;
use crate::policy::Technology;
use crate::schema;

/// The most bearers of a mobile in a GSM cell: one for each user SAPI.
pub const MAX_BEARERS: usize = 4;

/// The most bearers of a mobile in any other cell: one for each NSAPI or EPS bearer identity.
pub const MAX_UE_BEARERS: usize = 11;

/// The most bearers that a mobile can have of this kind.
pub fn most_bearers(kind: Kind) -> usize {
    if kind == Kind::Gprs { MAX_BEARERS } else { MAX_UE_BEARERS }
}

/// Why a bearer cannot be served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unfit {
    #[error("{0} is {1}; use {2}")]
    OutOfRange(&'static str, u16, &'static str),
    #[error("{0} is not {1} method")]
    Method(Method, &'static str),
    #[error("{0} is not {1} cipher")]
    Cipher(Algorithm, &'static str),
    #[error("naive-duplication is broken by design, and runs only in baton-bench")]
    BenchOnly,
    #[error("it has {0} bearers; give 1 to {MAX_BEARERS} in a GSM cell")]
    TooManyForGb(usize),
    /// With the place of the later bearer.
    #[error("in a GSM cell each of its bearers needs a sapi of its own")]
    SharedSapi(usize),
    #[error("its key must be a KeNB, of 64 hex digits")]
    NotAKenb,
    #[error("gea4 needs a key of 32 hex digits")]
    ShortKey,
    #[error("a bearer outside GSM needs a radio_teid")]
    NoRadioTeid,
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

    pub(crate) fn check(&self, bench: bool) -> Result<(), Unfit> {
        let Self { nsapi, sapi, dscp, gprs_method, gprs_cipher, frame_size, lte_method, lte_cipher, .. } =
            *self;
        first_broken([
            ((5..=15).contains(&nsapi.0), Unfit::OutOfRange("nsapi", nsapi.0.into(), "5 to 15")),
            (sapi.is_user(), Unfit::OutOfRange("sapi", sapi.0.into(), "3, 5, 9 or 11")),
            (dscp < 64, Unfit::OutOfRange("dscp", dscp.into(), "0 to 63")),
            (FRAME_SIZES.contains(&frame_size), Unfit::OutOfRange("frame_size", frame_size, "140 to 1520")),
            (gprs_method.kind() == Kind::Gprs, Unfit::Method(gprs_method, "a GPRS")),
            (lte_method.kind() == Kind::Lte, Unfit::Method(lte_method, "an LTE")),
            (gprs_cipher.is_gprs(), Unfit::Cipher(gprs_cipher, "a GPRS")),
            (!lte_cipher.is_gprs(), Unfit::Cipher(lte_cipher, "an LTE")),
            (bench || gprs_method != Method::NaiveDuplication, Unfit::BenchOnly),
        ])
    }

    /// Whether the key suits it in a cell of this kind.
    pub(crate) fn check_key(&self, key: &Secret, kind: Kind) -> Result<(), Unfit> {
        let len = key.expose().len();
        first_broken([
            (kind != Kind::Lte || len == 32, Unfit::NotAKenb),
            (kind != Kind::Gprs || self.gprs_cipher != Algorithm::Gea4 || len >= 16, Unfit::ShortKey),
        ])
    }
}

fn first_broken<const N: usize>(rules: [(bool, Unfit); N]) -> Result<(), Unfit> {
    rules.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, unfit)| Err(unfit))
}

/// Whether these bearers can be served on Gb, where each needs a SAPI of its own.
pub(crate) fn check_gb(profiles: impl IntoIterator<Item = Profile>) -> Result<(), Unfit> {
    let sapis: Vec<_> = profiles.into_iter().map(|profile| profile.sapi).collect();
    if sapis.len() > MAX_BEARERS {
        return Err(Unfit::TooManyForGb(sapis.len()));
    }
    let shared = (0..sapis.len()).find(|&place| sapis[..place].contains(&sapis[place]));
    shared.map_or(Ok(()), |place| Err(Unfit::SharedSapi(place)))
}
