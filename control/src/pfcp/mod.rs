//! A UP function's PFCP endpoint (TS 29.244 6): transactions, heartbeats and associations.
//!
//! It takes datagrams and the time, and gives back datagrams and whatever concerns sessions. It knows
//! nothing of their rules, and imports nothing from this crate.

mod associations;
mod endpoint;
mod notice;
mod outbox;
mod replies;
mod requests;

pub(crate) use associations::{AssociationId, MAX_ASSOCIATIONS};
pub(crate) use endpoint::{Endpoint, Exchange, Input, Settings};
pub(crate) use notice::{Notice, Refusal};
pub(crate) use requests::Patience;
