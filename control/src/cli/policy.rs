//! `baton policy`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use baton::policy::{Case, Policy};
use baton::text::{self, Document};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Check a policy, and warn of rules that contradict each other
    Check {
        #[arg(value_name = "POLICY.toml")]
        policy: PathBuf,
    },
    /// Decide one request offline, and say why
    Decide {
        #[arg(value_name = "POLICY.toml")]
        policy: PathBuf,
        /// A trigger, a call and the candidates
        #[arg(value_name = "REQUEST.json")]
        request: PathBuf,
        /// Print the decision as JSON
        #[arg(long)]
        json: bool,
    },
}

pub(super) fn run(args: Args) -> super::Result {
    let mut out = io::stdout().lock();
    match args.command {
        Command::Check { policy } => {
            read(&policy)?;
            writeln!(out, "{} is a valid policy", policy.display())?;
        }
        Command::Decide { policy, request, json } => {
            let policy = read(&policy)?;
            let case = Case::from_document(&Document::read_json(request)?)?;
            let explanation = policy.decide(&case).explain(&policy, &case);
            if json {
                writeln!(out, "{}", serde_json::to_string_pretty(&explanation)?)?;
            } else if let Some((conclusion, steps)) = explanation.steps.split_last() {
                writeln!(out, "{conclusion}\n")?;
                steps.iter().try_for_each(|step| writeln!(out, "  {step}"))?;
            }
        }
    }
    Ok(())
}

fn read(path: &Path) -> Result<Policy, text::Error> {
    let policy = Policy::read(path)?;
    policy.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(policy)
}
