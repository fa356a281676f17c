//! dpdk-testpmd swapping Ethernet addresses: the least that a forwarder can do.

use std::io::{self, Write};
use std::process::{Child, Command, Stdio};

use core_affinity::CoreId;

/// It takes commands on its input, so it ends with this process, and polls only when told to.
pub(in crate::speed) struct Testpmd(Child);

impl Testpmd {
    /// Starts it on one virtual device, in the calling thread's network namespace.
    pub(in crate::speed) fn spawn(
        device: &str,
        ring: u32,
        [main, forwarding]: [CoreId; 2],
    ) -> io::Result<Self> {
        let mut command = Command::new("dpdk-testpmd");
        command
            .args("--no-huge -m 512 --no-pci --no-shconf --no-telemetry --log-level=error".split(' '))
            .arg(format!("--lcores=0@{},1@{}", main.id, forwarding.id))
            .args(["--vdev", device, "--", "--interactive", "--forward-mode=macswap", "--no-mlockall"])
            .args(["--burst=64", "--total-num-mbufs=16384", "--no-flush-rx"])
            .args([format!("--rxd={ring}"), format!("--txd={ring}")]);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Self)
    }

    /// Gives a command, such as `start` or `stop`.
    pub(in crate::speed) fn tell(&mut self, command: &str) -> io::Result<()> {
        writeln!(self.0.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?, "{command}")
    }
}

impl Drop for Testpmd {
    fn drop(&mut self) {
        // It fails only if it has ended already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
