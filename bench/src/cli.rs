//! The `baton-bench` command.

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::command::{self, Status};
use crate::{cost, emulate, gateway, run, simulate, speed};

/// Load tester and latency instrument for baton nodes
#[derive(Parser)]
#[command(name = "baton-bench", version)]
enum Command {
    /// Push traffic through two nodes while mobiles hand over, and judge what arrives
    ///
    /// Exits 0 when the run kept its method's promise, 1 when it did not, 2 when it could not run, and 3
    /// when a threshold could not be judged.
    Run(command::Args),
    /// Find the highest rate with no loss, or within the thresholds that are given
    Search(command::Args),
    /// Run methods side by side on the same traffic
    Compare(command::CompareArgs),
    /// Push traffic through an SGW-U, a UPF or an SGW while its sessions hand over, and judge what arrives
    ///
    /// Exits 1 for any repeat, reordering or finding, and for any loss beyond --max-loss. Otherwise as `run`.
    #[command(mut_args = gateway::hide_foreign)]
    Gateway(command::Args<gateway::GatewayKeys>),
    /// Measure what duplication adds to a packet's time at p50, p99 and p99.9, with 95% intervals
    Cost(command::Args<cost::CostKeys>),
    /// Compare two saved reports, figure by figure
    Diff(command::DiffArgs),
    /// Run seeded faults on a virtual clock, and check the invariants
    Simulate(simulate::Args),
    /// Write the configs of two nodes for `run --nodes`, and print the addresses that their lab needs
    Lab(command::Args),
    /// Play the radios, mobiles and gateway of two running nodes until stopped, and print what arrives
    ///
    /// Exits 0 when every packet came once, in order and intact, 1 when not, and 2 when it could not run.
    Emulate(emulate::Args),
    /// Time one core beside its peer in the same run
    Speed(speed::Args),
    /// Write man pages and shell completions under a folder such as /usr/share
    #[command(hide = true)]
    Manual { share: std::path::PathBuf },
}

fn carry_out(command: Command) -> anyhow::Result<Status> {
    match command {
        Command::Run(args) => command::run(args),
        Command::Search(args) => command::search(args),
        Command::Compare(args) => command::compare(args),
        Command::Gateway(args) => gateway::command(args),
        Command::Cost(args) => cost::command(args),
        Command::Diff(args) => command::diff(args),
        Command::Simulate(args) => simulate::run(args).map(Status::from),
        Command::Lab(args) => command::lab(args).map(|()| Status::Passed),
        Command::Emulate(args) => emulate::command(args),
        Command::Speed(args) => speed::run(args),
        Command::Manual { share } => {
            Ok(baton::manual::write(Command::command(), &share).map(|()| Status::Passed)?)
        }
    }
}

/// Runs the command that the process was given.
pub fn main() -> ExitCode {
    let outcome = carry_out(Command::parse());
    run::interrupt::pass_on();
    match outcome {
        Ok(status) => (status as u8).into(),
        Err(error) => {
            eprintln!("error: {}", baton::text::printable(&format!("{error:#}")));
            2.into()
        }
    }
}
