//! A forwarding node for lossless mobile handovers: its control plane, config, API and policy.
//!
//! [`Node`] is the control plane, driven by [`request::Request`]s. [`daemon`] runs one as a process,
//! behind the [`api`]. It may depend on `io` and all below it.

pub mod api;
pub mod daemon;
mod format;
mod handover;
pub mod manual;
pub mod memory;
mod model;
mod node;
pub mod policy;
pub mod radio;
mod schema;
mod signalling;
mod store;
pub mod text;

pub use model::secret::Secret;
pub use model::{config, mobile, request};
use model::{named, secret};
pub use node::{Boot, Node, Notice, Outcome, Plane, Role};
pub use signalling::Suspended;

/// Saved state: starts a node from its state directory, and keeps that directory up to date.
pub mod state {
    pub use crate::daemon::keeper::{Keeper, start, start_with};
    pub(crate) use crate::store::{Keying, Record, SavedFlow, SavedMobile, SavedPolicy};
}
