//! The `baton-bench` command.

use baton_bench::speed;
use clap::{CommandFactory, Parser};

/// Load tester and latency instrument for baton nodes
#[derive(Parser)]
#[command(name = "baton-bench", version)]
enum Command {
    /// Time one core beside its peer in the same run
    Speed(speed::Args),
    /// Write man pages and shell completions under a folder such as /usr/share
    #[command(hide = true)]
    Manual { share: std::path::PathBuf },
}

fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Speed(args) => speed::run(args),
        Command::Manual { share } => Ok(baton::manual::write(Command::command(), &share)?),
    }
}
