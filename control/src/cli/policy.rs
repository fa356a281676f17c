//! `baton policy`.

use std::path::{Path, PathBuf};

use baton::policy::roster::{Decided, Planned, Reply, Request};
use baton::policy::{Case, Explanation, Policy};
use baton::request;
use baton::text::whole;
use serde_json::json;

use super::failure::Result;
use super::forms::{print_json, print_line, print_table, print_text, read_input, warn, word};
use super::remote::Remote;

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
        /// A trigger, a call and the candidates, in JSON or TOML; `-` is standard input
        #[arg(value_name = "REQUEST.json")]
        request: PathBuf,
        /// Print the decision as JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a running node's policy
    Show(Remote),
    /// Replace a running node's policy
    Set {
        #[arg(value_name = "POLICY.toml")]
        policy: PathBuf,
        #[command(flatten)]
        remote: Remote,
    },
    /// List the calls that a policy would move, and move none
    DryRun {
        #[arg(value_name = "POLICY.toml")]
        policy: PathBuf,
        #[command(flatten)]
        remote: Remote,
    },
    /// List a running node's latest decisions, newest first
    Decisions {
        /// How many
        #[arg(long, default_value_t = 20, value_name = "N", value_parser = whole::<usize>)]
        last: usize,
        #[command(flatten)]
        remote: Remote,
    },
}

pub(super) fn run(args: Args) -> Result {
    match args.command {
        Command::Check { policy } => {
            read(&policy)?;
            print_line(format_args!("{} is a valid policy", policy.display()))?;
        }
        Command::Decide { policy, request, json } => {
            let policy = read(&policy)?;
            let case = Case::from_document(&read_input(&request)?)?;
            let explanation = policy.decide(&case).explain(&policy, &case);
            if json {
                print_text(&serde_json::to_string_pretty(&explanation)?)?;
            } else {
                explain(&explanation)?;
            }
        }
        Command::Show(remote) => {
            if let Some(Reply::Policy { text, .. }) = remote.ask_policy(Request::Policy)? {
                print_text(&text)?;
            }
        }
        Command::Set { policy, remote } => {
            remote.ask_policy(Request::SetPolicy { text: read(&policy)?.text().into() })?;
        }
        Command::DryRun { policy, remote } => dry_run(&read(&policy)?, &remote)?,
        Command::Decisions { last, remote } => {
            if let Some(Reply::Decisions(decisions)) =
                remote.ask_policy(Request::Decisions { limit: Some(last) })?
            {
                let row = |Decided {
                               imsi,
                               from,
                               trigger,
                               cause,
                               explanation: Explanation { action, target, reason, .. },
                               ..
                           }| {
                    [
                        imsi.to_string(),
                        word(&trigger),
                        word(&cause),
                        word(&action),
                        from,
                        target.unwrap_or("-".into()),
                        word(&reason),
                    ]
                };
                print_table(
                    ["IMSI", "TRIGGER", "CAUSE", "ACTION", "FROM", "TO", "REASON"],
                    decisions.into_iter().map(row),
                )?;
            }
        }
    }
    Ok(())
}

pub(super) fn explain(explanation: &Explanation) -> Result {
    let Some((conclusion, steps)) = explanation.steps.split_last() else { return Ok(()) };
    print_line(conclusion).and_then(|()| print_line(""))?;
    steps.iter().try_for_each(|step| print_line(format_args!("  {step}")))
}

fn dry_run(policy: &Policy, remote: &Remote) -> Result {
    let (client, mut all, mut page) = (remote.client()?, Vec::new(), Some(None));
    while let Some(after) = page.take() {
        let request = request::Request::Policy(Request::DryRun { text: policy.text().into(), after });
        if let request::Reply::Policy(Reply::DryRun { moves, next, .. }) = client.request(request)? {
            all.extend(moves);
            page = next.map(Some);
        }
    }
    if remote.json {
        return print_json(&json!({ "moves": all }));
    }
    print_table(
        ["IMSI", "FROM", "TO"],
        all.into_iter().map(|Planned { imsi, from, to }| [imsi.to_string(), from, to]),
    )
}

fn read(path: &Path) -> Result<Policy> {
    let policy = Policy::read(path)?;
    policy.warnings().iter().for_each(|warning| warn(format_args!("warning: {warning}")));
    Ok(policy)
}
