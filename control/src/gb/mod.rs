//! The SGSN's end of Gb: the NS-VC to each BSS (TS 48.016 7) and each cell's BVC (TS 48.018 8).
//!
//! A BSS that manages nothing is taken to be up, unblocked and without limits.

mod bvc;
mod endpoint;
mod gmm;
mod nsvc;
mod send;

pub(crate) use bvc::Indication;
pub(crate) use endpoint::Endpoint;
pub(crate) use gmm::{GmmFrame, Keying, send_gmm};
pub(crate) use send::send;
