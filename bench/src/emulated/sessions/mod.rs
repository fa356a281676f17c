//! All that surrounds a gateway on the user plane: UEs, two base stations and the far side.
//!
//! They know no signalling protocol. They give the control plane [`Order`]s and get [`News`] from it.
//! Time is an argument, and frames cross any port, so the same code runs on a virtual clock.

mod buffering;
mod dispatch;
mod env;
mod findings;
mod handover;
mod link;
mod orders;
mod parties;
mod plan;
mod session;
mod stations;

pub(crate) use dispatch::Received;
pub(crate) use env::Tally;
pub(crate) use findings::{Finding, Rule};
pub(crate) use link::Link;
pub(crate) use orders::{News, Order};
pub(crate) use parties::{LEAD, Parties, moving_span};
pub(crate) use plan::{FAR_PORT, Hosts, Plan, Procedure, QFI, Role};
