//! The command line, one module a subcommand.

mod policy;

use clap::{Parser, Subcommand};

type Result = std::result::Result<(), Box<dyn std::error::Error>>;

/// A forwarding node for lossless mobile handovers
#[derive(Parser)]
#[command(name = "baton", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check a handover policy, and try decisions under it
    Policy(policy::Args),
}

impl Cli {
    pub(crate) fn run(self) -> Result {
        match self.command {
            Command::Policy(args) => policy::run(args),
        }
    }
}
