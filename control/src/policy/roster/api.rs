//! What a roster is asked, and what it answers.

use baton_wire::Imsi;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Domain;
use crate::policy::{Call, Explanation, Outcome, Reason, Trigger, TriggerKind};
use crate::schema;
use crate::text::{self, Share, Span};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Request {
    Policy,
    /// Replaces the policy with this TOML, or changes nothing.
    SetPolicy {
        text: String,
    },
    /// Lists the calls that this TOML would move. `after` is an earlier reply's `next`.
    DryRun {
        text: String,
        after: Option<Imsi>,
    },
    Domains,
    /// Adds a domain, or replaces the one of the same id.
    SetDomain(Domain),
    Open {
        domain: String,
    },
    Close {
        domain: String,
    },
    /// Reports a domain's load apart from this roster's calls.
    SetLoad {
        domain: String,
        other_load: Share,
    },
    Call {
        imsi: Imsi,
    },
    /// Adds a call, or replaces the one of the same IMSI.
    SetCall(Record),
    RemoveCall {
        imsi: Imsi,
    },
    /// Decides now. `quality` is the call's newly measured or predicted one.
    Trigger {
        imsi: Imsi,
        trigger: Trigger,
        quality: Option<f64>,
    },
    /// The latest decisions, newest first.
    Decisions {
        limit: Option<usize>,
    },
    Counts,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply {
    Done,
    Policy {
        text: String,
        warnings: Vec<String>,
    },
    /// `next` is set when there are more calls than one request examines.
    DryRun {
        moves: Vec<Planned>,
        next: Option<Imsi>,
        warnings: Vec<String>,
    },
    Domains(Vec<DomainStatus>),
    Call(Record),
    Decision(Decided),
    Decisions(Vec<Decided>),
    Counts(Vec<Count>),
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0}; the old policy stays")]
    Policy(#[from] text::Error),
    #[error("there is no domain {id:?}; {advice}")]
    UnknownDomain { id: String, advice: String },
    #[error("no domain has cell {0}")]
    UnknownCell(u32),
    #[error("the policy knows no call of IMSI {0}")]
    UnknownCall(Imsi),
    /// `key` is the path of the wrong value within the domain or the call.
    #[error("{cause}")]
    Invalid { key: String, cause: String },
}

impl From<(String, String)> for Error {
    fn from((key, cause): (String, String)) -> Self {
        Self::Invalid { key, cause }
    }
}

/// What the node must do.
#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    /// Start a handover, and report how it ends with [`Roster::moved`](super::Roster::moved).
    Move { call: Imsi, domain: Domain },
    /// Release the call's bearer. The roster has forgotten it already.
    Drop { call: Imsi },
}

/// All that a roster knows of a call. It goes to the peer with a handover.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "CallRecord")]
pub struct Record {
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    pub domain: String,
    pub call: Call,
    /// What is left of its hold time.
    #[serde(default)]
    pub hold: Span,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DomainStatus {
    pub domain: Domain,
    pub calls: usize,
    /// Calls that the peer which serves the domain has there.
    pub calls_elsewhere: usize,
    /// With the moves under way taken as done.
    pub load: f64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Planned {
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    pub from: String,
    pub to: String,
}

/// What raised a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Api,
    NewDomain,
    Overload,
    Closure,
    /// The call's domain breaks the policy since one of them changed.
    Review,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Decision")]
pub struct Decided {
    /// On the clock that the roster is given.
    pub t_ms: u64,
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    pub from: String,
    pub trigger: TriggerKind,
    pub cause: Cause,
    #[serde(flatten)]
    pub explanation: Explanation,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Count {
    pub action: Outcome,
    pub reason: Reason,
    pub count: u64,
}
