//! `baton drain`.

use std::io::{self, Write};

use baton::api::DrainOrder;
use baton::config::CellNumber;
use baton::request::Request;
use baton::text::{Span, printable, whole};
use serde_json::json;

use super::failure::{Result, Shortfall};
use super::forms::{count, print_json};
use super::remote::Remote;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The cells to move mobiles to [default: drain.cells, or every peer's]
    #[arg(long, value_name = "CELL,...", value_delimiter = ',', value_parser = whole::<u16>)]
    to: Vec<u16>,
    /// Handovers to start a second [default: drain.rate]
    #[arg(long, value_name = "N", value_parser = whole::<u32>)]
    rate: Option<u32>,
    /// When to stop starting them [default: drain.timeout]
    #[arg(long, value_name = "TIME")]
    timeout: Option<Span>,
    /// End a drain, and accept arrivals again
    #[arg(long, conflicts_with_all = ["to", "rate", "timeout"])]
    undo: bool,
    #[command(flatten)]
    remote: Remote,
}

pub(super) fn run(Args { to, rate, timeout, undo, remote }: Args) -> Result {
    let (client, mut out) = (remote.client()?, io::stdout());
    if undo {
        client.request(Request::Draining(false))?;
        return if remote.json {
            print_json(&json!({}))
        } else {
            Ok(writeln!(out, "the node accepts arrivals")?)
        };
    }
    let report =
        client.drain(&DrainOrder { cells: to.into_iter().map(CellNumber).collect(), rate, timeout })?;
    if remote.json {
        print_json(&report)?;
    } else {
        writeln!(out, "{} moved, {} lost, {} left", count(report.moved, "mobile"), report.lost, report.left)?;
        report
            .causes
            .iter()
            .try_for_each(|(cause, mobiles)| writeln!(out, "  {mobiles} left: {}", printable(cause)))?;
    }
    match report.left + report.lost {
        0 => Ok(()),
        mobiles => Err(Shortfall(format!("{} did not reach a peer", count(mobiles, "mobile"))).into()),
    }
}
