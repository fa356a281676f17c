//! What an operator may want to know, and why a request is refused.

use std::fmt;
use std::net::IpAddr;

use baton_wire::pfcp::{Cause, Fault, Response, RuleId};

/// Why a request is refused: the response's elements, and a sentence for the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub fault: Fault,
    pub rule: Option<RuleId>,
    pub why: &'static str,
}

impl Refusal {
    pub(crate) fn new(cause: Cause, why: &'static str) -> Self {
        Self { fault: cause.into(), rule: None, why }
    }

    /// The rule is well formed, and cannot be applied.
    pub(crate) fn rule(rule: RuleId, why: &'static str) -> Self {
        Self { rule: Some(rule), ..Self::new(Cause::RULE_FAILURE, why) }
    }

    /// An element is absent that the others call for.
    pub(crate) fn needs(ie: u16, why: &'static str) -> Self {
        let fault = Fault { cause: Cause::CONDITIONAL_IE_MISSING, offending_ie: Some(ie) };
        Self { fault, rule: None, why }
    }

    pub(crate) fn incorrect(ie: u16, why: &'static str) -> Self {
        Self { fault: Fault::incorrect(ie), rule: None, why }
    }

    pub(super) fn response(self) -> Response<'static> {
        let Fault { cause, offending_ie } = self.fault;
        Response { cause, offending_ie, failed_rule: self.rule, ..Response::default() }
    }
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self { fault, rule: None, why: "the message is malformed" }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.why, self.fault)?;
        self.rule.map_or(Ok(()), |rule| write!(f, ", {rule:?}"))
    }
}

/// Something for the log. Control planes go by their Node IDs.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Notice {
    #[error("control plane {0} is associated")]
    Associated(String),
    #[error("control plane {0} has released its association, and its sessions are deleted")]
    Released(String),
    #[error("control plane {0} has restarted, and its sessions are deleted")]
    Restarted(String),
    #[error("control plane {0} does not answer heartbeats; its sessions are kept")]
    Silent(String),
    #[error("control plane {0} answers again")]
    Heard(String),
    #[error("{0} is not answered, since it is not in pfcp.control_planes")]
    Stranger(IpAddr),
    #[error("refused message type {kind} from {from}: {refusal}")]
    Refused { from: IpAddr, kind: u8, refusal: Refusal },
}

impl Notice {
    /// Whether something is wrong.
    pub(crate) fn is_warning(&self) -> bool {
        !matches!(self, Self::Associated(_) | Self::Released(_) | Self::Heard(_))
    }
}
