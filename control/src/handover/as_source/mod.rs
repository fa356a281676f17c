//! The source's side of a handover. `machine` has the table of states and inputs, and each phase its actions.

mod cancellation;
mod execution;
mod forwarding;
mod machine;
mod preparation;
mod state;

pub(crate) use cancellation::decline;
pub(crate) use state::Source;
