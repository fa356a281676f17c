//! The radio access network: BSSs on Gb, and the radios of other technologies on GTP-U.

mod context;
mod delivery;
mod handover;
mod network;

pub(crate) use network::Ran;
