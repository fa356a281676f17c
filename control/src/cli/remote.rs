//! The flags of every command that talks to a running node.

use std::env;
use std::path::PathBuf;

use baton::api::{Address, Client};
use baton::config::{DEFAULT_SOCKET, Token};

#[derive(clap::Args)]
#[command(next_help_heading = "Node")]
pub(super) struct Remote {
    /// The node's API: a socket's path, or HOST:PORT
    #[arg(long, short, global = true, env = "BATON_NODE", default_value = DEFAULT_SOCKET, value_name = "ADDRESS")]
    node: Address,
    /// Holds the token for an API on TCP; BATON_TOKEN may give the token itself
    #[arg(long, global = true, env = "BATON_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
}

impl Remote {
    pub(super) fn client(&self) -> super::Result<Client> {
        let token = match (&self.token_file, env::var("BATON_TOKEN")) {
            (Some(path), _) => Some(Token::read(path)?),
            (None, Ok(token)) => Some(token.parse().map_err(|cause| format!("BATON_TOKEN: {cause}"))?),
            (None, Err(_)) => None,
        };
        Ok(Client::new(self.node.clone(), token))
    }
}
