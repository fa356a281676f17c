//! `baton doctor`.

mod networks;
mod unit;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process;

use baton::daemon::{Rehearsal, RoleConfig, rehearse};
use baton::text::printable;
use baton_cipher::Kernel;
use baton_io::Backend;
use baton_io::doctor::{Finding, Verdict, examine};
use serde_json::json;

use self::unit::Unit;
use super::failure::{Result, Shortfall};
use super::forms::{count, print_json};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Also try to start this node, with no traffic, and exit with 1 if it cannot run
    #[arg(value_name = "CONFIG.toml")]
    config: Option<PathBuf>,
    /// Try it as this user and process, even if baton.service runs that config
    #[arg(long, requires = "config")]
    here: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(Args { config, here, json }: Args) -> Result {
    let unit = config.as_deref().filter(|_| !here).and_then(Unit::running);
    if let Some(unit) = unit.as_ref().filter(|_| Unit::can_be_entered()) {
        process::exit(unit.examine(json)?);
    }
    let mut findings = config.as_deref().map_or_else(|| Ok(examine(None)), examine_node)?;
    if unit.is_some() {
        let problem = "its user and sandbox were not tried, which takes root and D-Bus";
        findings.push(finding("baton.service", Verdict::Advice, Some(problem.into())));
    }
    if json {
        let describe = |finding: &Finding| {
            let Finding { backend, subject, problem, fix, .. } = finding;
            let backend = backend.map(|backend| backend.to_string());
            json!({ "backend": backend, "verdict": verdict(finding), "subject": subject, "problem": problem, "fix": fix })
        };
        print_json(
            &json!({ "kernel": Kernel::best().to_string(), "findings": findings.iter().map(describe).collect::<Vec<_>>() }),
        )?;
    } else {
        print(&findings)?;
    }
    match findings.iter().filter(|finding| finding.verdict == Verdict::Missing).count() as u64 {
        missing @ 1.. if config.is_some() => {
            Err(Shortfall(format!("this node lacks {}", count(missing, "thing"))).into())
        }
        _ => Ok(()),
    }
}

fn examine_node(path: &Path) -> Result<Vec<Finding>> {
    let config = RoleConfig::read(path)?;
    let settings = config.ports();
    let mut findings = examine(Some(&settings));
    findings.retain(|finding| finding.backend.is_none_or(|backend| backend == settings.backend));
    if let RoleConfig::Gateway(gateway) = &config {
        findings.extend(networks::examine(gateway));
    }
    findings.push(finding("memory", Verdict::Missing, config.ensure_memory().err()));
    if findings.iter().all(|finding| finding.verdict != Verdict::Missing) {
        findings.push(match rehearse(config) {
            Ok(Rehearsal::Runs) => {
                finding("a start", Verdict::Advice, Some("not tried, since the node is running".into()))
            }
            outcome => finding("a start", Verdict::Missing, outcome.err().map(|error| error.to_string())),
        });
    }
    Ok(findings)
}

/// It has this `verdict` only if there is a problem.
fn finding(subject: &str, verdict: Verdict, problem: Option<String>) -> Finding {
    let verdict = if problem.is_some() { verdict } else { Verdict::Fine };
    Finding { backend: None, verdict, subject: subject.into(), problem, fix: None }
}

fn verdict(finding: &Finding) -> &'static str {
    match finding.verdict {
        Verdict::Fine => "fine",
        Verdict::Advice => "advice",
        Verdict::Missing => "missing",
    }
}

fn print(findings: &[Finding]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    writeln!(out, "machine\n  {:<9}{} cipher kernel", "fine", Kernel::best())?;
    for backend in [None, Some(Backend::AfXdp), Some(Backend::Dpdk), Some(Backend::Udp)] {
        for (place, finding) in findings.iter().filter(|finding| finding.backend == backend).enumerate() {
            if let (0, Some(backend)) = (place, backend) {
                writeln!(out, "\n{backend}")?;
            }
            let problem = finding.problem.as_ref().map(|problem| format!(": {problem}")).unwrap_or_default();
            writeln!(out, "  {:<9}{}{}", verdict(finding), printable(&finding.subject), printable(&problem))?;
            finding.fix.iter().try_for_each(|fix| writeln!(out, "{:11}{}", "", printable(fix)))?;
        }
    }
    Ok(())
}
