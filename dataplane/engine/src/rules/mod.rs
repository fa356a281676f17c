//! A gateway's packet path: PFCP sessions that detect a packet, then forward, buffer, drop or duplicate it.
//!
//! The control thread states a session's [`Rules`] whole, compiles them to a [`Session`], and gives that
//! to the [`Gateway`] that owns it. The worker swaps it in between two packets and hands the old one
//! back, so it neither allocates nor frees.

mod change;
mod classify;
mod command;
mod context;
mod counters;
mod directory;
mod filter;
mod forward;
mod gateway;
mod id;
mod long;
mod message;
mod meter;
mod network;
mod rule;
mod session;
mod spec;
mod table;
mod usage;

pub use command::{Command, Event, Settings};
pub use counters::Counters;
pub use directory::{Directory, Key, Refusal};
pub use filter::{End, Filter, Prefix};
pub use gateway::Gateway;
pub use id::{NetworkId, SessionId};
pub use network::{Exit, Link, MAX_HOSTS, Network};
pub use rule::Count;
pub use session::{FirstPacket, Session};
pub use spec::{
    Action, EndMarker, Gate, MAX_PDRS, MAX_QERS, MAX_URRS, Pdr, Qer, Rules, Source, Target, Urr, Volumes,
};
pub use usage::{Trigger, Usage};
