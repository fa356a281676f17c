//! What a run found, and the forms it takes: `report.json`, `report.html`, `latency.hlog` and a
//! summary for the terminal. Every form but the log is made from the [`Report`] alone.

mod figures;
mod histograms;
mod html;
mod machine;
mod record;
mod terminal;
mod timeline;
mod verdict;

#[cfg(test)]
mod tests;

use std::path::Path;
use std::{fs, io};

pub use histograms::Histograms;
pub use machine::Machine;
pub use record::*;
pub use terminal::comparison_summary;
pub use timeline::{Sample, Timeline};
pub use verdict::Verdict;

pub use crate::load::{Curve, Histogram, Phase, Phases, Summary};

impl Report {
    /// Writes `report.json`, `report.html` and `latency.hlog` into `dir`, which is made if need be.
    pub fn write(&self, dir: &Path, histograms: &Histograms) -> io::Result<()> {
        save(dir, "report.json", &json(self)?)?;
        save(dir, "report.html", html::page(self).as_bytes())?;
        save(dir, "latency.hlog", &histograms.interval_log(self.seconds)?)
    }
}

/// Writes one `report.html` for several runs, and `report.json` as a list.
pub fn write_comparison(dir: &Path, reports: &[Report]) -> io::Result<()> {
    save(dir, "report.json", &json(&reports)?)?;
    save(dir, "report.html", html::comparison(reports).as_bytes())
}

fn json(value: &impl serde::Serialize) -> io::Result<Vec<u8>> {
    Ok((serde_json::to_string_pretty(value)? + "\n").into_bytes())
}

/// Writes beside the file and renames, so a full disk leaves an earlier report whole.
fn save(dir: &Path, name: &str, contents: &[u8]) -> io::Result<()> {
    let (path, partial) = (dir.join(name), dir.join(format!(".{name}.{}", std::process::id())));
    fs::create_dir_all(dir)
        .and_then(|()| fs::write(&partial, contents))
        .and_then(|()| fs::rename(&partial, &path))
        .map_err(|error| {
            _ = fs::remove_file(&partial);
            io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
        })
}
