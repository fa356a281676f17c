//! The GTP-C endpoint, towards peers and gateways: transactions and their timers (TS 29.060 7.6), path
//! management, and the seal on what peers say to each other.

mod answers;
mod body;
mod courier;
mod endpoint;
mod letter;
mod parties;
mod paths;
mod receiving;
mod requests;
mod restarts;
mod seal;
mod token;

pub use body::Suspended;
pub(crate) use body::{Admission, BearerContext, Body, Load, Relocation, Response};
pub(crate) use courier::{Carried, Parcel};
pub(crate) use endpoint::Endpoint;
pub(crate) use letter::Outgoing;
pub(crate) use parties::{Caller, Destination, Exchange, PdpRequest, PeerId, Purpose};
pub(crate) use paths::Probe;
pub(crate) use receiving::Arrival;
pub(crate) use restarts::{Entrusted, Restart};
pub(crate) use seal::Peers;
