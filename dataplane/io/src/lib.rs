//! Ports, and the pinned worker loop that feeds an engine from one.
//!
//! May depend on `engine`, `wire`, the XDP loader and the DPDK bindings.

mod port;

pub use port::{Port, PortCounters};
