//! BSSGP (TS 48.018). A PDU starts `ns::UNITDATA_LEN` octets into its datagram.
//!
//! The packet path reads [`DlUnitdata`] and [`UlUnitdata`]. Every other PDU is a [`Pdu`] or a [`Mobility`].

mod element;
mod emit;
mod mobility;
mod parse;
mod pdu;
mod unitdata;

pub use element::{Cause, DEFAULT_PFI, Flows, Identity, MINIMAL_SOURCE_CONTAINER, NasContainer};
pub use mobility::Mobility;
pub use pdu::Pdu;
pub use pdu::kind::STATUS;
pub use unitdata::{DL_UNITDATA, DlUnitdata, ImsiValue, Qos, UL_UNITDATA, UlUnitdata};
