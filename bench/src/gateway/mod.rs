//! `baton-bench gateway`: anybody's SGW-U, UPF or SGW, under load and through handovers.
//!
//! The parties are in `emulated::sessions` and the protocols in `subject::gateway`. Here they are put on a
//! port, run, and judged.

mod command;
mod judge;
mod keys;
mod local;
mod network;
mod perform;
#[cfg(test)]
pub(crate) mod planted;
pub(crate) mod rig;
mod tester;
#[cfg(test)]
mod tests;

pub(crate) use command::command;
pub(crate) use keys::{GatewayKeys, hide_foreign};
