//! The command line, one module a subcommand.

mod bearer;
mod call;
mod doctor;
mod domain;
mod drain;
mod failure;
mod forms;
mod handover;
mod notices;
mod policy;
mod remote;
mod session;
mod status;
mod trace;

use std::path::{Path, PathBuf};

use baton::daemon::RoleConfig;
use clap::{CommandFactory, Parser, Subcommand};
use failure::Result;
pub(crate) use failure::Shortfall;
pub(crate) use forms::warn;
use forms::{count, print_line};

/// A forwarding node for lossless mobile handovers
#[derive(Parser)]
#[command(name = "baton", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a node until SIGINT or SIGTERM; SIGHUP reloads its cells, peers, secrets and policy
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
    /// List and show a gateway's PFCP sessions, with their rules and counters
    Session(session::Args),
    /// Move a mobile to another cell, at once or step by step, or cancel its move
    Handover(handover::Args),
    /// Show a node's latest handovers, losses and warnings
    Notices(notices::Args),
    /// Show drops as they happen, or follow one subscriber's packets and signalling
    Trace(trace::Args),
    /// Refuse arrivals, and hand every mobile to a peer
    Drain(drain::Args),
    /// Check and try a handover policy, and show or replace a node's
    Policy(policy::Args),
    /// List, set, open and close the domains that a policy chooses among
    Domain(domain::Args),
    /// Show, set and trigger what a policy knows of a mobile
    Call(call::Args),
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
            Command::Session(args) => session::run(args),
            Command::Handover(args) => handover::run(args),
            Command::Notices(args) => notices::run(args),
            Command::Trace(args) => trace::run(args),
            Command::Drain(args) => drain::run(args),
            Command::Policy(args) => policy::run(args),
            Command::Domain(args) => domain::run(args),
            Command::Call(args) => call::run(args),
            Command::Manual { share } => Ok(baton::manual::write(Self::command(), &share)?),
        }
    }
}

fn check(path: &Path) -> Result {
    let (role, name, backend, counts) = match RoleConfig::read(path)? {
        RoleConfig::Access(it) => {
            let counts =
                vec![(it.peers.len(), "peer"), (it.cells.len(), "cell"), (it.mobiles.len(), "mobile")];
            ("node", it.name.clone(), it.io.backend, counts)
        }
        RoleConfig::Gateway(it) => {
            ("gateway", it.name, it.io.backend, vec![(it.networks.len(), "data network")])
        }
    };
    let counts: Vec<_> = counts.into_iter().map(|(number, noun)| count(number as u64, noun)).collect();
    print_line(format_args!("{} is valid: {role} {name} on {backend}, {}", path.display(), counts.join(", ")))
}
