//! Ports, and the pinned worker loop that feeds an engine from one.
//!
//! May depend on `engine`, `wire`, the XDP loader and the DPDK bindings.

#![warn(missing_docs)]

mod af_xdp;
mod alarm;
#[allow(unsafe_code)]
mod buffers;
pub mod doctor;
mod doorbell;
#[cfg(feature = "dpdk")]
mod dpdk;
mod error;
mod exits;
mod frame;
mod gauge;
mod interface;
mod kernel;
#[allow(unsafe_code)]
mod mapping;
pub mod memory;
#[cfg(test)]
#[allow(unsafe_code)]
mod model;
mod neighbours;
mod open;
mod opened;
mod port;
mod settings;
mod sync;
#[allow(unsafe_code)]
mod sys;
mod trouble;
mod trunk;
mod udp;
mod vfio;
mod watch;
mod worker;

pub use buffers::{Buffers, MAX_MTU, TAILROOM};
pub use error::Error;
#[doc(hidden)]
pub use exits::{Attachment, DataNetwork, Exits};
pub use interface::InterfaceFacts;
pub use ipnet::IpNet;
pub use kernel::{Namespace, VethEnd};
pub use neighbours::{Neighbours, NextHop, Unreachable};
pub use open::{open, open_gateway, open_in_order, open_with};
pub use opened::Opened;
pub use port::{Explained, Port, PortCounters};
pub use settings::{Backend, InterfaceSettings, Options, Route, Rss, Settings};
pub use trouble::Trouble;
pub use watch::Watch;
pub use worker::{Clue, Fate, Record, Records, Tracer, tracer};
pub use worker::{
    GatewayHandle, GatewayTotals, GatewayWorker, Handle, Machine, Mark, Tap, Totals, Turn, Worker,
    gateway_workers, pipe, workers,
};
pub use worker::{Residence, Stopwatch, Times, times};
