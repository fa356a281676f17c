//! Turns rustdoc's JSON of each library into code that uses all of its public API.

mod exports;
mod syntax;
mod uses;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use exports::Exports;
use rustdoc_types::Crate;

/// Write a program that uses every public item of these crates
#[derive(Parser)]
struct Args {
    /// The folder that gets one file for each crate
    out: PathBuf,
    /// rustdoc's JSON of each crate
    crates: Vec<PathBuf>,
}

fn main() -> Result<()> {
    let args = Args::parse();
    let read = |path: &PathBuf| -> Result<Crate> {
        serde_json::from_slice(&fs::read(path)?).with_context(|| format!("cannot read {}", path.display()))
    };
    let crates: Vec<Crate> = args.crates.iter().map(read).collect::<Result<_>>()?;
    let exports = Exports::of(&crates);
    for krate in &crates {
        let name = exports::name(&krate.index[&krate.root]);
        let lines = uses::all(krate, &exports).join("\n");
        fs::write(args.out.join(format!("{name}.rs")), format!("// Written by scripts/freeze.\n{lines}\n"))?;
    }
    Ok(())
}
