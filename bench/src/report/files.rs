//! Writes a run's files, and reads `report.json` back.

use std::io::{BufReader, Read};
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, ensure};
use baton::text::Input;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use super::cost::Cost;
use super::fields::Report;
use super::histograms::{Histograms, Tagged};
use super::html;
use super::record::Record;
use super::verdict::Ruling;

/// More than a comparison of every method takes.
const MOST_BYTES: u64 = 64 << 20;

/// A record with the verdict that follows from it.
#[derive(Serialize)]
pub(crate) struct Saved<'a> {
    #[serde(serialize_with = "in_lower_case")]
    verdict: Ruling,
    #[serde(flatten)]
    record: &'a Record,
}

fn in_lower_case<S: Serializer>(verdict: &Ruling, output: S) -> Result<S::Ok, S::Error> {
    output.serialize_str(&verdict.word().to_lowercase())
}

impl Record {
    pub(crate) fn saved(&self) -> Saved<'_> {
        Saved { verdict: self.verdict(), record: self }
    }

    /// Writes `report.json`, `report.html` and `latency.hlog` into `dir`, which is made if need be.
    pub(crate) fn write(&self, dir: &Path, histograms: &Histograms, tagged: &Tagged) -> io::Result<()> {
        save(&dir.join("report.json"), &json(&self.saved())?)?;
        save(&dir.join("report.html"), &html::page(self))?;
        self.findings().iter().try_for_each(|finding| save(&dir.join(&finding.capture), &finding.pcapng))?;
        save(&dir.join("latency.hlog"), &histograms.interval_log(self.seconds, tagged)?)
    }

    /// Writes one `report.html` for several runs, and `report.json` as a list.
    pub(crate) fn write_all(dir: &Path, records: &[Self]) -> io::Result<()> {
        save(&dir.join("report.json"), &json(&records.iter().map(Self::saved).collect::<Vec<_>>())?)?;
        save(&dir.join("report.html"), &html::comparison(records))
    }

    /// The one run in a `report.json` or in a folder that has one, or the several of a comparison.
    pub(crate) fn read_all(path: &Path) -> Result<Vec<Self>> {
        let path = if path.is_dir() { &path.join("report.json") } else { path };
        let read = || {
            let input = BufReader::new(Input::open(path)?.take(MOST_BYTES));
            let runs = match serde_json::from_reader(input)? {
                Value::Array(runs) => runs,
                run => vec![run],
            };
            // Every field has a default, so any object would open.
            let is_report = |run: &Value| run.get("version").and(run.get("offered")).is_some();
            ensure!(!runs.is_empty() && runs.iter().all(is_report), "it is not the report of a run");
            runs.iter().map(|run| Ok(Self::deserialize(run)?)).collect::<Result<_>>()
        };
        read().with_context(|| format!("cannot read {}", path.display()))
    }
}

impl Cost {
    /// Writes `report.json` and `report.html`.
    pub(crate) fn write(&self, dir: &Path) -> io::Result<()> {
        save(&dir.join("report.json"), &json(self)?)?;
        save(&dir.join("report.html"), &html::cost(self))
    }
}

impl Report {
    /// Writes `report.json`, `report.html` and `latency.hlog` into `dir`, which is made if need be.
    pub fn write(&self, dir: &Path, histograms: &Histograms) -> io::Result<()> {
        Record::from(self.clone()).write(dir, histograms, &Tagged::new())
    }
}

/// Writes one `report.html` for several runs, and `report.json` as a list.
pub fn write_comparison(dir: &Path, reports: &[Report]) -> io::Result<()> {
    Record::write_all(dir, &reports.iter().cloned().map(Record::from).collect::<Vec<_>>())
}

pub(crate) fn json(value: &impl Serialize) -> io::Result<String> {
    Ok(serde_json::to_string_pretty(value)? + "\n")
}

/// Writes beside the file and renames, so a full disk leaves an earlier report whole.
pub(crate) fn save(path: &Path, contents: &impl AsRef<[u8]>) -> io::Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let partial = path.with_file_name(format!(".{name}.{}", std::process::id()));
    // A rename would replace a device, a pipe or a link in place of writing to it.
    let written = if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
        fs::write(path, contents)
    } else {
        fs::create_dir_all(path.with_file_name(""))
            .and_then(|()| fs::write(&partial, contents))
            .and_then(|()| fs::rename(&partial, path))
    };
    written.map_err(|error| {
        _ = fs::remove_file(&partial);
        io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
    })
}
