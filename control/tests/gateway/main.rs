//! The gateway role. All but `process` and `transfer` run a node on a virtual clock, and tshark reads whatever it sends.

mod associations;
mod forms;
mod free5gc;
mod memory;
mod open5gs;
mod process;
mod refusals;
mod reports;
mod rig;
mod transfer;
mod tshark;
