//! The user packets that a run offers.

mod arrivals;
pub mod capture;
mod contents;

pub use arrivals::{Arrivals, Directions, Due};
pub use contents::{Contents, PacketId, Sizes};
