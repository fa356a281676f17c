//! The radio access network: BSSs on Gb, and the radios of other technologies on GTP-U.

mod bssgp;
mod context;
mod delivery;
mod handover;
mod network;
mod standard;
#[cfg(test)]
mod tests;

pub(crate) use network::Ran;
