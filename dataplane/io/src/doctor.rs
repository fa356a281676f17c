//! What this machine lacks for each back end, and the commands that mend it.

use std::fs;
use std::io::ErrorKind;
use std::net::UdpSocket;

use rustix::net::{AddressFamily, SocketType};

use crate::af_xdp::{self, PRIVILEGES, Survey};
use crate::error::require;
use crate::sys::field;
use crate::vfio::{self, Hugepages};
use crate::{Backend, Error, Namespace, Settings, open, sys, udp};

/// How much a finding matters, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Nothing is wrong.
    Fine,
    /// The back end runs, but not as well or as widely as it could.
    Advice,
    /// The back end will not run.
    Missing,
}

/// The outcome of one check.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    /// `None` if it bears on them all.
    pub backend: Option<Backend>,
    /// How much it matters.
    pub verdict: Verdict,
    /// What was looked at.
    pub subject: String,
    /// What is wrong with it, and what to do, unless it is fine.
    pub problem: Option<String>,
    /// The command or change that mends it, if one is known.
    pub fix: Option<String>,
}

/// Examines the machine and, given a node's settings, its cores and interfaces. Changes nothing.
pub fn examine(settings: Option<&Settings>) -> Vec<Finding> {
    use Verdict::{Advice, Missing};
    let mut findings = Vec::new();
    let mut note = |backend, verdict, subject: &str, outcome: Result<(), Error>| {
        let error = outcome.err();
        findings.push(Finding {
            backend,
            verdict: if error.is_some() { verdict } else { Verdict::Fine },
            subject: subject.into(),
            problem: error.as_ref().map(|error| error.cause().into()),
            fix: error.as_ref().and_then(Error::fix).map(String::from),
        });
    };
    let defaults = Settings::new(Backend::Udp, Vec::new());
    let [xdp, dpdk, udp] = [Backend::AfXdp, Backend::Dpdk, Backend::Udp].map(Some);

    note(None, Advice, "transparent hugepages", transparent_hugepages());
    note(xdp, Missing, "kernel version", kernel_version(&read("/proc/sys/kernel/osrelease")));
    note(xdp, Missing, "AF_XDP sockets", xdp_sockets());
    note(xdp, Missing, "XDP program", af_xdp::load(&[], &[]).map(drop));
    note(
        xdp,
        Missing,
        "locked memory",
        locked_memory(&read("/proc/self/status"), &read("/proc/self/limits")),
    );
    if settings.is_none() {
        note(xdp, Advice, "network namespaces, for the bench", Namespace::new().map(drop));
    }
    note(
        dpdk,
        Missing,
        "DPDK in this build",
        if cfg!(feature = "dpdk") { Ok(()) } else { Err(open::no_dpdk()) },
    );
    note(dpdk, Advice, "hugepages", Hugepages::now().suffice(settings.unwrap_or(&defaults)));
    note(dpdk, Advice, "VFIO", vfio::iommu());
    note(udp, Advice, "socket buffers", socket_buffers(settings.unwrap_or(&defaults).receive_ring));

    let Some(settings) = settings else { return findings };
    let ours = Some(settings.backend);
    note(ours, Missing, "settings", settings.check());
    for &core in settings.cores.iter().flatten() {
        let subject = format!("core {core}");
        match require(
            lists(&read("/sys/devices/system/cpu/online"), core),
            "it is not online",
            "`lscpu -e` lists those that are",
        ) {
            Ok(()) => note(None, Advice, &subject, isolation(core)),
            missing => note(None, Missing, &subject, missing),
        }
    }
    if settings.backend == Backend::Dpdk {
        for address in vfio::devices(settings) {
            note(ours, Missing, &format!("device {address}"), vfio::usable(&address));
            note(ours, Advice, &format!("device {address} after a reboot"), vfio::bound_at_boot(&address));
        }
        return findings;
    }
    for interface in &settings.interfaces {
        for &address in &interface.addresses {
            let owned =
                UdpSocket::bind((address, 0)).err().is_none_or(|e| e.kind() != ErrorKind::AddrNotAvailable);
            let fix = format!("run `ip address add {address}/PREFIX dev {}`", interface.name);
            let outcome = require(owned, "the kernel does not have it, so no neighbour can find it", fix);
            note(ours, Missing, &format!("address {address}"), outcome);
        }
    }
    if settings.backend == Backend::AfXdp && !settings.cores.is_empty() {
        let survey = Survey::of(settings);
        for device in survey.iter().flat_map(|survey| &survey.devices) {
            let (name, queues, workers) = (&device.link.name, device.receive_queues, settings.cores.len());
            let fix =
                format!("unless it is this node's, stop its owner or run `ip link set dev {name} xdp off`");
            let free = require(device.link.xdp_program.is_none(), "it has an XDP program", fix);
            note(ours, Advice, &format!("XDP hook of {name}"), free);
            let cause = format!("it has {queues} for {workers} workers, and one each is fastest");
            let fix = format!("run `ethtool -L {name} combined {workers}`");
            note(ours, Advice, &format!("queues of {name}"), require(queues as usize == workers, cause, fix));
        }
        note(ours, Missing, "interfaces", survey.map(drop));
    }
    findings
}

