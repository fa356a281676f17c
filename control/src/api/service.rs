//! The access node's API, as the server sees it.

use super::calls::{Answer, Call};
use super::http::{self, Incoming, Payload, Rejection, Route, Service};
use super::metrics;
use super::replies::reply_json;
use super::routes::{Operation, ROUTES};

pub(crate) struct Access;

impl Service for Access {
    type Operation = Operation;
    type Call = Call;
    type Answer = Answer;

    const ROUTES: &'static [Route<Operation>] = ROUTES;

    fn call(operation: Operation, incoming: &Incoming) -> Result<Call, Rejection> {
        operation.call(incoming)
    }

    fn present(answer: Answer) -> Result<Payload, Rejection> {
        match answer {
            Answer::Node(reply) => reply_json(&reply).map(Payload::Json).map_err(Rejection::internal),
            Answer::Status(status) => Payload::json(&status),
            Answer::Notices(notices) => Payload::json(&notices),
            Answer::Metrics(status, notices) => {
                let mut registry = metrics::render(&status, &notices);
                super::timings::register(&mut registry, &status.timings);
                http::metrics::text(&registry)
            }
            Answer::Counters(counters) => Payload::json(&counters),
            Answer::Trace(told) => Payload::json(&told),
            Answer::Drain(report) => Payload::json(&report),
        }
    }
}

/// The OpenAPI description of an access node's API.
pub fn openapi() -> serde_json::Value {
    http::describe::<Access>()
}
