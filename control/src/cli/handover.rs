//! `baton handover`.

use std::io::{self, Write};

use baton::Outcome;
use baton::config::CellNumber;
use baton::request::{Handoff, Progress, Reply, Request, Step, Token};
use baton::text::{from_word, printable};
use baton_wire::Imsi;

use super::failure::{Result, Shortfall};
use super::forms::{warn, word};
use super::remote::Remote;

#[derive(clap::Args)]
#[command(subcommand_negates_reqs = true)]
pub(super) struct Args {
    #[arg(required = true)]
    imsi: Option<Imsi>,
    /// The cell to move to. The command waits, and exits with 1 unless the move completes
    #[arg(required = true)]
    cell: Option<u16>,
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Cancel the move that is under way, unless the mobile has arrived
    Cancel { imsi: Imsi },
    /// Begin a move at its source, and print the step and token to take to its target
    Prepare { imsi: Imsi, cell: u16 },
    /// Take the step that the other node printed, and print the next, if there is one
    Step {
        imsi: Imsi,
        #[arg(value_parser = from_word::<Step>)]
        step: Step,
        #[arg(allow_hyphen_values = true)]
        token: String,
    },
    /// Give up a prepared move, at its source
    Withdraw { imsi: Imsi },
}

pub(super) fn run(Args { imsi, cell, command, remote }: Args) -> Result {
    let request = match (command, imsi.zip(cell)) {
        (None, Some((imsi, cell))) => Request::Handover { imsi, cell: CellNumber(cell) },
        (Some(Command::Cancel { imsi }), None) => Request::Cancel(imsi),
        (Some(Command::Prepare { imsi, cell }), None) => Request::Prepare { imsi, cell: CellNumber(cell) },
        (Some(Command::Step { imsi, step, token }), None) => {
            Request::Step { imsi, handoff: Handoff { step, token: Token(token) } }
        }
        (Some(Command::Withdraw { imsi }), None) => Request::Withdraw(imsi),
        _ => return Err("give an IMSI and a cell, or a subcommand".into()),
    };
    let told = |outcome: Outcome, cause: Option<String>| {
        format!("handover {}{}", word(&outcome), cause.map(|cause| format!(": {cause}")).unwrap_or_default())
    };
    let mut out = io::stdout();
    match remote.ask(request)? {
        Reply::Handover { outcome, cause } if outcome != Outcome::Completed => {
            Err(Shortfall(told(outcome, cause)))?
        }
        _ if remote.json => {}
        Reply::Handover { outcome, cause } => writeln!(out, "{}", printable(&told(outcome, cause)))?,
        // Standard output has only what the next command takes.
        Reply::Step(Progress { outcome, cause, next }) => {
            outcome.into_iter().for_each(|outcome| warn(told(outcome, cause.clone())));
            next.iter().try_for_each(|Handoff { step, token }| writeln!(out, "{step} {}", token.0))?;
        }
        _ => writeln!(out, "asked to cancel the move")?,
    }
    Ok(())
}