fn read(path: &str) -> String {
    fs::read_to_string(path).unwrap_or_default().trim().into()
}

/// Whether a list such as `0-3,8` has `core`.
fn lists(list: &str, core: usize) -> bool {
    list.split(',').any(|range| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        first.parse().is_ok_and(|first| core >= first) && last.parse().is_ok_and(|last| core <= last)
    })
}

fn transparent_hugepages() -> Result<(), Error> {
    const SWITCH: &str = "/sys/kernel/mm/transparent_hugepage/enabled";
    let on = !read(SWITCH).contains("[never]");
    require(on, "they are off, so packet buffers miss the TLB", format!("run `echo madvise > {SWITCH}`"))
}

fn isolation(core: usize) -> Result<(), Error> {
    let isolated = ["isolated", "nohz_full"].map(|list| read(&format!("/sys/devices/system/cpu/{list}")));
    let fix = format!("boot with `isolcpus={core} nohz_full={core}`, listing every worker's core");
    require(
        isolated.iter().any(|list| lists(list, core)),
        "other tasks may run on it, which adds latency",
        fix,
    )
}

fn kernel_version(release: &str) -> Result<(), Error> {
    let version: Vec<u32> = release.split(['.', '-']).map_while(|part| part.parse().ok()).collect();
    require(
        version[..] >= [5, 10][..],
        format!("Linux {release} cannot share buffers between queues"),
        "use 5.10 or later",
    )
}

fn xdp_sockets() -> Result<(), Error> {
    sys::socket(AddressFamily::XDP, SocketType::RAW, None).map(drop).map_err(|error| {
        let denied = error.kind() == ErrorKind::PermissionDenied;
        Error::os("open one", &error).with_fix(if denied {
            PRIVILEGES
        } else {
            "use a kernel with CONFIG_XDP_SOCKETS"
        })
    })
}

fn locked_memory(status: &str, limits: &str) -> Result<(), Error> {
    const CAP_IPC_LOCK: u32 = 14;
    let capabilities =
        field(status, "CapEff:").and_then(|hex| u64::from_str_radix(hex, 16).ok()).unwrap_or(0);
    let limit = field(limits, "Max locked memory").and_then(|octets| octets.parse().ok()).unwrap_or(u64::MAX);
    let enough = capabilities >> CAP_IPC_LOCK & 1 == 1 || limit >= 256 << 20;
    let cause = format!("the limit of {} MiB is too low for packet buffers", limit >> 20);
    require(enough, cause, "grant CAP_IPC_LOCK, or run `ulimit -l unlimited`")
}

fn socket_buffers(datagrams: u32) -> Result<(), Error> {
    let Ok(limit) = read("/proc/sys/net/core/rmem_max").parse() else { return Ok(()) };
    let depth = udp::depth_within(limit);
    let cause = format!("without privileges a socket holds only {depth} datagrams, so a stall loses some");
    require(depth >= datagrams as usize, cause, udp::deeper(datagrams))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernel_versions_compare_by_number() {
        assert!(kernel_version("5.4.0-150-generic").is_err());
        assert!(kernel_version("5.10-rc1").is_ok() && kernel_version("6.1.0").is_ok());
    }

    #[test]
    fn the_capability_or_a_high_limit_allows_locked_memory() {
        let limits =
            |limit| format!("Max stack size  1  1  bytes\nMax locked memory  {limit}  {limit}  bytes");
        let (without, with) = ("CapEff:\t0000000000003000", "CapEff:\t0000000000004000");
        assert!(locked_memory(without, &limits("8388608")).unwrap_err().cause().contains("8 MiB"));
        assert!(locked_memory(with, &limits("8388608")).is_ok());
        assert!(locked_memory(without, &limits("unlimited")).is_ok());
    }

    #[test]
    fn core_lists_have_ranges() {
        assert_eq!((0..10).filter(|&core| lists("1-3,8", core)).collect::<Vec<_>>(), [1, 2, 3, 8]);
        assert!(!lists("", 0));
    }
}
