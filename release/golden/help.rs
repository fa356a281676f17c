//! Holds a program to the `--help` of its release.

use std::collections::BTreeSet;
use std::process::Command;

/// What a page of help promises: subcommands, arguments in their order, flags, and variables.
fn promises(page: &str) -> BTreeSet<String> {
    let (mut all, mut section, mut arguments) = (BTreeSet::new(), "", 0);
    for line in page.lines() {
        let mut words = line.split_whitespace().map(|word| word.trim_end_matches(','));
        let (indent, first) =
            (line.len() - line.trim_start().len(), words.clone().next().unwrap_or_default());
        match (section, indent) {
            _ if first.is_empty() => {}
            (_, 0) => section = line,
            ("Commands:", 2) => drop(all.insert(format!("command {first}"))),
            ("Arguments:", 2) => {
                arguments += 1;
                all.insert(format!("argument {arguments}"));
                all.extend(first.starts_with('[').then(|| format!("argument {arguments} is optional")));
            }
            (_, 2 | 6) if first.starts_with('-') => {
                let head = line.trim_start().split("  ").next().unwrap_or_default();
                let value = if head.contains(" <") { " with a value" } else { "" };
                let flags = words.by_ref().take_while(|word| word.starts_with('-'));
                all.extend(
                    flags
                        .filter_map(|flag| flag.split(['[', '.']).next())
                        .map(|flag| format!("{flag}{value}")),
                );
            }
            _ => {}
        }
        all.extend(
            line.split("[env: ").skip(1).filter_map(|rest| Some(format!("${}", rest.split_once('=')?.0))),
        );
    }
    all
}

/// Each promise in the release's pages that the program no longer keeps. It may have gained others.
pub(crate) fn broken_promises(program: &str, released: &str) -> Vec<String> {
    let mut broken = Vec::new();
    for page in format!("\n{released}").split("\n$ ").skip(1) {
        let (command, page) = page.split_once('\n').unwrap();
        let output = Command::new(program).args(command.split(' ').skip(1)).env_clear().output().unwrap();
        let (then, now) = (promises(page), promises(&String::from_utf8(output.stdout).unwrap()));
        assert!(then.contains("--help"), "{command} was not understood");
        broken.extend(then.difference(&now).map(|promise| format!("{command}: {promise}")));
    }
    broken
}
