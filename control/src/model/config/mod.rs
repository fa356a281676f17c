//! A node's settings, as its TOML file gives them.

mod added;
mod base;
mod check;
mod file;
mod io;
mod memory;
mod operations;

pub use added::{Added, CellKeys, GivenTimers, NodeConfig};
pub use base::{Cell, Config, Limits, Peer, Timers};
pub use check::Fault;
pub(crate) use check::check_secrets;
pub use io::{Cores, Interface, Io, Neighbour, Route};
pub use operations::{Api, DEFAULT_SOCKET, Drain, Level, Log, LogFormat, Token};

pub use super::identity::{CellIdentity, CellNumber, NotAPlmn, Plmn, kind_of};
