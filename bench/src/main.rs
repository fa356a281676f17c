//! The `baton-bench` command.

use baton_bench::speed;
use clap::Parser;

/// Load tester and latency instrument for baton nodes
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Time one core beside its peer in the same run
    Speed(speed::Args),
}

fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Speed(args) => speed::run(args),
    }
}
