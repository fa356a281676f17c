//! What a roster is asked, and what it answers.

use baton_wire::Imsi;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Domain;
use crate::policy::{Call, Explanation, Outcome, Reason, Trigger, TriggerKind};
use crate::schema;
use crate::text::{self, Share, Span};

/// What a roster is asked.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Request {
    /// The policy in force.
    Policy,
    /// Replaces the policy with this TOML, or changes nothing.
    SetPolicy {
        /// The policy's TOML.
        text: String,
    },
    /// Lists the calls that this TOML would move. `after` is an earlier reply's `next`.
    DryRun {
        /// The policy's TOML.
        text: String,
        /// Only calls after this one are examined.
        after: Option<Imsi>,
    },
    /// Every domain, with its load.
    Domains,
    /// Adds a domain, or replaces the one of the same id.
    SetDomain(Domain),
    /// Lets a domain take calls.
    Open {
        /// The domain's id.
        domain: String,
    },
    /// Moves a domain's calls out, and has it take no more.
    Close {
        /// The domain's id.
        domain: String,
    },
    /// Reports a domain's load apart from this roster's calls.
    SetLoad {
        /// The domain's id.
        domain: String,
        /// The share of its capacity.
        other_load: Share,
    },
    /// What the roster knows of a call.
    Call {
        /// The mobile.
        imsi: Imsi,
    },
    /// Adds a call, or replaces the one of the same IMSI.
    SetCall(Record),
    /// Takes a call out of the policy's hands.
    RemoveCall {
        /// The mobile.
        imsi: Imsi,
    },
    /// Decides now. `quality` is the call's newly measured or predicted one.
    Trigger {
        /// The mobile.
        imsi: Imsi,
        /// What asks for the decision.
        trigger: Trigger,
        /// Without one, the call keeps its own.
        quality: Option<f64>,
    },
    /// The latest decisions, newest first.
    Decisions {
        /// The most to give.
        limit: Option<usize>,
    },
    /// The decisions since the start, by reason.
    Counts,
}

/// What a roster answers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply {
    /// It has been done.
    Done,
    /// The policy in force.
    Policy {
        /// Its TOML.
        text: String,
        /// What is allowed in the policy, but likely a mistake.
        warnings: Vec<String>,
    },
    /// `next` is set when there are more calls than one request examines.
    DryRun {
        /// The calls that would move.
        moves: Vec<Planned>,
        /// The `after` that continues.
        next: Option<Imsi>,
        /// What is allowed in the policy, but likely a mistake.
        warnings: Vec<String>,
    },
    /// Every domain.
    Domains(Vec<DomainStatus>),
    /// One call.
    Call(Record),
    /// The decision that a trigger led to.
    Decision(Decided),
    /// The latest, newest first.
    Decisions(Vec<Decided>),
    /// One for each reason.
    Counts(Vec<Count>),
}

/// Why a roster refuses a request.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The policy's text is wrong.
    #[error("{0}; the old policy stays")]
    Policy(#[from] text::Error),
    /// No domain has the id.
    #[error("there is no domain {id:?}; {advice}")]
    UnknownDomain {
        /// The id that was given.
        id: String,
        /// What may have been meant.
        advice: String,
    },
    /// No domain has the cell.
    #[error("no domain has cell {0}")]
    UnknownCell(u32),
    /// The roster has no such call.
    #[error("the policy knows no call of IMSI {0}")]
    UnknownCall(Imsi),
    /// `key` is the path of the wrong value within the domain or the call.
    #[error("{cause}")]
    Invalid {
        /// The path of the wrong value.
        key: String,
        /// Why, in words.
        cause: String,
    },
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
    Move {
        /// The call's mobile.
        call: Imsi,
        /// Where it is to go.
        domain: Domain,
    },
    /// Release the call's bearer. The roster has forgotten it already.
    Drop {
        /// The call's mobile.
        call: Imsi,
    },
}

/// All that a roster knows of a call. It goes to the peer with a handover.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "CallRecord")]
pub struct Record {
    /// The mobile.
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    /// The id of the domain that it is in.
    pub domain: String,
    /// Its class, needs and preferences.
    pub call: Call,
    /// What is left of its hold time.
    #[serde(default)]
    pub hold: Span,
}

/// A domain and its load.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DomainStatus {
    /// Its terms.
    pub domain: Domain,
    /// This roster's calls there.
    pub calls: usize,
    /// Calls that the peer which serves the domain has there.
    pub calls_elsewhere: usize,
    /// With the moves under way taken as done.
    pub load: f64,
}

/// A handover that a policy would start.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Planned {
    /// The mobile.
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    /// The id of the call's domain.
    pub from: String,
    /// The id of the domain that it would move to.
    pub to: String,
}

/// What raised a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// An operator asked.
    Api,
    /// A domain was added or opened.
    NewDomain,
    /// The call's domain is over its load limit.
    Overload,
    /// The call's domain was closed.
    Closure,
    /// The call's domain breaks the policy since one of them changed.
    Review,
}

/// A decision that a roster has made.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Decision")]
pub struct Decided {
    /// On the clock that the roster is given.
    pub t_ms: u64,
    /// The mobile.
    #[schemars(with = "schema::Imsi")]
    pub imsi: Imsi,
    /// The id of the call's domain.
    pub from: String,
    /// The kind of request.
    pub trigger: TriggerKind,
    /// What raised it.
    pub cause: Cause,
    /// What was decided, and why.
    #[serde(flatten)]
    pub explanation: Explanation,
}

/// How often a decision has had one reason.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Count {
    /// What such a decision does.
    pub action: Outcome,
    /// The reason.
    pub reason: Reason,
    /// Since the start.
    pub count: u64,
}
