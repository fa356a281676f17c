//! Nodes and their workers in one thread, on a virtual clock, among a gateway and radios.

mod bearers;
mod capture;
mod crashes;
mod gateways;
mod gb;
mod ggsn;
mod gtpc;
mod loopback;
mod lte;
mod memory;
mod nextepc;
mod osmocom_gb;
mod overload;
mod policy;
#[path = "../support/process.rs"]
mod process;
mod rig;
mod sealing;
mod slow;
mod standard_bss;
mod state;
mod steps;
mod versions;
