//! A gateway's API. It only tells: sessions are changed over PFCP.

use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::http::metrics::{self, Labels, counters, flags, labels};
use super::http::{Done, Incoming, Payload, Rejection, Route, Service, routes};
use super::{timings, traffic};
use crate::gateway::views::{Answer, Query, SessionDetail, Sessions, Status};
use crate::text::quoted;

routes! { pub(crate) Operation, ROUTES:
    Status  GET "/v1/status"             "Counters, drops and control planes"
        .gives::<Status>();
    List    GET "/v1/sessions"           "A page of sessions"
        .gives::<Sessions>().query(&["from", "limit"]);
    Show    GET "/v1/sessions/{session}" "One session's rules and counters, by the node's SEID or a UE address"
        .gives::<SessionDetail>();
    StartTrace  POST   "/v1/trace"                       "Begin a trace, in place of any other"
        .may_take::<crate::trace::Order>().gives::<crate::trace::Started>();
    ReadTrace   GET    "/v1/trace/{id}"                  "What the trace has seen since it was last read"
        .gives::<crate::trace::Page>();
    StopTrace   DELETE "/v1/trace/{id}"                  "Read the trace, and end it"
        .gives::<crate::trace::Page>();
    Metrics GET "/metrics"               "Prometheus metrics"
        .gives_metrics();
}

/// How an answer is to be given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Json,
    Metrics,
}

pub(crate) enum Call {
    Ask(Query, Form),
    Trace(crate::trace::Call),
    /// From a reload.
    ControlPlanes(Vec<baton_io::IpNet>),
}

pub(crate) enum Told {
    Answer(Answer, Form),
    Trace(crate::trace::Told),
    Done,
}

pub(crate) struct GatewayApi;

impl Service for GatewayApi {
    type Operation = Operation;
    type Call = Call;
    type Answer = Told;

    const ROUTES: &'static [Route<Operation>] = ROUTES;

    fn call(operation: Operation, incoming: &Incoming) -> Result<Call, Rejection> {
        let query = match operation {
            Operation::Metrics => return Ok(Call::Ask(Query::Status, Form::Metrics)),
            Operation::StartTrace => return super::trace::start(incoming).map(Call::Trace),
            Operation::ReadTrace => return super::trace::read(incoming).map(Call::Trace),
            Operation::StopTrace => return super::trace::stop(incoming).map(Call::Trace),
            Operation::Status => Query::Status,
            Operation::List => {
                Query::Sessions { from: incoming.number("from")?.unwrap_or(0), limit: incoming.limit()? }
            }
            Operation::Show => session(&incoming.parameters[0])?,
        };
        Ok(Call::Ask(query, Form::Json))
    }

    fn present(answer: Self::Answer) -> Result<Payload, Rejection> {
        match answer {
            Told::Answer(Answer::Status(status), Form::Metrics) => metrics::text(&render(&status)),
            Told::Answer(Answer::Status(status), Form::Json) => Payload::json(&status),
            Told::Answer(Answer::Sessions(sessions), _) => Payload::json(&sessions),
            Told::Answer(Answer::Session(session), _) => Payload::json(&session),
            Told::Trace(told) => Payload::json(&told),
            Told::Done => Payload::json(&Done {}),
        }
    }
}

fn session(name: &str) -> Result<Query, Rejection> {
    let seid = match name.to_ascii_lowercase().strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => name.parse(),
    };
    let query = seid.map(Query::Session).or_else(|_| name.parse().map(Query::Ue));
    query.map_err(|_| {
        Rejection::new(400, format!("{} is neither a SEID such as 0x1f00000002 nor an address", quoted(name)))
    })
}

fn render(status: &Status) -> Registry {
    let (mut registry, counts) = (metrics::registry(), &status.counts);
    let identity = [([status.name.as_str(), env!("CARGO_PKG_VERSION"), &status.role], true)];
    registry.register("node", "Its name, version and role", flags(["name", "version", "role"], identity));
    for (name, help, value) in [
        ("workers", "Worker threads", status.workers as u64),
        ("sessions", "PFCP sessions", status.sessions as u64),
        ("pending_requests", "PFCP requests that wait for a worker", status.pending_requests as u64),
        ("held_bytes", "Memory in buffered packets", status.held_bytes),
        ("peak_held_bytes", "The most memory held since the start", status.peak_held_bytes),
    ] {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
    traffic::register(&mut registry, status.traffic);
    timings::register_residence(&mut registry, &status.residence_ns);
    for (name, help, value) in [
        ("pfcp_requests", "Requests, without heartbeats and retransmissions", counts.requests),
        ("pfcp_retransmissions", "Requests that came again", counts.retransmissions),
        (
            "pfcp_responses_forgotten",
            "Responses forgotten early, for lack of room",
            counts.responses_forgotten,
        ),
        ("pfcp_reports", "Session reports made", counts.reports),
        ("pfcp_reports_lost", "Session reports that were refused or never answered", counts.reports_lost),
        ("end_markers", "End Markers made for path switches", counts.end_markers),
        ("buffered_packets", "Packets that went into a session's buffer", counts.buffered),
        ("duplicated_packets", "Copies sent for Duplicating Parameters", counts.duplicated),
    ] {
        registry.register(name, help, ConstCounter::new(value));
    }
    let changes = [
        (["established"], counts.established),
        (["modified"], counts.modified),
        (["deleted"], counts.deleted),
    ];
    registry.register("session_changes", "Changes to sessions", counters(["change"], changes));
    let errors =
        [(["sent"], counts.error_indications_sent), (["received"], counts.error_indications_received)];
    registry.register("error_indications", "GTP-U Error Indications", counters(["direction"], errors));
    let refused = status.refused.iter().map(|(cause, &count)| ([cause.as_str()], count));
    registry.register("pfcp_refused", "Refused requests", counters(["cause"], refused));
    traffic::register_drops(&mut registry, &status.drops, &status.signalling_drops);
    let up = status.associations.iter().map(|it| ([label(&it.node_id)], it.up)).collect::<Vec<_>>();
    let sessions = Family::<Labels, Gauge>::default();
    for (([node_id], _), association) in up.iter().zip(&status.associations) {
        sessions.get_or_create(&labels(["node_id"], [node_id])).set(association.sessions as i64);
    }
    let up = flags(["node_id"], up.iter().map(|([node_id], is_up)| ([node_id.as_str()], *is_up)));
    registry.register("association_up", "1 if the control plane answers heartbeats", up);
    registry.register("association_sessions", "The control plane's sessions", sessions);
    registry
}

/// A peer chooses its Node ID, and the encoder escapes nothing.
fn label(text: &str) -> String {
    text.replace(['\\', '"'], "_")
}
