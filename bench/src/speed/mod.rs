//! `baton-bench speed`: what one core does, beside a peer that is timed in the same run.
//!
//! A row is a file in `rows/` and a line in its list. It builds a [`timing::Trial`] of our code, takes a
//! [`peers::Peer`] if it has one, and hands both to [`reading::Reading::measure`].

mod frames;
mod generator;
mod in_memory;
mod node;
#[allow(unsafe_code)]
mod peers;
mod reading;
mod receiver;
mod rows;
mod sessions;
mod setup;
mod source;
mod timing;

use std::io::{self, Write};

use anyhow::{Context, Result, ensure};
use baton_cipher::{Ciphers, Kernel};
use clap::builder::PossibleValuesParser;

use self::reading::Reading;
use self::rows::ROWS;
use self::setup::{Setup, Unable};
use crate::command::Status;
use crate::scenario::duplication::Plant;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Print a JSON list instead of a table
    #[arg(long)]
    pub json: bool,
    /// Exit with 1 if a row misses its target, or else with 3 if one could not be measured or judged
    #[arg(long)]
    pub check: bool,
    /// The cipher kernel: avx512, avx2 or scalar [default: the best that this CPU runs]
    #[arg(long, value_parser = <Kernel as crate::scenario::Value>::read)]
    pub kernel: Option<Kernel>,
    /// Plant a delay in the rows `tail` and `tail-forwarded`, as for `run`, to see them miss their targets
    #[arg(long, value_name = "WHERE=TIME", value_parser = <Plant as crate::scenario::Value>::read)]
    pub plant: Option<Plant>,
    /// The rows to measure [default: all]
    #[arg(value_name = "NAME", value_parser = PossibleValuesParser::new(ROWS.iter().map(|row| row.name)))]
    pub names: Vec<String>,
}

/// Measures the rows that `args` names, and prints them. Leaves the calling thread pinned.
pub(crate) fn run(args: Args) -> Result<Status> {
    let setup = Setup {
        chosen: args.kernel,
        plant: args.plant,
        cores: core_affinity::get_core_ids().unwrap_or_default(),
    };
    Ciphers::new(setup.kernel())?;
    // The first core takes most interrupts.
    let core = *setup.cores.last().context("cannot read which cores this process may use")?;
    ensure!(core_affinity::set_for_current(core), "cannot pin to core {}: check the cpuset", core.id);
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, so baton's figures are low: build with --release");
    }

    let mut out = io::stdout();
    if !args.json {
        writeln!(out, "{}", reading::heading())?;
    }
    let wanted = |name| args.names.is_empty() || args.names.iter().any(|wanted| wanted == name);
    let (mut all, mut is_whole) = (Vec::new(), true);
    for row in ROWS.iter().filter(|row| wanted(row.name)) {
        let readings = match (row.measure)(&setup) {
            Err(error) if args.names.is_empty() && error.is::<Unable>() => {
                eprintln!("{} is not measured: {error}", row.name);
                is_whole = false;
                continue;
            }
            readings => readings.with_context(|| format!("cannot measure {}", row.name))?,
        };
        for reading in readings {
            if !args.json {
                writeln!(out, "{reading}")?;
            }
            all.push(reading);
        }
    }
    if args.json {
        writeln!(out, "{}", serde_json::to_string_pretty(&all)?)?;
    }
    if !args.check {
        return Ok(Status::Passed);
    }
    all.iter().filter_map(Reading::miss).for_each(|miss| eprintln!("{miss}"));
    Ok(Reading::status(&all, is_whole))
}
