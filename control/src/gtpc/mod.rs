//! The GTP-C endpoint, towards peers and gateways: transactions and their timers (TS 29.060 7.6), path
//! management, and the seal on what peers say to each other.

mod answers;
mod courier;
mod endpoint;
#[cfg(test)]
mod golden;
mod letter;
mod parties;
mod paths;
mod receiving;
mod requests;
mod restarts;
mod schedule;
mod seal;
mod sequence;
mod suspended;
mod token;

pub(crate) use endpoint::Endpoint;
pub(crate) use letter::Outgoing;
pub(crate) use parties::{Asker, Caller, Destination, Exchange, PdpRequest, PeerId, Purpose, Response};
pub(crate) use paths::Probe;
pub(crate) use receiving::{Answer, Arrival};
pub(crate) use restarts::{Entrusted, Restart};
pub(crate) use schedule::Schedule;
pub(crate) use seal::Peers;
pub use suspended::Suspended;
