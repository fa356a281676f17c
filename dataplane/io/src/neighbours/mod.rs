//! The next hop towards a destination, for every back end.

mod kernel;
#[cfg(feature = "dpdk")]
mod own;
mod path_mtu;
mod table;
mod way;

pub(crate) use kernel::KernelTables;
#[cfg(feature = "dpdk")]
pub(crate) use own::{OwnTables, Responder};
pub(crate) use table::Resolver;
pub use table::{Neighbours, NextHop, Unreachable};
