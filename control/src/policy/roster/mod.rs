//! A node's domains and calls, and the moves that the policy makes among them.
//!
//! The node passes requests to [`Roster::handle`], calls [`Roster::poll`] until it has nothing
//! more, carries out each [`Action`], and reports how a move ended. Time is a [`Duration`] since
//! any fixed moment.

mod api;
mod calls;
mod domains;
mod journal;
mod objection;
mod raise;
mod requests;
mod site;
mod state;

pub use api::{Action, Cause, Count, Decided, DomainStatus, Error, Planned, Record, Reply, Request};
pub use domains::Domain;
pub(crate) use objection::Objection;
pub use requests::check_domains;
pub use state::Roster;
