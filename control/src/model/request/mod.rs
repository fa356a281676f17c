//! The one command type that drives a node, by library call, HTTP API and CLI alike.

mod orders;
mod views;

pub use orders::{Capture, Handoff, Progress, Refusal, Reply, Request, Step, Ticket, Token};
pub use views::{BearerView, MobileView, Outcomes, PathView, PeerView, State, Status, Traffic};
