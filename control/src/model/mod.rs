//! What a node is told and what it tells: identities, keys, specs, config, requests and notices.
//!
//! It may import `text` and `policy`.

pub mod config;
pub mod counters;
pub(crate) mod identity;
pub mod mobile;
pub(crate) mod named;
pub(crate) mod notice;
pub mod request;
pub(crate) mod secret;
pub mod timings;
