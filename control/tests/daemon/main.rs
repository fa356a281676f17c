//! The `baton` command and its API, with nodes as real processes.

mod af_xdp;
mod api;
mod config;
mod drain;
mod handover;
mod lifetime;
mod network;
mod openapi;
mod site;
