//! `baton doctor`.

use std::io::{self, Write};
use std::path::PathBuf;

use baton::daemon::RoleConfig;
use baton::text::printable;
use baton_cipher::Kernel;
use baton_io::Backend;
use baton_io::doctor::{Finding, Verdict, examine};
use serde_json::json;

use super::failure::{Result, Shortfall};
use super::forms::{count, print_json};
use super::networks;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Look at this node's back end, cores and interfaces, and exit with 1 if it cannot run
    #[arg(value_name = "CONFIG.toml")]
    config: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(Args { config, json }: Args) -> Result {
    let config = config.as_deref().map(RoleConfig::read).transpose()?;
    let settings = config.as_ref().map(RoleConfig::ports);
    let mut findings = examine(settings.as_ref());
    if let Some(settings) = &settings {
        findings.retain(|finding| finding.backend.is_none_or(|backend| backend == settings.backend));
    }
    if let Some(RoleConfig::Gateway(gateway)) = &config {
        findings.extend(networks::examine(gateway));
    }
    findings.extend(config.map(|config| {
        let problem = config.ensure_memory().err();
        let verdict = if problem.is_some() { Verdict::Missing } else { Verdict::Fine };
        Finding { backend: None, verdict, subject: "memory".into(), problem, fix: None }
    }));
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
        missing @ 1.. if settings.is_some() => {
            Err(Shortfall(format!("this node lacks {}", count(missing, "thing"))).into())
        }
        _ => Ok(()),
    }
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
