//! The one table of routes, which the server, the client and the OpenAPI description share.

use std::fmt::Display;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::request::Refusal;

pub(super) struct Route {
    pub operation: Operation,
    pub method: &'static str,
    /// A segment may be a `{parameter}`.
    pub path: &'static str,
    /// The names of its schemas. An empty one means no JSON.
    pub body: &'static str,
    pub reply: &'static str,
    pub summary: &'static str,
}

macro_rules! routes {
    ($($operation:ident $method:ident $path:literal $body:literal $reply:literal $summary:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Operation {
            $($operation,)*
        }

        pub(super) const ROUTES: &[Route] = &[$(Route {
            operation: Operation::$operation,
            method: stringify!($method),
            path: $path,
            body: $body,
            reply: $reply,
            summary: $summary,
        },)*];
    };
}

routes! {
    Status      GET    "/v1/status"                      ""           "Status"      "Counters, drops and peers"
    List        GET    "/v1/mobiles"                     ""           "Mobiles"     "A page of mobiles"
    Add         POST   "/v1/mobiles"                     "NewMobiles" "Mobiles"     "Add all of these mobiles, or none"
    RemoveMany  POST   "/v1/mobiles/remove"              "Imsis"      "Done"        "Remove all of these mobiles, or none"
    Show        GET    "/v1/mobiles/{imsi}"              ""           "Mobiles"     "One mobile and its bearers"
    Remove      DELETE "/v1/mobiles/{imsi}"              ""           "Done"        "Remove one mobile"
    Handover    POST   "/v1/mobiles/{imsi}/handover"     "Target"     "Handover"    "Move a mobile, and wait for the outcome"
    Cancel      DELETE "/v1/mobiles/{imsi}/handover"     ""           "Done"        "Cancel a mobile's move"
    Notices     GET    "/v1/notices"                     ""           "Notices"     "The latest notices, or those from a number on"
    Secrets     PUT    "/v1/peers/{peer}/secrets"        "Secrets"    "Done"        "Replace a peer's secrets until the next reload or start"
    Drain       POST   "/v1/drain"                       "DrainOrder" "DrainReport" "Hand every mobile to a peer, and wait for the end"
    DrainReport GET    "/v1/drain"                       ""           "DrainReport" "How the latest drain stands"
    Draining    PUT    "/v1/draining"                    "Draining"   "Done"        "Refuse arrivals; or accept them again, which ends a drain"
    Prepare     POST   "/v1/mobiles/{imsi}/steps"        "Target"     "Progress"    "Begin a move whose steps the caller drives"
    Step        POST   "/v1/mobiles/{imsi}/steps/{step}" "Token"      "Progress"    "Take the step that the other node's reply named"
    Withdraw    DELETE "/v1/mobiles/{imsi}/steps"        ""           "Progress"    "Give up a driven move, at its source"
    Rekey       PUT    "/v1/mobiles/{imsi}/key"          "NewKey"     "Done"        "Start a mobile's bearers afresh under a new key"
    Capture     POST   "/v1/mobiles/{imsi}/capture"      "NewCapture" "Capture"     "Capture one bearer's frames"
    Policy      GET    "/v1/policy"                      ""           "Policy"      "The policy in force"
    SetPolicy   PUT    "/v1/policy"                      "PolicyText" "Policy"      "Replace the policy, or change nothing"
    DryRun      POST   "/v1/policy/dry-run"              "Trial"      "DryRun"      "The calls that a policy would move"
    Decisions   GET    "/v1/policy/decisions"            ""           "Decisions"   "The latest decisions, newest first"
    Counts      GET    "/v1/policy/counts"               ""           "Counts"      "Decisions since the start, by reason"
    Domains     GET    "/v1/domains"                     ""           "Domains"     "Every domain and its load"
    SetDomain   PUT    "/v1/domains/{id}"                "Domain"     "Done"        "Add or replace a domain"
    Open        POST   "/v1/domains/{id}/open"           ""           "Done"        "Let a domain take calls"
    Close       POST   "/v1/domains/{id}/close"          ""           "Done"        "Move a domain's calls out, and take no more"
    SetLoad     PUT    "/v1/domains/{id}/load"           "Load"       "Done"        "Report a domain's other load"
    Call        GET    "/v1/mobiles/{imsi}/call"         ""           "CallRecord"  "What the policy knows of a mobile"
    SetCall     PUT    "/v1/mobiles/{imsi}/call"         "NewCall"    "Done"        "Add or replace a mobile's call"
    RemoveCall  DELETE "/v1/mobiles/{imsi}/call"         ""           "Done"        "Take a mobile out of the policy's hands"
    Trigger     POST   "/v1/mobiles/{imsi}/trigger"      "NewTrigger" "Decision"    "Decide now, and carry the decision out"
    Health      GET    "/healthz"                        ""           "Done"        "Whether every thread is running"
    Ready       GET    "/readyz"                         ""           "Done"        "Whether the node is healthy and accepts arrivals"
    Metrics     GET    "/metrics"                        ""           ""            "Prometheus metrics"
    OpenApi     GET    "/openapi.json"                   ""           "OpenApi"     "This API's description"
}

impl Operation {
    pub(super) fn route(self) -> &'static Route {
        &ROUTES[self as usize]
    }

    /// Probes need no token, and tell nothing but their answer.
    pub(super) fn is_probe(self) -> bool {
        matches!(self, Self::Health | Self::Ready)
    }

    /// Its answer comes when the node's own timers say.
    pub(super) fn waits(self) -> bool {
        matches!(
            self,
            Self::Add
                | Self::Handover
                | Self::Drain
                | Self::Prepare
                | Self::Step
                | Self::Withdraw
                | Self::Capture
        )
    }

    pub(super) fn query_keys(self) -> &'static [&'static str] {
        match self {
            Self::List | Self::Notices => &["from", "limit"],
            Self::Decisions => &["limit"],
            _ => &[],
        }
    }
}

/// An HTTP status and its cause.
#[derive(Debug)]
pub(super) struct Rejection {
    pub status: u16,
    pub cause: String,
}

impl Rejection {
    pub(super) fn new(status: u16, cause: impl Display) -> Self {
        Self { status, cause: cause.to_string() }
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Invalid(_) => 400,
            Refusal::NotFound(_) => 404,
            Refusal::Conflict(_) => 409,
        };
        Self::new(status, refusal)
    }
}

impl Route {
    pub(super) fn parameters(&self) -> impl Iterator<Item = &'static str> {
        self.path.split(['{', '}']).skip(1).step_by(2)
    }

    /// The parameters' values, if `path` is this route's.
    fn matches(&self, path: &str) -> Option<Vec<String>> {
        let (mut segments, mut values) = (path.split('/'), Vec::new());
        for pattern in self.path.split('/') {
            match segments.next()? {
                value if pattern.starts_with('{') && !value.is_empty() => {
                    values.push(percent_decode_str(value).decode_utf8_lossy().into())
                }
                segment if segment == pattern => {}
                _ => return None,
            }
        }
        segments.next().is_none().then_some(values)
    }

    pub(super) fn with(&self, values: &[&dyn Display]) -> String {
        self.parameters().zip(values).fold(self.path.into(), |path: String, (name, value)| {
            path.replace(
                &format!("{{{name}}}"),
                &utf8_percent_encode(&value.to_string(), NON_ALPHANUMERIC).to_string(),
            )
        })
    }
}

/// The routes at a path, whatever their method, each with its parameters.
pub(super) fn at(path: &str) -> impl Iterator<Item = (&'static Route, Vec<String>)> {
    ROUTES.iter().filter_map(move |route| Some((route, route.matches(path)?)))
}
