//! What peers say to each other, in datagrams and in tokens.
//!
//! The sealed octets begin with a record of version 1, which is frozen. After it come the highest version
//! that the sender speaks, and additions, each with a tag. A node of version 1 reads the record alone, and
//! a later one skips the tags that it does not know. Peers hold each other to the lower of their versions.

mod additions;
mod body;
mod bss;
mod envelope;
mod parts;

pub(crate) use body::{Admission, BearerContext, Body, Load, Relocation, SnStatus, Tunnels};
pub(crate) use bss::{ForBss, GmmCount, Transfer};
pub(crate) use envelope::{Carried, Envelope, Parcel, Version};
