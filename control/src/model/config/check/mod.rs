//! Finds every mistake in a config that shows without touching the machine.

mod fault;
mod io;
mod network;
mod ranges;

pub use fault::Fault;
pub(crate) use fault::check_secrets;
