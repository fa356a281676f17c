//! Checked parsers and writers for the protocols that baton speaks, one module a protocol.
//!
//! Nothing here allocates or panics, and the crate depends on no other part of baton. Each protocol
//! has the same shape:
//!
//! - `parse` returns a plain struct and, if there is a payload, its range in the input.
//! - A header's `emit` writes `header_len()` octets at the start of the slice. It leaves the rest
//!   alone, so the payload may be in place already.
//! - A whole message's `emit` writes at the start of the slice and returns the length.

#![warn(missing_docs)]
#![no_std]
#![forbid(unsafe_code)]

pub mod bssgp;
pub mod checksum;
mod cursor;
pub mod datagram;
mod error;
pub mod ethernet;
#[doc(hidden)]
pub mod gmm;
pub mod gtpc;
pub mod gtpu;
mod ids;
pub mod ip;
pub mod ipv4;
pub mod ipv6;
pub mod llc;
pub mod neighbour;
pub mod ns;
pub mod pdcp;
#[doc(hidden)]
pub mod pfcp;
mod seq;
pub mod sndcp;
mod tlv;
pub mod udp;

pub use arrayvec::{ArrayString, ArrayVec};
pub use error::Error;
pub use ids::{Bvci, CellId, Imsi, Mac, Nsapi, Nsei, Nsvci, RoutingArea, Sapi, Teid, Tlli};
pub use seq::{GtpSn, NpduNumber, Nu, Seq};
