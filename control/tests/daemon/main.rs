//! The `baton` command and its API, with nodes as real processes.

mod api;
mod backends;
mod config;
mod crashes;
mod drain;
mod end_to_end;
mod handover;
mod handset;
mod lifetime;
mod limits;
mod manual;
mod network;
mod openapi;
mod overload;
mod policy;
#[path = "../support/process.rs"]
mod process;
mod released;
mod restarts;
mod site;
mod strangers;
mod wired;
