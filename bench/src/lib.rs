//! Load tester and latency instrument for baton nodes.

pub mod report;
pub mod speed;
