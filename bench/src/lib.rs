//! Load tester and latency instrument for baton nodes.

pub mod command;
pub mod lab;
pub mod report;
pub mod run;
pub mod scenario;
pub mod simulate;
pub mod speed;
pub mod tap;
pub mod traffic;
pub mod world;
