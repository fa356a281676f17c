//! `diff`: two saved reports, figure by figure.

use std::path::PathBuf;

use anyhow::{Context, Result};
use baton::text::Share;

use super::output::{Audience, Status};
use crate::report::{Diff, Record};
use crate::scenario::Value;

/// What is marked as worse when no bound is given.
const NOTABLE: Share = Share(0.1);

#[derive(Debug, clap::Args)]
pub(crate) struct DiffArgs {
    /// The report to compare with, or its folder
    #[arg(value_name = "OLD.json")]
    old: PathBuf,
    /// The report to judge, or its folder
    #[arg(value_name = "NEW.json")]
    new: PathBuf,
    /// Exit 1 if a figure is worse by more than this share of what it was
    #[arg(long, value_name = "SHARE", value_parser = Share::read)]
    max_regression: Option<Share>,
    /// Print the comparison as JSON on standard output, and the table on standard error
    #[arg(long)]
    json: bool,
    /// Also write the verdict as JUnit XML, for a CI system
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub(crate) fn diff(args: DiffArgs) -> Result<Status> {
    let (old, new) = (Record::read_all(&args.old)?, Record::read_all(&args.new)?);
    let pair = |run: &Record| {
        let same = old.iter().find(|old| old.method == run.method).or((old.len() == 1).then(|| &old[0]));
        let same = same.with_context(|| format!("{} has no run of {:?}", args.old.display(), run.method))?;
        Ok(Diff::of(same, run, args.max_regression.unwrap_or(NOTABLE).0))
    };
    let diffs = new.iter().map(pair).collect::<Result<Vec<_>>>()?;
    let summary = diffs.iter().map(Diff::to_string).collect::<Vec<_>>().join("\n");
    let audience = Audience { json: args.json, junit: args.junit };
    audience.tell(summary, &diffs, &diffs.iter().map(Diff::suite).collect())?;
    Ok(Status::of(diffs.iter().map(Diff::verdict).filter(|_| args.max_regression.is_some())))
}
