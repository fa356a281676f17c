//! Fragments of the outer IP packet, in IPv4 and IPv6.
//!
//! A tunnel's headers push a full-sized user packet past a 1500-octet MTU, and with the kernel bypassed
//! nobody else splits or joins it.

mod error;
mod reassembler;
mod split;
#[cfg(test)]
mod tests;

pub use error::FragmentError;
pub use reassembler::Reassembler;
pub(crate) use reassembler::Whole;
pub use split::split;
pub(super) use split::split_copy;
