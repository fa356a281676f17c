//! Everything around the access nodes: UEs, the radio network and the core's gateways.
//!
//! The three are separate parties. UEs and radios exchange messages over the [`air`], and radios and
//! gateways exchange datagrams with the nodes. Each tells the [`referee`] what it sees, and learns nothing
//! from it. Like a node they take the time as an argument, so they run alike on a real port and in a
//! simulation.
//!
//! [`sessions`] has the parties around a gateway under test instead.

mod air;
mod alarms;
mod cells;
mod depth;
mod env;
mod epc;
mod gateway;
mod itinerary;
pub(crate) mod net;
mod radio;
mod recent;
mod referee;
pub(crate) mod sessions;
mod setup;
mod subscription;
mod tunnels;
mod ue;
mod world;

pub use cells::Scope;
pub(crate) use cells::{Deployment, Site};
pub(crate) use epc::Epc;
pub(crate) use net::HAIRPIN;
pub(crate) use referee::{Keys, Tally};
pub(crate) use setup::{Membership, RadioFaults, RadioModel, STANDARD_METHODS, Setup, Slowness};
pub(crate) use subscription::{Attachment, Subscription, VOICE_DSCP};
pub(crate) use tunnels::is_forwarded;
pub(crate) use ue::is_intact;
pub(crate) use ue::next_hop_key;
pub(crate) use world::{Load, World};
