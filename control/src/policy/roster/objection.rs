//! What policy has to say of a handover that it did not choose.

use super::state::Roster;
use crate::policy::ranking::Ranking;
use crate::policy::{Call, TriggerKind};

/// Why a call may not move to a domain.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Objection {
    #[error("domain {0:?} is closed")]
    Closed(String),
    #[error("domain {0:?} is at its load limit")]
    Full(String),
    #[error("domain {0:?} has a technology that the call lacks, or less security than its minimum")]
    Unusable(String),
    #[error("domain {0:?} breaks a rule of the policy that outranks the request")]
    Forbidden(String),
}

impl Roster {
    /// Judges a handover to `cell` that a radio (`Maintenance`) or an operator (`Network`) asks for. With no
    /// `asker`, only what no priority overrides counts.
    ///
    /// Rate, delay and quality are left to the asker, who may know that the present cell is worse.
    pub(crate) fn allows(
        &self,
        cell: u32,
        call: Option<&Call>,
        asker: Option<TriggerKind>,
    ) -> Result<(), Objection> {
        let Some(site) = self.sites.iter().find(|site| site.domain.cell == cell) else { return Ok(()) };
        let domain = &site.domain;
        let objection = match (call, asker) {
            _ if !domain.open => Objection::Closed,
            (Some(call), _) if !call.can_use(&domain.candidate(0.0)) => Objection::Unusable,
            (Some(call), Some(asker)) => {
                let ranking = Ranking::new(&self.policy, call);
                let priority =
                    if asker == TriggerKind::Network { self.policy.network } else { ranking.call_priority() };
                match domain.offer(site.expected) {
                    None => Objection::Full,
                    Some(candidate) if !ranking.allows(&candidate, priority) => Objection::Forbidden,
                    Some(_) => return Ok(()),
                }
            }
            _ => return Ok(()),
        };
        Err(objection(domain.id.clone()))
    }
}
