//! `compare`: methods side by side, on the same traffic and seed.

use anyhow::{Result, ensure};
use baton_engine::Method;

use super::args::Args;
use super::output::{Folder, Status};
use super::repeat::repeated;
use crate::report::{Record, side_by_side};
use crate::run::perform;
use crate::scenario::keys::Written;
use crate::scenario::{List, Scenario, Value};

#[derive(Debug, clap::Args)]
pub(crate) struct CompareArgs {
    /// The methods to run, one after another
    #[arg(long, value_name = "A,B,…", value_parser = List::<Method>::read)]
    methods: List<Method>,
    #[command(flatten)]
    run: Args,
}

pub(crate) fn compare(CompareArgs { methods, mut run }: CompareArgs) -> Result<Status> {
    ensure!(run.flags.method.is_none(), "compare takes --methods, not --method");
    // Each key must suit one of the methods, and the others go without it.
    run.flags.method = Some(methods.clone());
    let mut shared = run.keys()?;
    shared.fits()?;
    let (folder, mut records) = (Folder::open(&shared)?, Vec::new());
    for method in methods.0 {
        eprintln!("running {method}");
        let (method, out) = (Some(List(vec![method])), folder.path.join(method.name()));
        let own = Scenario { method, out: Some(out.clone()), ..shared.base.clone() }.fitted();
        let trial = repeated(&shared.with(|it| it.base = own), &perform)?;
        trial.write(&out)?;
        let Scenario { bearers, rate, handovers, .. } = trial.experiment.base;
        shared.base = Scenario { bearers, rate, handovers, ..shared.base };
        records.push(trial.record);
    }
    let (saved, suites) = records.iter().map(|it| (it.saved(), it.suite())).unzip::<_, _, Vec<_>, _>();
    folder.tell(side_by_side(&records), &saved, &suites, Record::write_all(&folder.path, &records))?;
    Ok(Status::of(records.iter().map(Record::verdict)))
}
