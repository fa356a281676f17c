//! GTP-C with peers and gateways: what the messages add to the standard, how they are sealed, and
//! how they are made reliable.

mod body;
mod courier;
mod seal;
mod transactions;

pub use body::Suspended;
pub(crate) use body::{Admission, Body, FlowOffer, Load, Offer};
pub(crate) use courier::Carried;
pub(crate) use seal::{PeerId, Peers};
pub(crate) use transactions::{
    Arrival, Asker, Caller, Destination, Exchange, Outgoing, Purpose, Transactions,
};
