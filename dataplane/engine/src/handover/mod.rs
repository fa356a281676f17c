//! A bearer as the source of a handover, and as its target.

mod numbering;
mod source;
mod target;
mod target_downlink;
mod target_fresh;
mod target_uplink;

pub use source::{Source, Undelivered};
pub use target::Target;
