//! The handover state machines: PS handover (TS 43.129 5.1.3), and its like between LTE cells
//! (TS 36.300 10.1.2.1) and between technologies. Every state has a timer, or a request whose tries are bounded.

mod admission;
mod as_source;
mod as_target;
mod clock;
mod input;
mod next_hop;
mod pacing;
mod relay;

pub(crate) use admission::{admit, inherit_gmm};
pub(crate) use as_source::{Source, decline};
pub(crate) use as_target::Target;
pub(crate) use clock::Clock;
pub(crate) use input::{Input, Next};
pub(crate) use next_hop::NextHops;
pub(crate) use pacing::Pacing;
pub(crate) use relay::Relays;
