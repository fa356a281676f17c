//! Runs the binary in a folder of its own.

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use baton_bench::report::Report;
use baton_io::Namespace;
use tempfile::TempDir;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_baton-bench");

/// Each move meets several packets, and each mobile moves more than once.
pub(crate) const SMALL: &str = "--bearers 24 --handovers 48 --rate 4kpps --duration 400ms";

/// Outside CI, a test that lacks something says so and passes.
pub(crate) fn not_run(why: impl std::fmt::Display) {
    assert!(std::env::var_os("CI").is_none(), "cannot run: {why}");
    eprintln!("not run: {why}");
}

pub(crate) fn is_privileged() -> bool {
    match Namespace::new() {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            not_run(error);
            false
        }
        made => made.map(|_| true).unwrap(),
    }
}

#[track_caller]
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// All that it printed, if it exited with `status`.
#[track_caller]
pub(crate) fn exited(output: Output, status: i32) -> String {
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{printed}");
    printed
}

pub(crate) struct Bench(TempDir);

impl Bench {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub(crate) fn expect(&self, status: i32, arguments: &str) -> String {
        eprintln!("baton-bench {arguments}");
        exited(self.command(arguments).output().unwrap(), status)
    }

    pub(crate) fn json<T: serde::de::DeserializeOwned>(&self, file: &str) -> T {
        serde_json::from_slice(&fs::read(self.path("baton-report").join(file)).unwrap()).unwrap()
    }

    pub(crate) fn report(&self) -> Report {
        self.json("report.json")
    }

    /// A run in which every packet must come once, in order and intact.
    #[track_caller]
    pub(crate) fn lossless(&self, flags: &str) -> Report {
        let (printed, report) = (self.expect(0, &format!("run {flags}")), self.report());
        assert!(report.offered > 0 && report.delivered == report.offered, "{printed}");
        let harm = [report.lost, report.duplicates_delivered, report.reordered, report.corrupt];
        assert_eq!((harm, report.handovers.failed), ([0; 4], 0), "{printed}");
        assert!(report.handovers.completed > 0, "{printed}");
        report
    }
}

/// A small lossless run on memory ports, unless the flags say otherwise.
#[track_caller]
pub(crate) fn lossless(flags: &str) -> Report {
    Bench::new().lossless(&format!("--io memory {SMALL} {flags}"))
}

pub(crate) fn has_note(report: &Report, words: &str) -> bool {
    report.notes.iter().any(|note| note.contains(words))
}
