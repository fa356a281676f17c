//! The `baton` command and its API, with nodes as real processes.

mod api;
mod backends;
mod config;
mod control_plane;
mod crashes;
mod drain;
mod end_to_end;
mod handover;
mod handset;
mod lifetime;
mod limits;
mod manual;
mod monitoring;
mod network;
mod openapi;
mod overload;
mod policy;
#[path = "../support/process.rs"]
mod process;
mod released;
mod reload;
mod restarts;
mod site;
mod strangers;
mod trace;
mod wired;
