//! A node's replies as HTTP bodies. The route says which reply it is, so serde's tags are left out,
//! except as the name of a list.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::value::RawValue;

use crate::policy::roster::Reply as Told;
use crate::request::Reply;

/// The reply as the API gives it.
pub fn reply_json(reply: &Reply) -> serde_json::Result<String> {
    match reply {
        Reply::Done | Reply::Policy(Told::Done) => Ok("{}".into()),
        Reply::Policy(list @ (Told::Domains(_) | Told::Decisions(_) | Told::Counts(_))) => {
            serde_json::to_string(list)
        }
        Reply::Policy(told) => untagged(told),
        reply => untagged(reply),
    }
}

fn untagged(variant: &impl Serialize) -> serde_json::Result<String> {
    let tagged = serde_json::to_string(variant)?;
    let by_tag: BTreeMap<&str, &RawValue> = serde_json::from_str(&tagged)?;
    serde_json::to_string(&by_tag.values().next())
}

/// `schema` is the route's name for the reply.
pub(super) fn parse(schema: &str, is_of_policy: bool, body: String) -> serde_json::Result<Reply> {
    let under = |tag: &str| format!("{{\"{tag}\":{body}}}");
    let tagged = match schema {
        "Done" => "\"done\"".into(),
        "Domains" | "Decisions" | "Counts" => body,
        "Progress" => under("step"),
        "DryRun" => under("dry-run"),
        "CallRecord" => under("call"),
        _ => under(&schema.to_ascii_lowercase()),
    };
    if is_of_policy {
        serde_json::from_str(&tagged).map(Reply::Policy)
    } else {
        serde_json::from_str(&tagged)
    }
}
