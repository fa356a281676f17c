//! A bearer's way through this node, whatever its part in a handover.

mod downlink;
mod mobility;
mod presence;
mod receive;
mod send;
mod spec;
mod state;
mod uplink;

pub use mobility::Mobility;
pub(crate) use receive::Gaps;
pub(crate) use send::Duplicate;
pub use spec::{BearerSpec, Forwarding, Retention};
pub(crate) use state::Leg;
