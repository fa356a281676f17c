//! The gateway role: an SGW-U and UPF that a control plane drives over PFCP (TS 29.244).
//!
//! [`Gateway`] is its control thread, with no clock and no I/O. It keeps each session's rules, and
//! gives them to the session's worker whole. It may import `model`, `pfcp`, `hosts`, `totals` and `trace`.

mod awaited;
mod config;
mod describe;
mod node;
mod paths;
mod procedures;
mod queries;
mod reports;
mod session;
mod trace;
mod usage;
pub mod views;
mod workers;

pub use config::{GatewayConfig, Limits, Network, Pfcp};
pub use node::{Gateway, Start};
pub use views::{Answer, Query};
