//! A forwarding node for lossless mobile handovers: its control plane, config, API and policy.
//!
//! [`Node`] is the control plane, driven by [`request::Request`]s. [`daemon`] runs one as a process,
//! behind the [`api`]. It may depend on `io` and all below it.

#![warn(missing_docs)]

pub mod api;
pub mod daemon;
mod format;
#[doc(hidden)]
pub mod gateway;
mod gb;
mod gtpc;
mod handover;
mod hosts;
pub mod manual;
pub mod memory;
mod model;
mod node;
mod pfcp;
pub mod policy;
mod procedure;
pub mod radio;
mod schema;
mod store;
pub mod text;
mod totals;
#[doc(hidden)]
pub mod trace;
mod ue;

pub use gtpc::Suspended;
pub use model::notice::{Notice, Outcome, Plane, Role};
pub use model::secret::Secret;
pub use model::{config, counters, mobile, request, timings};
pub use node::{Boot, Node};

/// Saved state: starts a node from its state directory, and keeps that directory up to date.
pub mod state {
    pub use crate::daemon::keeper::{Keeper, start, start_with};
}
