//! The radio access network: BSSs on Gb, and the radios of other technologies on GTP-U.

mod bssgp;
mod context;
mod delivery;
mod handover;
mod network;
mod standard;

pub(crate) use network::Ran;
