//! The command line, one module a subcommand.

mod bearer;
mod doctor;
mod drain;
mod handover;
mod notices;
mod policy;
mod remote;
mod status;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use baton::config::Config;
use clap::{CommandFactory, Parser, Subcommand};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The command ran, and its outcome is not the one wanted. The exit status is 1, where errors give 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Shortfall(String);

/// A forwarding node for lossless mobile handovers
#[derive(Parser)]
#[command(name = "baton", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a node until SIGINT or SIGTERM; SIGHUP reloads its secrets
    Run {
        #[arg(value_name = "CONFIG.toml")]
        config: PathBuf,
    },
    /// Check a node's config, and name the line and cause if it is wrong
    Check {
        #[arg(value_name = "CONFIG.toml")]
        config: PathBuf,
    },
    /// Say what this machine lacks for each back end, and how to fix it
    Doctor(doctor::Args),
    /// Show a running node's counters, drops and peers
    Status(status::Args),
    /// Add, remove, list and show mobiles and their bearers
    Bearer(bearer::Args),
    /// Move a mobile to another cell, or cancel its move
    Handover(handover::Args),
    /// Show a node's latest handovers, losses and warnings
    Notices(notices::Args),
    /// Refuse arrivals, and hand every mobile to a peer
    Drain(drain::Args),
    /// Check a handover policy, and try decisions under it
    Policy(policy::Args),
    /// Write man pages and shell completions under a folder such as /usr/share
    #[command(hide = true)]
    Manual { share: PathBuf },
}

impl Cli {
    pub(crate) fn run(self) -> Result {
        match self.command {
            Command::Run { config } => baton::daemon::run(&config),
            Command::Check { config } => check(&config),
            Command::Doctor(args) => doctor::run(args),
            Command::Status(args) => status::run(args),
            Command::Bearer(args) => bearer::run(args),
            Command::Handover(args) => handover::run(args),
            Command::Notices(args) => notices::run(args),
            Command::Drain(args) => drain::run(args),
            Command::Policy(args) => policy::run(args),
            Command::Manual { share } => Ok(baton::manual::write(Self::command(), &share)?),
        }
    }
}

fn check(path: &Path) -> Result {
    let Config { name, io, peers, cells, mobiles, .. } = Config::read(path)?;
    let counts = [(peers.len(), "peer"), (cells.len(), "cell"), (mobiles.len(), "mobile")];
    let counts = counts.map(|(number, noun)| count(number as u64, noun)).join(", ");
    Ok(writeln!(io::stdout(), "{} is valid: node {name} on {}, {counts}", path.display(), io.backend)?)
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Prints one line of JSON.
fn print_json(value: &impl serde::Serialize) -> Result {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(value)?)?)
}

/// A value as JSON spells it.
fn word(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default().replace('"', "")
}
