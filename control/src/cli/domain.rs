//! `baton domain`.

use std::path::PathBuf;

use baton::policy::roster::{DomainStatus, Reply, Request};
use baton::text::Share;

use super::failure::Result;
use super::forms::{print_table, read_input};
use super::remote::Asking;

pub(super) type Args = Asking<Command>;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// List every domain and its load
    List,
    /// Add a domain, or replace the one of the same id
    Set {
        /// The keys of a [[domain]] table, in TOML or JSON; `-` is standard input
        file: PathBuf,
    },
    /// Let a domain take calls
    Open { id: String },
    /// Move a domain's calls out, and take no more
    Close { id: String },
    /// Report a domain's load apart from calls, such as 40%
    Load { id: String, share: Share },
}

pub(super) fn run(Args { command, remote }: Args) -> Result {
    let request = match command {
        Command::List => Request::Domains,
        Command::Set { file } => Request::SetDomain(read_input(&file)?.parse()?),
        Command::Open { id } => Request::Open { domain: id },
        Command::Close { id } => Request::Close { domain: id },
        Command::Load { id, share } => Request::SetLoad { domain: id, other_load: share },
    };
    let Some(Reply::Domains(domains)) = remote.ask_policy(request)? else { return Ok(()) };
    let row = |DomainStatus { domain, calls, calls_elsewhere, load }| {
        let (cell, state) =
            (format!("{} {}", domain.cell, domain.technology), if domain.open { "open" } else { "closed" });
        [
            domain.id,
            cell,
            state.into(),
            calls.to_string(),
            calls_elsewhere.to_string(),
            format!("{:.0}%", 100.0 * load),
            domain.load_limit.to_string(),
        ]
    };
    print_table(
        ["DOMAIN", "CELL", "STATE", "CALLS", "ELSEWHERE", "LOAD", "LIMIT"],
        domains.into_iter().map(row),
    )
}
