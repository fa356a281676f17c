//! A decision and its trail, in a few words of memory. The sentences are made on demand.

use arrayvec::ArrayVec;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a policy has decided for a case.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decision {
    /// Why, which also says what.
    pub reason: Reason,
    /// An index into the candidates, for a handover.
    pub target: Option<usize>,
    pub(super) steps: ArrayVec<Step, 4>,
}

impl Decision {
    /// What is to be done.
    pub fn outcome(&self) -> Outcome {
        self.reason.outcome()
    }

    /// A rejection that no procedure was run for.
    pub(super) fn put_off(reason: Reason) -> Self {
        Self { reason, target: None, steps: ArrayVec::new() }
    }
}

/// What is to be done with a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(rename = "Action")]
pub enum Outcome {
    /// The call moves to another domain.
    Handover,
    /// The call stays where it is.
    Reject,
    /// The call ends.
    Drop,
}

impl Outcome {
    /// As replies and metrics spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Handover => "handover",
            Self::Reject => "reject",
            Self::Drop => "drop",
        }
    }
}

/// Lists each reason once, with its name in metrics, its outcome and its words.
macro_rules! reasons {
    ($($reason:ident $name:literal $outcome:ident $words:literal,)*) => {
        /// The leaf at which a procedure ended.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
        pub enum Reason {
            $(#[doc = $words] #[serde(rename = $name)] $reason,)*
        }

        impl Reason {
            /// Every reason.
            pub const ALL: &[Self] = &[$(Self::$reason),*];

            /// Stable: it labels metrics.
            pub fn name(self) -> &'static str {
                match self { $(Self::$reason => $name,)* }
            }

            /// What a decision for this reason does.
            pub fn outcome(self) -> Outcome {
                match self { $(Self::$reason => Outcome::$outcome,)* }
            }

            pub(super) fn words(self) -> &'static str {
                match self { $(Self::$reason => $words,)* }
            }
        }
    };
}

reasons! {
    KeepsPolicy "keeps-policy" Handover "it is the best that keeps the policy",
    OutranksPolicy "outranks-policy" Handover "it is the closest to the policy, and the rules it breaks are outranked",
    Fallback "fallback" Handover "it is the highest in quality that the policy allows, and better than what the call has",
    Walk "walk" Handover "it is the highest in quality that the policy allows",
    LowerQuality "lower-quality" Handover "it lowers the quality, but the request outranks the call",
    BelowMinimum "below-minimum" Handover "it misses the call's minimum, but the request outranks the call",
    NoCandidate "no-candidate" Reject "no candidate meets both the trigger and the call's minimum",
    PolicyForbids "policy-forbids" Reject "every choice breaks a rule that is not outranked",
    NothingBetter "nothing-better" Reject "the policy allows nothing of better quality than the call has",
    CallOutranks "call-outranks" Reject "the request would harm the call, and does not outrank it",
    HoldTime "hold-time" Reject "the call moved a moment ago, and its hold time has not passed",
    AlreadyMoving "already-moving" Reject "the call is in the middle of a move",
    NowhereToGo "nowhere-to-go" Drop "the request outranks it, and nothing that it can use meets the trigger",
    NothingAllowed "nothing-allowed" Drop "the request outranks it, and the policy allows no candidate",
}

/// Whose priority is set against the rules.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Party {
    Request,
    Call,
}

/// A fork that a procedure passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    /// So many candidates meet the trigger and the minimum.
    Suitable(usize),
    /// So many of those keep or raise the quality.
    NoWorse(usize),
    /// None keeps the policy, and this one is the closest.
    Closest(usize, Party),
    Fallback,
    Walk,
    RequestAgainstCall,
}
