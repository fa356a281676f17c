//! A gateway's settings, as its TOML file gives them.

mod check;
mod keys;

pub use keys::{GatewayConfig, Limits, Network, Pfcp};
