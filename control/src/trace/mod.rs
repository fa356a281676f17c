//! A live account of a node's drops, or of one subscriber's packets and signalling, in either role.
//!
//! The role says whose each frame is. Every frame passes `dissect` on its way to an event, and that cuts
//! off whatever could hold a key. It may import `model`, `text` and `radio`.

mod dissect;
mod running;
mod tracing;
mod views;

pub(crate) use dissect::{Facts, Name, frame_of};
pub(crate) use running::Running;
pub(crate) use tracing::{Call, Told, Tracing};
pub use views::{Event, Kind, Order, Page, Started};
