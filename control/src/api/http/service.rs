//! What a role gives the server, and the routes that every role has.

use std::fmt::Debug;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use super::incoming::Incoming;
use super::route::{Rejection, Route, routes};

/// One role's API. The server turns a request into a call, and the role's control thread answers it.
pub(crate) trait Service: 'static {
    type Operation: Copy + Debug + Send + Sync;
    type Call: Send;
    type Answer: Send;

    const ROUTES: &'static [Route<Self::Operation>];

    fn call(operation: Self::Operation, incoming: &Incoming) -> Result<Self::Call, Rejection>;

    /// This runs off the control thread.
    fn present(answer: Self::Answer) -> Result<Payload, Rejection>;
}

/// The body of a reply.
pub(crate) enum Payload {
    Json(String),
    Metrics(String),
}

impl Payload {
    pub(crate) fn json(body: &impl Serialize) -> Result<Self, Rejection> {
        serde_json::to_string(body).map(Self::Json).map_err(Rejection::internal)
    }
}

/// An OpenAPI 3.1 document.
#[derive(Serialize, JsonSchema)]
struct OpenApi(Map<String, Value>);

routes! { pub(super) Common, COMMON:
    Health  GET "/healthz"      "Whether every thread is running" .open();
    Ready   GET "/readyz"       "Whether the node is healthy and accepts arrivals" .open();
    OpenApi GET "/openapi.json" "This API's description" .gives::<OpenApi>();
}
