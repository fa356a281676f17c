//! The machine that a run's figures belong to.

use std::{fmt, fs};

use serde::{Deserialize, Serialize};

/// The machine that a run had.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Machine {
    /// The processor's model.
    pub cpu: String,
    /// Logical CPUs online.
    pub cores: usize,
    /// The operating system's release.
    pub kernel: String,
}

impl Machine {
    /// Asks the kernel and not the thread, whose affinity may have been narrowed by pinning.
    pub fn collect() -> Self {
        let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let values = |name: &'static str| {
            let pairs = cpuinfo.lines().filter_map(|line| line.split_once(':'));
            pairs.filter(move |(key, _)| key.trim() == name).map(|(_, value)| value.trim())
        };
        let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
        Self {
            cpu: values("model name").next().unwrap_or(std::env::consts::ARCH).into(),
            cores: values("processor").count(),
            kernel: format!("Linux {release}").trim().into(),
        }
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} cores, {}", self.cpu, self.cores, self.kernel)
    }
}
