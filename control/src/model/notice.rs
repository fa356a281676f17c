//! What a node tells its operator.

use std::net::IpAddr;

use baton_engine::Method;
use baton_wire::{Imsi, Nsapi};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::identity::CellNumber;
use crate::schema;

/// Something that a node tells its operator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[schemars(rename = "NoticeKind")]
pub enum Notice {
    /// This node's part in a move has an outcome.
    Handover {
        /// The mobile.
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        /// The source cell.
        from: CellNumber,
        /// The target cell.
        to: CellNumber,
        /// This node's part.
        role: Role,
        /// How it ended.
        outcome: Outcome,
        /// Why, unless it simply completed.
        cause: Option<String>,
    },
    /// The mobile's bearers are gone from this node, and may be on no other.
    Lost {
        /// The mobile.
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        /// Why, in words.
        cause: String,
    },
    /// The gateway does not number GTP-U as the method needs, so this move uses `end-marker`.
    MethodReplaced {
        /// The mobile.
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        /// The method that was asked for.
        #[schemars(with = "schema::Method")]
        method: Method,
    },
    /// A bearer will soon need a new key.
    KeyWearing {
        /// The mobile.
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
    },
    /// A bearer has stopped, or cannot move, because its keystream would repeat.
    KeySpent {
        /// The mobile.
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
    },
    /// A peer has started again.
    PeerRestarted {
        /// Its name.
        peer: String,
    },
    /// Policy has ended the call, and the mobile is removed.
    Dropped {
        /// The mobile.
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
    },
    /// One bearer is gone, and the mobile keeps its others.
    BearerLost {
        /// The mobile.
        #[schemars(with = "schema::Imsi")]
        imsi: Imsi,
        /// The bearer.
        #[schemars(with = "schema::Nsapi")]
        nsapi: Nsapi,
        /// Why, in words.
        cause: String,
    },
    /// It has forgotten so many bearers. A notice follows for each.
    GatewayRestarted {
        /// Its address.
        #[schemars(with = "schema::IpAddress")]
        gateway: IpAddr,
        /// How many it had of this node's.
        bearers: usize,
    },
    /// A gateway, a peer or a BSS has answered no try of an Echo or NS-ALIVE. Its bearers stay.
    PathDown {
        /// The other end of the path.
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        /// What the path carries.
        plane: Plane,
    },
    /// A path that was down has answered.
    PathUp {
        /// The other end of the path.
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        /// What the path carries.
        plane: Plane,
    },
    /// The host drops packets for a GTP-U extension header that is not among these types.
    ExtensionRefused {
        /// Its address.
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        /// The types that it has named.
        supported: Vec<u8>,
    },
    /// Its BSS has blocked the cell or its link, or the link is down. Its downlink is held.
    CellBlocked {
        /// The cell.
        cell: CellNumber,
    },
    /// Its downlink flows again.
    CellUnblocked {
        /// The cell.
        cell: CellNumber,
    },
    /// A BSS has found fault with a PDU.
    GbStatus {
        /// The BSS.
        #[schemars(with = "schema::IpAddress")]
        host: IpAddr,
        /// The cause that the BSS gave.
        cause: String,
    },
    /// State cannot be saved, or some could not be read.
    StateFault {
        /// The file, and what is wrong with it.
        cause: String,
    },
    /// All state is saved again after a fault.
    SavingAgain,
}

/// What a path carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub enum Plane {
    /// GTP-C.
    #[serde(rename = "gtp-c")]
    Control,
    /// GTP-U.
    #[serde(rename = "gtp-u")]
    User,
    /// NS and BSSGP.
    #[serde(rename = "gb")]
    Gb,
}

impl Plane {
    /// As replies and metrics spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Control => "gtp-c",
            Self::User => "gtp-u",
            Self::Gb => "gb",
        }
    }
}

/// A node's part in a handover.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// The mobile leaves it.
    Source,
    /// The mobile comes to it.
    Target,
}

/// How a handover ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    /// The mobile is served in the target cell.
    Completed,
    /// The mobile is served in the source cell.
    Cancelled,
    /// The mobile may be on no node.
    Failed,
}
