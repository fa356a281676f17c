//! `baton handover`.

use std::io::{self, Write};

use baton::Outcome;
use baton::config::CellNumber;
use baton::request::{Reply, Request};
use baton_wire::Imsi;
use serde_json::json;

use super::remote::Remote;
use super::{Shortfall, print_json, word};

#[derive(clap::Args)]
pub(super) struct Args {
    imsi: Imsi,
    /// The cell to move to. The command waits, and exits with 1 unless the move completes
    #[arg(required_unless_present = "cancel")]
    cell: Option<u16>,
    /// Cancel the move that is under way, unless the mobile has arrived
    #[arg(long, conflicts_with = "cell")]
    cancel: bool,
    #[command(flatten)]
    remote: Remote,
}

pub(super) fn run(Args { imsi, cell, remote, .. }: Args) -> super::Result {
    let request =
        cell.map_or(Request::Cancel(imsi), |cell| Request::Handover { imsi, cell: CellNumber(cell) });
    match remote.client()?.request(request)? {
        Reply::Handover { outcome, cause } => {
            if remote.json {
                print_json(&json!({ "outcome": outcome, "cause": cause }))?;
            }
            if outcome != Outcome::Completed {
                return Err(
                    Shortfall(format!("handover {}: {}", word(&outcome), cause.unwrap_or_default())).into()
                );
            } else if !remote.json {
                writeln!(io::stdout(), "mobile {imsi} is in cell {}", cell.unwrap_or_default())?;
            }
            Ok(())
        }
        _ if remote.json => print_json(&json!({})),
        _ => Ok(writeln!(io::stdout(), "asked to cancel the move of mobile {imsi}")?),
    }
}
