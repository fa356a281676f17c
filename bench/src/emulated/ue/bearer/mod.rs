//! One bearer of a UE: its links, and what it sends and receives on them.

mod acknowledged;
mod downlink;
mod moving;
mod negotiation;
mod state;
mod uplink;

pub(super) use downlink::Heard;
pub(super) use moving::{Resumption, Target};
pub(super) use state::Bearer;
