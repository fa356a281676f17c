//! The user packets that a run offers.

mod arrivals;
pub(crate) mod capture;
mod contents;
mod pattern;

pub use arrivals::Directions;
pub(crate) use arrivals::{Arrivals, Due};
pub use contents::Sizes;
pub(crate) use contents::{Contents, PacketId};
pub use pattern::Pattern;
