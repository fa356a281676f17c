//! Takes a node's steps up to its first packet, and gives everything back.

use std::path::Path;

use super::role::RoleConfig;
use super::{access, gateway};
use crate::api::{Address, Client, Error};
use crate::model::config::Api;

/// How a rehearsal ended well.
#[derive(Debug, PartialEq, Eq)]
pub enum Rehearsal {
    /// The node would start.
    Starts,
    /// A node answers on the config's socket, so nothing was tried.
    Runs,
}

/// Fails as [`run`](super::run) would, and like it takes over the process. Nothing is sent or saved.
pub fn rehearse(config: RoleConfig) -> Result<Rehearsal, Box<dyn std::error::Error>> {
    let Api { socket, .. } = match &config {
        RoleConfig::Access(config) => &config.api,
        RoleConfig::Gateway(config) => &config.api,
    };
    if answers(socket) {
        return Ok(Rehearsal::Runs);
    }
    match config {
        RoleConfig::Access(config) => access::rehearse(*config)?,
        RoleConfig::Gateway(config) => drop(gateway::open(&config)?),
    }
    Ok(Rehearsal::Starts)
}

/// This waits for a node that is starting, until it serves or has failed.
fn answers(socket: &Path) -> bool {
    matches!(Client::new(Address::Unix(socket.into()), None).ready(), Ok(()) | Err(Error::Refused { .. }))
}
