//! What a node tells its operator.

use baton_engine::Method;
use baton_wire::Imsi;
use serde::{Deserialize, Serialize};

use crate::config::CellNumber;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Notice {
    /// This node's part in a move has an outcome.
    Handover {
        imsi: Imsi,
        from: CellNumber,
        to: CellNumber,
        role: Role,
        outcome: Outcome,
        cause: Option<String>,
    },
    /// The mobile's bearers are gone from this node, and may be on no other.
    Lost {
        imsi: Imsi,
        cause: String,
    },
    /// The gateway does not number GTP-U as the method needs, so this move uses `end-marker`.
    MethodReplaced {
        imsi: Imsi,
        method: Method,
    },
    /// A bearer will soon need a new key.
    KeyWearing {
        imsi: Imsi,
    },
    /// A bearer has stopped, or cannot move, because its keystream would repeat.
    KeySpent {
        imsi: Imsi,
    },
    PeerRestarted {
        peer: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Source,
    Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Completed,
    /// The mobile is served in the source cell.
    Cancelled,
    Failed,
}
