//! `baton-bench cost`: what duplication adds to a packet's time, and how sure that is.
//!
//! Slices with and without duplication take turns within one run, so whatever else the machine does falls on
//! both alike, and a cost to the whole node shows.

mod command;
mod estimate;
mod pairs;

pub(crate) use command::{CostKeys, command, lossless_rate};
pub(crate) use estimate::difference;
pub(crate) use pairs::{Pair, collect};
