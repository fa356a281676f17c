//! GTP-U (TS 29.281).

#[doc(hidden)]
pub mod container;
mod delivery;
mod extension;
mod header;
mod path;

pub use delivery::{DeliveryStatus, SnRange};
pub use extension::{Extensions, Forwarded, PdcpNumber};
pub use header::{HEADER_LEN, Header, Message, PORT, peek_teid, set_teid};
pub use path::{
    ErrorIndication, echo_request, echo_response, end_marker, parse_supported_extensions,
    supported_extensions,
};
