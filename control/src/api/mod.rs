//! The HTTP API: its routes, its server, and a blocking [`Client`].
//!
//! `http` serves any role. `gateway` has a gateway's routes, and the files beside it an access node's.

mod address;
mod bodies;
mod calls;
mod client;
mod drops;
pub(crate) mod gateway;
pub(crate) mod http;
mod incoming;
mod metrics;
mod outgoing;
mod replies;
mod routes;
mod service;
mod timings;
mod trace;
mod traffic;

pub use address::Address;
pub use bodies::NewKey;
pub(crate) use calls::{Answer, Call};
pub use calls::{DrainOrder, DrainReport, Entry, Notices};
pub use client::{Client, Error};
pub use drops::drop_reasons;
pub use http::MAX_BATCH;
pub use replies::reply_json;
pub(crate) use service::Access;
pub use service::openapi;
