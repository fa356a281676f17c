//! Bearers and what happens to their packets.
//!
//! The engine does no I/O and reads no clock: it takes packets, commands and the time, and returns
//! packets and events. It may depend on `wire` and `cipher` only.
//!
//! Each folder imports only from the files beside this one and from the folders before it: `buffer`,
//! `transport`, `shared`, `link`, `leg`, `handover`, `access`. A gateway's `rules` need only the first two.

#![warn(missing_docs)]

mod access;
mod buffer;
mod compat;
mod counters;
mod handover;
mod id;
mod leg;
mod link;
mod method;
mod number;
#[doc(hidden)]
pub mod rules;
mod shared;
mod strategy;
mod time;
mod transport;
mod window;

pub use access::{Areas, Bulletin, Command, Engine, Event, Instruction, Settings, Step, TUNNEL_STATUS};
pub use buffer::{BURST, Family, HEADROOM, Interface, Loss, Losses, Packet, Phase, Pool, Stamp};
pub use compat::Reason;
pub use counters::{Counters, DropReason, Drops, Ledger};
pub use handover::{Source, Target, Undelivered};
pub use id::{BearerId, Inlet, Owner, PathId, Tunnel};
pub use leg::{BearerSpec, Forwarding, Mobility, Retention};
pub use link::{Abm, Arq, Cargo, FRAME_SIZES, Link, Llc, LlcAddress, Pdcp};
pub use method::{DownlinkStatus, Kind, Method, Plan, UplinkMethod, UplinkStatus};
pub use number::Number;
pub use shared::{
    Attempt, Bucket, Bvc, Leases, Leasing, LlcState, MobileBuckets, News, Report, Sighting, Snapshot, Tally,
};
pub use strategy::{Anchor, Announce, Carries, Early, Start, Strategy};
pub use time::{Time, Timers};
pub use transport::{FragmentError, MAX_TRANSMIT, Reassembler, Referral, Route, split};
pub use window::{Novelty, Window};
