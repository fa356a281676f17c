//! Nodes and their workers in one thread, on a virtual clock, among a gateway and radios.

mod gateways;
mod ggsn;
mod loopback;
mod policy;
mod rig;
mod sealing;
mod steps;
