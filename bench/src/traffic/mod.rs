//! The user packets that a run offers.

mod arrivals;
pub mod capture;
mod contents;
mod pattern;

pub use arrivals::{Arrivals, Directions, Due};
pub use contents::{Contents, PacketId, Sizes};
pub use pattern::Pattern;
