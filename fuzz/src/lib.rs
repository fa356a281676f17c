//! What `cargo fuzz` runs: a target for each parser, and one for whole nodes. It may depend on any crate.
//!
//! The crate's tests run the same targets on seeded damage.

mod capture;
mod fragments;
mod gateway;
mod lone_node;
mod node;
mod pfcp;
#[path = "../../dataplane/wire/tests/wire/pfcp_samples.rs"]
mod pfcp_samples;
#[allow(dead_code)]
#[path = "../../dataplane/wire/tests/wire/samples.rs"]
mod samples;
mod state;
#[cfg(test)]
mod tests;
mod text;
mod wire;

use std::path::Path;
use std::{fs, io};

pub use capture::CAPTURE;
pub use fragments::FRAGMENTS;
pub use gateway::GATEWAY;
pub use node::NODE;
pub use pfcp::PFCP;
pub use state::STATE;
pub use text::{CONFIG, POLICY, REQUEST, SCENARIO, VALUES};
pub use wire::{FRAME, GB, GTPC, GTPU, LLC, NEIGHBOUR, PDCP};

pub struct Target {
    /// Panics at a fault, and otherwise says whether the input was accepted.
    pub check: fn(&[u8]) -> bool,
    /// Inputs that are accepted.
    seeds: fn() -> Vec<Vec<u8>>,
}

impl Target {
    /// Writes the seeds where `cargo fuzz` keeps the corpus of the target with this name.
    pub fn sow(&self, name: &str) -> io::Result<()> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(name);
        fs::create_dir_all(&folder)?;
        (0..)
            .zip((self.seeds)())
            .try_for_each(|(place, seed)| fs::write(folder.join(format!("seed-{place}")), seed))
    }
}

/// The whole of a program in `fuzz_targets/`.
#[macro_export]
macro_rules! target {
    ($target:ident) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::$target.sow(env!("CARGO_BIN_NAME")).expect("the corpus can be written"),
            |input: &[u8]| {
                ($crate::$target.check)(input);
            }
        );
    };
}

/// What `emit` writes.
fn written(emit: impl Fn(&mut [u8]) -> Result<usize, baton_wire::Error>) -> Vec<u8> {
    let mut out = vec![0; 8192];
    let len = emit(&mut out).expect("what was read can be written");
    out.truncate(len);
    out
}

fn file_with(input: &[u8]) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().expect("there is a place for files");
    fs::write(&file, input).expect("the file can be written");
    file
}
