//! Where a command's findings go: the report's folder, the terminal, a CI system and the exit status.

use std::fmt::Display;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Serialize;

use crate::report::{Ruling, Suites, json, junit, save};
use crate::run::{Trial, interrupt};
use crate::scenario::{Experiment, is_on};

/// The exit status of a command that could run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Passed = 0,
    Failed = 1,
    /// No threshold was missed, but one could not be judged.
    Inconclusive = 3,
}

impl Status {
    /// That of the worst verdict.
    pub(crate) fn of(verdicts: impl IntoIterator<Item = Ruling>) -> Self {
        match verdicts.into_iter().min() {
            Some(Ruling::Fail) => Self::Failed,
            Some(Ruling::Inconclusive) => Self::Inconclusive,
            _ => Self::Passed,
        }
    }
}

impl From<bool> for Status {
    fn from(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

/// Who reads what a command prints.
pub(super) struct Audience {
    pub json: bool,
    pub junit: Option<PathBuf>,
}

impl Audience {
    fn say(&self, words: impl Display) {
        _ = if self.json { write!(io::stderr(), "{words}") } else { write!(io::stdout(), "{words}") };
    }

    pub(super) fn tell(&self, summary: impl Display, data: &impl Serialize, suites: &Suites) -> Result<()> {
        self.say(summary);
        let written = self.junit.iter().try_for_each(|path| save(path, &junit(suites)));
        if self.json {
            io::stdout().write_all(json(data)?.as_bytes()).context("cannot print the report")?;
        }
        Ok(written?)
    }
}

/// Where the report goes. It is tried before the run, and removed again if the run writes nothing.
pub(crate) struct Folder {
    pub path: PathBuf,
    audience: Audience,
    /// The innermost first.
    made: Vec<PathBuf>,
}

impl Folder {
    pub(crate) fn open(experiment: &Experiment) -> Result<Self> {
        interrupt::catch()?;
        experiment.warning().inspect(|warning| eprintln!("warning: {warning}"));
        let path = experiment.out();
        let made = path.ancestors().take_while(|folder| !folder.exists()).map(Path::to_owned).collect();
        let audience = Audience { json: is_on(experiment.json), junit: experiment.junit.clone() };
        let (folder, probe) =
            (Self { path: path.into(), audience, made }, path.join(format!(".{}", std::process::id())));
        let tried = fs::create_dir_all(path)
            .and_then(|()| fs::write(&probe, ""))
            .and_then(|()| fs::remove_file(&probe));
        tried.with_context(|| format!("--out: cannot write in {}", path.display()))?;
        Ok(folder)
    }

    /// Prints the summary and writes the files.
    pub(crate) fn publish(&self, trial: &Trial) -> Result<Status> {
        let record = &trial.record;
        self.tell(record, &record.saved(), &vec![record.suite()], trial.write(&self.path))?;
        Ok(Status::of([record.verdict()]))
    }

    /// The summary is shown even if the files could not be `written`, and the other way round.
    pub(crate) fn tell(
        &self,
        summary: impl Display,
        data: &impl Serialize,
        suites: &Suites,
        written: io::Result<()>,
    ) -> Result<()> {
        self.audience.tell(summary, data, suites).and(written.map_err(Into::into))?;
        self.audience.say(format_args!("{:<11}{}\n", "report", self.path.join("report.html").display()));
        Ok(())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Only an empty folder can be removed so.
        self.made.iter().for_each(|folder| _ = fs::remove_dir(folder));
    }
}
