//! Bearers and what happens to their packets.
//!
//! The engine does no I/O and reads no clock: it takes packets, commands and the time, and returns
//! packets and events. It may depend on `wire` and `cipher` only.

mod fragments;
mod packet;

pub use fragments::{FragmentError, Reassembler, split};
pub use packet::{BURST, HEADROOM, Interface, Packet, Pool};
