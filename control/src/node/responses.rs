//! Judges what gateways answer: whether it is about the right subscriber, and what to undo if nobody wants
//! it any more.

use baton_engine::Owner;
use baton_wire::Teid;
use baton_wire::gtpc::{Message, Pdu, Version};

use super::contexts::{Contexts, Procedure};
use crate::format::peer::Body;
use crate::gtpc::{Answer, Destination, Exchange, PdpRequest, Purpose};
use crate::procedure::Env;

/// Whether a response's TEID allows it to be to this request, whose sequence number it has.
///
/// A gateway that has been told this node's TEID must give it, unless it refuses. One whose session
/// somebody else created may know another, so then only another UE's is ruled out.
pub(super) fn is_meant(contexts: &Contexts, purpose: Purpose, to: Destination, response: &Pdu) -> bool {
    let imsi = |owner| contexts.get(owner).map(|context| context.ue.imsi);
    let (owner, is_told) = match purpose {
        _ if response.teid == Teid(0) || response.teid == to.teid => return true,
        Purpose::Pdp(_, PdpRequest::Create(owner, ..)) => (Some(owner), true),
        Purpose::Handover(owner, _, Exchange::PathSwitch(..)) => {
            (Some(owner), contexts.get(owner).is_some_and(|context| context.ue.subscription.apn.is_some()))
        }
        Purpose::Handover(owner, ..) => (Some(owner), false),
        Purpose::Pdp(..) => (None, false),
        _ => return true,
    };
    let (named, is_accepted) =
        (Owner(response.teid.0), response.message.cause().is_some_and(|cause| cause.is_accepted()));
    Some(named) == owner
        || !(is_told && is_accepted) && imsi(named).is_none_or(|named| Some(named) == owner.and_then(imsi))
}

/// Whether a procedure still waits for the answer.
pub(super) fn is_awaited(contexts: &Contexts, answer: &Answer) -> bool {
    let Purpose::Handover(owner, attempt, _) = answer.purpose else { return !answer.is_late };
    let context = contexts.get(owner).filter(|context| context.ue.attempt == attempt);
    !answer.is_late && context.is_some_and(|context| context.handover().is_some())
}

/// Undoes what has been accepted too late to be used.
pub(super) fn undo(env: &mut Env, contexts: &Contexts, Answer { to, purpose, message, .. }: Answer) {
    let context = match purpose {
        Purpose::Handover(owner, ..) => contexts.get(owner),
        _ => None,
    };
    // A later handover of the UE has its own use for what the gateway keeps in the session.
    let is_reused = context.is_some_and(|context| match (&context.procedure, purpose) {
        (Procedure::Source(source), Purpose::Handover(_, attempt, _)) => source.attempt != attempt,
        _ => false,
    });
    let (to, undoing) = match (message, purpose, context) {
        (message, ..) if !message.cause().is_some_and(|cause| cause.is_accepted()) => return,
        // A gateway gives a UE that is added again the same context.
        (
            Message::CreatePdpContextResponse { control: Some(control), .. },
            Purpose::Pdp(_, PdpRequest::Create(_, imsi, nsapi)),
            _,
        ) if !contexts.knows(imsi) => {
            (Destination::gateway(control, Version::V1), Message::DeleteRequest { nsapi })
        }
        (Message::CreateIndirectTunnelResponse { control, .. }, ..)
            if !is_reused || to.answered_from(control) != to =>
        {
            (to.answered_from(control), Message::DeleteIndirectTunnelRequest)
        }
        (Message::SuspendAck { .. }, _, Some(context)) if !is_reused => {
            (to, Message::ResumeNotification { imsi: context.ue.imsi })
        }
        _ => return,
    };
    env.request(to, Purpose::Unheeded, undoing, Body::None);
}
