//! Bearers and what happens to their packets.
//!
//! The engine does no I/O and reads no clock: it takes packets, commands and the time, and returns
//! packets and events. It may depend on `wire` and `cipher` only.

mod packet;

pub use packet::{BURST, HEADROOM, Interface, Packet, Pool};
