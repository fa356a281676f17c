//! Runs a node as a process: worker threads, the control thread, and the API on the calling thread.
//!
//! `process` hosts any role. `access` and `gateway` are the roles in it.

mod access;
mod cores;
mod drain;
mod error;
mod gateway;
mod journal;
pub(crate) mod keeper;
mod links;
mod log;
mod process;
mod rehearsal;
mod reload;
mod role;
mod signals;
mod threads;

use std::path::Path;

#[doc(hidden)]
pub use rehearsal::{Rehearsal, rehearse};
#[doc(hidden)]
pub use role::RoleConfig;

/// Runs the node that the file describes, until a signal stops it. It takes over the process's
/// umask, signals and logging.
pub fn run(path: &Path) -> Result<(), Box<dyn std::error::Error>> {
    match RoleConfig::read(path)? {
        RoleConfig::Access(config) => access::run(path, *config),
        RoleConfig::Gateway(config) => gateway::run(path, &config),
    }
}
