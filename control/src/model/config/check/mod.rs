//! Finds every mistake in a config that shows without touching the machine.

mod fault;
mod io;
mod network;
mod ranges;

pub use fault::Fault;
pub(crate) use fault::{Checked, check_secrets, host, name, require, within};
