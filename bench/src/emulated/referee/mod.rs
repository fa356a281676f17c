//! What the parties saw, judged and timed. They report to it, and it tells them nothing.

mod books;
mod handovers;
mod keys;
mod packets;
mod strikes;
mod tally;

pub(crate) use books::Referee;
pub(crate) use handovers::{Ending, Step};
pub(crate) use keys::{Keys, LinkKey};
pub(crate) use packets::Received;
pub(crate) use tally::Tally;
