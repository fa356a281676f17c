//! What a node tells its operator.

use std::net::IpAddr;

use baton_engine::Method;
use baton_wire::{Imsi, Nsapi};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::identity::CellNumber;
use crate::schema;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[schemars(rename = "NoticeKind")]
pub enum Notice {
    /// This node's part in a move has an outcome.
    Handover {
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        from: CellNumber,
        to: CellNumber,
        role: Role,
        outcome: Outcome,
        cause: Option<String>,
    },
    /// The mobile's bearers are gone from this node, and may be on no other.
    Lost {
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        cause: String,
    },
    /// The gateway does not number GTP-U as the method needs, so this move uses `end-marker`.
    MethodReplaced {
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        #[schemars(with = "schema::Method")]
        method: Method,
    },
    /// A bearer will soon need a new key.
    KeyWearing {
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
    },
    /// A bearer has stopped, or cannot move, because its keystream would repeat.
    KeySpent {
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
    },
    PeerRestarted {
        peer: String,
    },
    /// Policy has ended the call, and the mobile is removed.
    Dropped {
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
    },
    /// One bearer is gone, and the mobile keeps its others.
    BearerLost {
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        #[schemars(with = "schema::Nsapi")]
        nsapi: Nsapi,
        cause: String,
    },
    /// It has forgotten so many bearers. A notice follows for each.
    GatewayRestarted {
        #[schemars(with = "schema::IpAddress")]
        gateway: IpAddr,
        bearers: usize,
    },
    /// A gateway, a peer or a BSS has answered no try of an Echo or NS-ALIVE. Its bearers stay.
    PathDown {
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        plane: Plane,
    },
    PathUp {
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        plane: Plane,
    },
    /// The host drops packets for a GTP-U extension header that is not among these types.
    ExtensionRefused {
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        supported: Vec<u8>,
    },
    /// Its BSS has blocked the cell or its link, or the link is down. Its downlink is held.
    CellBlocked {
        cell: CellNumber,
    },
    CellUnblocked {
        cell: CellNumber,
    },
    /// A BSS has found fault with a PDU.
    GbStatus {
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        cause: String,
    },
    /// State cannot be saved, or some could not be read.
    StateFault {
        cause: String,
    },
    /// All state is saved again after a fault.
    SavingAgain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub enum Plane {
    #[serde(rename = "gtp-c")]
    Control,
    #[serde(rename = "gtp-u")]
    User,
    #[serde(rename = "gb")]
    Gb,
}

impl Plane {
    pub fn name(self) -> &'static str {
        match self {
            Self::Control => "gtp-c",
            Self::User => "gtp-u",
            Self::Gb => "gb",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Source,
    Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Completed,
    /// The mobile is served in the source cell.
    Cancelled,
    Failed,
}
