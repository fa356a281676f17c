//! The nodes' notices that are worth a note in the report.

use std::collections::BTreeMap;

use baton::{Notice, Outcome};

/// Each with how often it came.
pub(super) type Remarks = BTreeMap<String, u64>;

pub(super) fn count(remarks: &mut Remarks, notice: Notice) {
    let remark = match notice {
        Notice::Handover { outcome: Outcome::Failed, cause, .. } => {
            format!("a node's part in a handover failed: {}", cause.as_deref().unwrap_or("no cause given"))
        }
        Notice::Handover {
            outcome: Outcome::Cancelled,
            role: baton::Role::Source,
            cause: Some(cause),
            ..
        } => {
            format!("a handover was cancelled: {cause}")
        }
        Notice::Lost { cause, .. } => format!("a node lost a mobile: {cause}"),
        Notice::MethodReplaced { method, .. } => {
            format!("{method} needs a gateway that numbers its GTP-U, so the move used end-marker")
        }
        Notice::BearerLost { cause, .. } => format!("a node lost a bearer: {cause}"),
        Notice::PathDown { host, .. } => format!("{host} did not answer a node's Echo"),
        Notice::KeyWearing { .. } => "a bearer will soon need a new key".into(),
        Notice::KeySpent { .. } => "a bearer's key is spent".into(),
        Notice::PeerRestarted { peer } => format!("node {peer} restarted"),
        _ => return,
    };
    *remarks.entry(remark).or_default() += 1;
}
