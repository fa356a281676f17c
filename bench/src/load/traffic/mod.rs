//! The user packets that a run offers.

mod addressed;
mod arrivals;
pub(crate) mod capture;
mod class;
mod contents;
mod pattern;

pub(crate) use addressed::Addressed;
pub use arrivals::Directions;
pub(crate) use arrivals::{Arrivals, Due};
pub(crate) use class::Class;
pub use contents::Sizes;
pub(crate) use contents::{Contents, Expected, PacketId};
pub use pattern::Pattern;
