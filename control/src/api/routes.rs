//! The one table of an access node's routes.

use super::bodies::*;
use super::calls::{DrainOrder, DrainReport, Notices};
use super::http::{Route, routes};
use crate::model::counters::MobileCounters;
use crate::model::mobile::{NextHop, Pdn};
use crate::model::request::Progress;
use crate::model::timings::TimedStatus;
use crate::policy::roster::{Decided, Domain, Record};
use crate::trace;

routes! { pub(crate) Operation, ROUTES:
    Status      GET    "/v1/status"                      "Counters, drops and peers"
        .gives::<TimedStatus>();
    List        GET    "/v1/mobiles"                     "A page of mobiles"
        .gives::<Mobiles>().query(&["from", "limit"]);
    Add         POST   "/v1/mobiles"                     "Add all of these mobiles, or none"
        .takes::<NewMobiles>().gives::<Mobiles>().waits();
    RemoveMany  POST   "/v1/mobiles/remove"              "Remove all of these mobiles, or none"
        .takes::<Imsis>();
    Show        GET    "/v1/mobiles/{imsi}"              "One mobile and its bearers"
        .gives::<Mobiles>();
    Remove      DELETE "/v1/mobiles/{imsi}"              "Remove one mobile";
    Handover    POST   "/v1/mobiles/{imsi}/handover"     "Move a mobile, and wait for the outcome"
        .takes::<Target>().gives::<Handover>().waits();
    Cancel      DELETE "/v1/mobiles/{imsi}/handover"     "Cancel a mobile's move";
    Notices     GET    "/v1/notices"                     "The latest notices, or those from a number on"
        .gives::<Notices>().query(&["from", "limit"]);
    Secrets     PUT    "/v1/peers/{peer}/secrets"        "Replace a peer's secrets until the next reload or start"
        .takes::<Secrets>();
    Drain       POST   "/v1/drain"                       "Hand every mobile to a peer, and wait for the end"
        .may_take::<DrainOrder>().gives::<DrainReport>().waits();
    DrainReport GET    "/v1/drain"                       "How the latest drain stands"
        .gives::<DrainReport>();
    Draining    PUT    "/v1/draining"                    "Refuse arrivals; or accept them again, which ends a drain"
        .takes::<Draining>();
    Prepare     POST   "/v1/mobiles/{imsi}/steps"        "Begin a move whose steps the caller drives"
        .takes::<Target>().gives::<Progress>().waits();
    Step        POST   "/v1/mobiles/{imsi}/steps/{step}" "Take the step that the other node's reply named"
        .takes::<Carried>().gives::<Progress>().waits();
    Withdraw    DELETE "/v1/mobiles/{imsi}/steps"        "Give up a driven move, at its source"
        .gives::<Progress>().waits();
    Rekey       PUT    "/v1/mobiles/{imsi}/key"          "Start a mobile's bearers afresh under a new key"
        .takes::<NewKey>();
    NextHop     PUT    "/v1/mobiles/{imsi}/next-hop"     "Give the next-hop key for a mobile's next handover to this node"
        .takes::<NextHop>();
    Pdn         PUT    "/v1/mobiles/{imsi}/pdn"          "Name a mobile's session at its PDN gateway"
        .takes::<Pdn>();
    Capture     POST   "/v1/mobiles/{imsi}/capture"      "Capture one bearer's frames"
        .takes::<NewCapture>().gives::<Captured>().waits();
    Counters    GET    "/v1/mobiles/{imsi}/counters"     "What each of a mobile's bearers has carried and dropped"
        .gives::<MobileCounters>();
    StartTrace  POST   "/v1/trace"                       "Begin a trace, in place of any other"
        .may_take::<trace::Order>().gives::<trace::Started>();
    ReadTrace   GET    "/v1/trace/{id}"                  "What the trace has seen since it was last read"
        .gives::<trace::Page>();
    StopTrace   DELETE "/v1/trace/{id}"                  "Read the trace, and end it"
        .gives::<trace::Page>();
    Policy      GET    "/v1/policy"                      "The policy in force"
        .gives::<PolicyInForce>();
    SetPolicy   PUT    "/v1/policy"                      "Replace the policy, or change nothing"
        .takes::<PolicyText>().gives::<PolicyInForce>();
    DryRun      POST   "/v1/policy/dry-run"              "The calls that a policy would move"
        .takes::<Trial>().gives::<DryRun>();
    Decisions   GET    "/v1/policy/decisions"            "The latest decisions, newest first"
        .gives::<Decisions>().query(&["limit"]);
    Counts      GET    "/v1/policy/counts"               "Decisions since the start, by reason"
        .gives::<Counts>();
    Domains     GET    "/v1/domains"                     "Every domain and its load"
        .gives::<Domains>();
    SetDomain   PUT    "/v1/domains/{id}"                "Add or replace a domain"
        .takes::<Domain>();
    Open        POST   "/v1/domains/{id}/open"           "Let a domain take calls";
    Close       POST   "/v1/domains/{id}/close"          "Move a domain's calls out, and take no more";
    SetLoad     PUT    "/v1/domains/{id}/load"           "Report a domain's other load"
        .takes::<Load>();
    Call        GET    "/v1/mobiles/{imsi}/call"         "What the policy knows of a mobile"
        .gives::<Record>();
    SetCall     PUT    "/v1/mobiles/{imsi}/call"         "Add or replace a mobile's call"
        .takes::<NewCall>();
    RemoveCall  DELETE "/v1/mobiles/{imsi}/call"         "Take a mobile out of the policy's hands";
    Trigger     POST   "/v1/mobiles/{imsi}/trigger"      "Decide now, and carry the decision out"
        .takes::<NewTrigger>().gives::<Decided>();
    Metrics     GET    "/metrics"                        "Prometheus metrics"
        .gives_metrics();
}

impl Operation {
    pub(super) fn route(self) -> &'static Route<Self> {
        &ROUTES[self as usize]
    }
}
