//! Runs `baton doctor` again as systemd would run the node: as its user, on its cores, in its sandbox.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cli::failure::{Result, Shortfall};

const UNIT: &str = "baton.service";

/// The settings that say how a service starts and stops, and not what it may do.
const LIFECYCLE: [&str; 8] =
    ["Type", "Exec", "Restart", "Watchdog", "Timeout", "Notify", "Standard", "RuntimeDirectoryPreserve"];

pub(super) struct Unit {
    program: String,
    config: PathBuf,
    /// The unit's file, and then its drop-ins.
    files: Vec<String>,
    is_stale: bool,
}

impl Unit {
    /// The unit, if systemd has it and it runs this config.
    pub(super) fn running(config: &Path) -> Option<Self> {
        Path::new("/run/systemd/system").exists().then_some(())?;
        let wanted = "--property=ExecStart,FragmentPath,DropInPaths,NeedDaemonReload";
        let shown = Command::new("systemctl").args(["show", wanted, UNIT]).output().ok()?.stdout;
        let shown = String::from_utf8_lossy(&shown);
        let get = |key| shown.lines().find_map(|line| line.strip_prefix(key));
        let words: Vec<_> = get("ExecStart=")?.split_once("argv[]=")?.1.split(' ').collect();
        let [program, "run", own, ..] = words[..] else { return None };
        let files = get("FragmentPath=")?.split_whitespace().chain(get("DropInPaths=")?.split_whitespace());
        (fs::canonicalize(own).ok()? == fs::canonicalize(config).ok()?).then(|| Self {
            program: program.into(),
            config: own.into(),
            files: files.map(String::from).collect(),
            is_stale: get("NeedDaemonReload=") == Some("yes"),
        })
    }

    /// Only root may, and `systemd-run` gets the output by D-Bus.
    pub(super) fn can_be_entered() -> bool {
        rustix::process::geteuid().is_root() && Path::new("/run/dbus/system_bus_socket").exists()
    }

    /// The exit status of the doctor in there, which has printed its findings.
    pub(super) fn examine(&self, json: bool) -> Result<i32> {
        if self.is_stale {
            return Err(
                Shortfall(format!("{UNIT} has changed on disk; run `systemctl daemon-reload`")).into()
            );
        }
        let mut command = Command::new("systemd-run");
        // The node may be running, with its socket in that directory.
        command.args(["--quiet", "--pipe", "--collect", "--property=RuntimeDirectoryPreserve=yes"]);
        for file in &self.files {
            let text = fs::read_to_string(file).map_err(|error| format!("cannot read {file}: {error}"))?;
            command.args(confinement(&text).iter().map(|setting| format!("--property={setting}")));
        }
        command.args([&self.program, "doctor", "--here"]).args(json.then_some("--json")).arg(&self.config);
        match command.status().map_err(|error| format!("cannot run systemd-run: {error}"))?.code() {
            Some(status @ 0..=2) => Ok(status),
            _ => Err(Shortfall(format!(
                "nothing can run with the settings of {UNIT}; `journalctl -e` says why"
            ))
            .into()),
        }
    }
}

/// The settings of a unit file's `[Service]` that bear on what its process can do.
fn confinement(text: &str) -> Vec<String> {
    let (mut section, mut settings) = (String::new(), Vec::new());
    for line in text.replace("\\\n", " ").lines().map(str::trim).filter(|line| !line.starts_with(['#', ';']))
    {
        match line.split_once('=') {
            None if line.starts_with('[') => section = line.into(),
            Some((key, value))
                if section == "[Service]" && !LIFECYCLE.iter().any(|it| key.starts_with(it)) =>
            {
                settings.push(format!("{}={}", key.trim(), value.trim()));
            }
            _ => {}
        }
    }
    settings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_confines_the_service_is_taken() {
        let text = "[Unit]\nAfter=x\n[Service]\n# A=b\nExecStart=/x\nUser = baton\nCPUAffinity=1\\\n2\n[Install]\nAlias=y";
        assert_eq!(confinement(text), ["User=baton", "CPUAffinity=1 2"]);
    }
}
