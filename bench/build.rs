//! Tells an optimised build its commit, for the `build` field of its reports.

use std::process::Command;

fn git(arguments: &[&str]) -> Option<String> {
    let output =
        Command::new("git").args(arguments).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8(output.stdout).ok()?.trim().into())
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // A debug build's figures mean little, and it should not be built again after every commit.
    if std::env::var("PROFILE").as_deref() != Ok("release") {
        return;
    }
    // Unpacked sources may lie inside somebody else's repository.
    let commit =
        git(&["ls-files", "--error-unmatch", "build.rs"]).and(git(&["rev-parse", "--short", "HEAD"]));
    if let Some((commit, log)) = commit.zip(git(&["rev-parse", "--git-path", "logs/HEAD"])) {
        println!("cargo::rustc-env=BATON_COMMIT={commit}\ncargo::rerun-if-changed={log}");
    }
}
