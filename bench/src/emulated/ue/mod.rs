//! The UEs. They share the node's wire formats and cipher kernels, and none of its keys or procedures.
//!
//! A bearer's profile says what it was set up with. How it moves is known only from each command.

mod arq;
mod bearer;
mod fleet;
mod handover;
mod keys;
mod link;
mod llc;
mod order;

pub(crate) use fleet::Ues;
pub(crate) use keys::next_hop_key;
pub(crate) use llc::is_intact;
