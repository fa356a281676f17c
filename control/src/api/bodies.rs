//! The bodies of requests and replies, where they are not one of the node's own types.

use baton_wire::{Imsi, Nsapi};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::http::MAX_BATCH;
use crate::model::identity::CellNumber;
use crate::model::mobile::MobileSpec;
use crate::model::notice::Outcome;
use crate::model::request::{MobileView, Token};
use crate::model::secret::Secret;
use crate::policy::roster::{Count, Decided, DomainStatus, Planned};
use crate::policy::{Call, Trigger};
use crate::schema;
use crate::text::{Share, Span};

#[derive(Serialize, JsonSchema)]
pub(super) struct NewMobiles {
    #[schemars(length(max = MAX_BATCH))]
    pub mobiles: Vec<MobileSpec>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Imsis {
    #[schemars(with = "Vec<schema::Imsi>")]
    #[schemars(length(max = MAX_BATCH))]
    pub imsis: Vec<Imsi>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Target {
    pub cell: CellNumber,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Secrets {
    #[schemars(with = "Vec<schema::Key>")]
    #[schemars(length(min = 1))]
    pub secrets: Vec<Secret>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Draining {
    pub draining: bool,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Token")]
pub(super) struct Carried {
    pub token: Token,
}

/// A mobile's new key.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct NewKey {
    /// Kc in a GSM cell, and KeNB in an LTE cell.
    #[schemars(with = "schema::Key")]
    pub key: Secret,
    /// The offset of the GEA input on Gb (TS 44.064 annex A).
    #[serde(default)]
    pub iov_ui: u32,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct NewCapture {
    #[schemars(with = "Option<schema::Nsapi>")]
    pub nsapi: Option<Nsapi>,
    #[schemars(range(min = 1, max = 4096))]
    pub frames: usize,
    pub duration: Span,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct PolicyText {
    pub text: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Trial {
    pub text: String,
    #[schemars(with = "Option<schema::Imsi>")]
    pub after: Option<Imsi>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Load {
    pub other_load: Share,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct NewCall {
    pub domain: String,
    pub call: Call,
    #[serde(default)]
    pub hold: Span,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct NewTrigger {
    pub trigger: Trigger,
    pub quality: Option<f64>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Mobiles {
    pub mobiles: Vec<MobileView>,
    /// The `from` of the next page.
    pub next: Option<usize>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Handover {
    pub outcome: Outcome,
    pub cause: Option<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Capture")]
pub(super) struct Captured {
    pub frames: usize,
    /// The file, in hex.
    #[serde(with = "hex")]
    #[schemars(with = "String")]
    pub pcapng: Vec<u8>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Policy")]
pub(super) struct PolicyInForce {
    /// TOML.
    pub text: String,
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct DryRun {
    pub moves: Vec<Planned>,
    /// The `after` of the next page.
    #[schemars(with = "Option<schema::Imsi>")]
    pub next: Option<Imsi>,
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Domains {
    pub domains: Vec<DomainStatus>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Decisions {
    pub decisions: Vec<Decided>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Counts {
    pub counts: Vec<Count>,
}
