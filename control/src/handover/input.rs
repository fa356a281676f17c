//! What goes into either state machine, and what comes out.

use baton_engine::{Attempt, News, Plan, UplinkMethod};
use baton_wire::gtpc::Message;

use crate::format::peer::Body;
use crate::gtpc::{Caller, Exchange, Response};
use crate::model::config::CellNumber;
use crate::model::notice::{Notice, Outcome, Role};
use crate::procedure::{Cause, Env, Party, UeEvent};
use crate::radio;
use crate::ue::Ue;

pub(crate) enum Input<'a> {
    Radio(radio::Message),
    /// From the worker, about the bearer at this place.
    Worker(usize, News),
    Response(Exchange, Response<'a>),
    Request(Caller, Message<'a>, Body),
    Timer,
    /// The handover may begin.
    Turn,
    /// The operator wants the handover cancelled.
    Cancel,
    /// A later attempt shows that the source has given this one up.
    Superseded,
    /// The other node has forgotten the handover.
    PeerRestarted,
}

/// What becomes of the UE's context.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    Continue,
    /// The UE has just arrived, and the handover goes on.
    Arrived,
    /// The UE has just left for good, and the handover goes on.
    Left,
    /// The handover is over and the UE is served here. It may have asked for another meanwhile.
    Serve(Option<(Attempt, CellNumber)>),
    Remove,
    /// The UE was this node's and cannot be served, so its PDP contexts go too.
    Release,
}

/// Whether a marker carries a number, which the target must ask for if that marker is lost.
pub(super) fn numbers_markers(plan: Plan) -> bool {
    let strategy = plan.strategy();
    strategy.numbered_marker || strategy.uplink == Some(UplinkMethod::ResumeMarker)
}

/// The accepted response, or why there is none.
pub(super) fn accepted(response: Response<'_>, from: Party) -> Result<(Message<'_>, Body), Cause> {
    match response {
        None => Err(Cause::Unanswered(from)),
        Some((_, Body::Refusal(cause))) => Err(Cause::Refused(from, cause)),
        Some((message, body)) => match message.cause() {
            Some(cause) if cause.is_accepted() => Ok((message, body)),
            cause => Err(Cause::Rejected(from, cause)),
        },
    }
}

/// Reports how this node's part has ended.
pub(super) fn conclude(
    env: &mut Env,
    (&Ue { owner, imsi, .. }, role): (&Ue, Role),
    (from, to): (CellNumber, CellNumber),
    outcome: Outcome,
    cause: Option<&Cause>,
) {
    if role == Role::Source {
        env.raise(owner, UeEvent::Concluded(to, outcome, cause.cloned()));
    }
    if let (Outcome::Failed, Some(cause)) = (outcome, cause) {
        env.report_lost(imsi, cause);
    }
    env.notify(Notice::Handover { imsi, from, to, role, outcome, cause: cause.map(Cause::to_string) });
}
