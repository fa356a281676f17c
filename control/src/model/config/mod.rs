//! A node's settings, as its TOML file gives them.

mod added;
mod base;
mod check;
mod file;
mod io;
mod memory;
mod operations;

pub use added::{Added, CellKeys, GivenTimers, IoKeys, LimitKeys, NodeConfig};
pub use base::{Cell, Config, Limits, Peer, Timers};
pub use check::Fault;
pub(crate) use check::{Checked, check_secrets, host, name, require, within};
pub(crate) use io::prefix;
pub use io::{Cores, Interface, Io, Neighbour, Route};
pub(crate) use memory::{ensure_memory, worker_costs};
pub use operations::{Api, DEFAULT_SOCKET, Drain, Level, Log, LogFormat, Token};

pub use super::identity::{CellIdentity, CellNumber, NotAPlmn, Plmn, kind_of};
