//! Ports, and the pinned worker loop that feeds an engine from one.
//!
//! May depend on `engine`, `wire`, the XDP loader and the DPDK bindings.

#[allow(unsafe_code)]
mod buffers;
mod error;
mod frame;
#[allow(unsafe_code)]
mod mapping;
pub mod memory;
mod port;
#[allow(unsafe_code)]
mod sys;

pub use buffers::{Buffers, MAX_MTU, TAILROOM};
pub use error::Error;
pub use port::{Port, PortCounters};
