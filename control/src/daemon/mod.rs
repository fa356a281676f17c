//! Runs a node as a process: worker threads, the control thread, and the API on the calling thread.
//!
//! `process` hosts any role. `access` is the access node in it.

mod access;
mod cores;
mod drain;
mod error;
mod journal;
pub(crate) mod keeper;
mod log;
mod process;
mod reload;
mod signals;
mod threads;

use std::path::Path;

use crate::model::config::NodeConfig;

/// Runs the node that the file describes, until a signal stops it. It takes over the process's
/// umask, signals and logging.
pub fn run(path: &Path) -> Result<(), Box<dyn std::error::Error>> {
    access::run(path, NodeConfig::read(path)?)
}
