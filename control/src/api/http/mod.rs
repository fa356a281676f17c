//! What the APIs of all roles share: the server, its limits and probes, OpenAPI and metrics.
//!
//! A role implements [`Service`] with a table of [`Route`]s.

mod guard;
mod incoming;
mod line;
mod listen;
mod lobby;
pub(crate) mod metrics;
mod openapi;
mod route;
mod server;
mod service;
mod vitals;

pub(crate) use incoming::Incoming;
pub use incoming::MAX_BATCH;
pub(crate) use line::{Answerer, Inbox, Line, line};
pub(crate) use listen::{CannotListen, Listeners};
pub(crate) use openapi::describe;
pub(crate) use route::{Done, Failure, Rejection, Route, routes};
pub(crate) use server::serve;
pub(crate) use service::{Payload, Service};
pub(crate) use vitals::Vitals;
