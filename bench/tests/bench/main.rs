//! Whole runs of `baton-bench`. They are small, and none asserts a time, so a busy machine passes them.

mod back_ends;
mod captures;
mod classes;
mod commands;
mod emulate;
mod gateways;
mod golden;
mod instrument;
mod limits;
mod link_types;
mod lte;
#[allow(unsafe_code)]
mod lte_peers;
mod methods;
#[allow(unsafe_code)]
mod osmocom;
#[path = "../../../control/tests/support/process.rs"]
mod process;
mod refusals;
mod remote;
mod runner;
mod traffic;
mod verdicts;
