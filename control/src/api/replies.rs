//! A node's replies as HTTP bodies, and back. The route says which reply a body is.

use serde_json::{from_str, to_string};

use super::bodies::*;
use super::http::Done;
use super::routes::Operation;
use crate::model::request::Reply;
use crate::policy::roster::Reply as Told;

/// The reply as the API gives it.
pub fn reply_json(reply: &Reply) -> serde_json::Result<String> {
    match reply.clone() {
        Reply::Done | Reply::Policy(Told::Done) => to_string(&Done {}),
        Reply::Status(status) => to_string(&status),
        Reply::Mobiles { mobiles, next } => to_string(&Mobiles { mobiles, next }),
        Reply::Handover { outcome, cause } => to_string(&Handover { outcome, cause }),
        Reply::Step(progress) => to_string(&progress),
        Reply::Capture { frames, pcapng } => to_string(&Captured { frames, pcapng }),
        Reply::Policy(Told::Policy { text, warnings }) => to_string(&PolicyInForce { text, warnings }),
        Reply::Policy(Told::DryRun { moves, next, warnings }) => to_string(&DryRun { moves, next, warnings }),
        Reply::Policy(Told::Domains(domains)) => to_string(&Domains { domains }),
        Reply::Policy(Told::Call(record)) => to_string(&record),
        Reply::Policy(Told::Decision(decided)) => to_string(&decided),
        Reply::Policy(Told::Decisions(decisions)) => to_string(&Decisions { decisions }),
        Reply::Policy(Told::Counts(counts)) => to_string(&Counts { counts }),
    }
}

/// The reply to a request of the node's own.
pub(super) fn parse(operation: Operation, body: &str) -> serde_json::Result<Reply> {
    use Operation as To;
    match operation {
        To::Status => from_str(body).map(Reply::Status),
        To::List | To::Add | To::Show => {
            from_str(body).map(|Mobiles { mobiles, next }| Reply::Mobiles { mobiles, next })
        }
        To::Handover => from_str(body).map(|Handover { outcome, cause }| Reply::Handover { outcome, cause }),
        To::Prepare | To::Step | To::Withdraw => from_str(body).map(Reply::Step),
        To::Capture => from_str(body).map(|Captured { frames, pcapng }| Reply::Capture { frames, pcapng }),
        _ => from_str(body).map(|Done {}| Reply::Done),
    }
}

/// The reply to a request of its roster's.
pub(super) fn parse_told(operation: Operation, body: &str) -> serde_json::Result<Told> {
    use Operation as To;
    match operation {
        To::Policy | To::SetPolicy => {
            from_str(body).map(|PolicyInForce { text, warnings }| Told::Policy { text, warnings })
        }
        To::DryRun => {
            from_str(body).map(|DryRun { moves, next, warnings }| Told::DryRun { moves, next, warnings })
        }
        To::Domains => from_str(body).map(|Domains { domains }| Told::Domains(domains)),
        To::Call => from_str(body).map(Told::Call),
        To::Trigger => from_str(body).map(Told::Decision),
        To::Decisions => from_str(body).map(|Decisions { decisions }| Told::Decisions(decisions)),
        To::Counts => from_str(body).map(|Counts { counts }| Told::Counts(counts)),
        _ => from_str(body).map(|Done {}| Told::Done),
    }
}
