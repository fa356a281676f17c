//! What IPv4 and IPv6 share, for code that takes either.

mod ecn;
pub(crate) mod fields;
mod header;
mod too_big;

pub use ecn::Ecn;
pub(crate) use fields::ICMPV6;
pub use fields::{Fragment, UDP};
pub use header::Header;
pub use too_big::TooBig;
