//! The core network: where downlink starts and uplink ends, and what switches the path.

mod indirect;
mod network;
mod session;

pub(crate) use network::Core;
