//! The flags of every command that talks to a running node.

use std::env;
use std::path::PathBuf;

use baton::api::{Address, Client, reply_json};
use baton::config::{DEFAULT_SOCKET, Token};
use baton::policy::roster;
use baton::request::{Reply, Request};

use super::failure::Result;
use super::forms::print_line;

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

/// The arguments of a command whose subcommands all talk to a node.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub(super) struct Asking<C: clap::Subcommand> {
    #[command(subcommand)]
    pub command: C,
    #[command(flatten)]
    pub remote: Remote,
}

impl Remote {
    pub(super) fn client(&self) -> Result<Client> {
        self.client_at(self.node.clone())
    }

    /// For another node, with the same token.
    pub(super) fn client_at(&self, node: Address) -> Result<Client> {
        let token = match (&self.token_file, env::var("BATON_TOKEN")) {
            (Some(path), _) => Some(Token::read(path)?),
            (None, Ok(token)) => Some(token.parse().map_err(|cause| format!("BATON_TOKEN: {cause}"))?),
            (None, Err(_)) => None,
        };
        Ok(Client::new(node, token))
    }

    /// Makes a request. With `--json` it prints the reply as the API gives it.
    pub(super) fn ask(&self, request: Request) -> Result<Reply> {
        let reply = self.client()?.request(request)?;
        if self.json {
            print_line(reply_json(&reply)?)?;
        }
        Ok(reply)
    }

    /// The roster's reply, if it is still to be printed.
    pub(super) fn ask_policy(&self, request: roster::Request) -> Result<Option<roster::Reply>> {
        match self.ask(Request::Policy(request))? {
            Reply::Policy(reply) if !self.json => Ok(Some(reply)),
            _ => Ok(None),
        }
    }
}
