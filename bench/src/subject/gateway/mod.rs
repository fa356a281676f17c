//! A gateway under test, as its control plane sees it.

mod client;
mod dialect;
mod own;
mod pfcp;
mod s11;

pub(crate) use client::{Client, Patience};
pub(crate) use dialect::{Dialect, Errand};
pub(crate) use own::{Own, leak};
pub(crate) use pfcp::Pfcp;
pub(crate) use s11::S11;
