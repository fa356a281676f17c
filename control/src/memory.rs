//! How much more memory this process can have.
//!
//! Rust aborts when an allocation fails, and the kernel kills a process that outgrows the machine or
//! its cgroup. So whatever takes its size from input asks here first.

use std::fs;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// A smaller need is not worth reading `/proc` for.
const TRIFLE: u64 = 4 << 20;

/// The address space that a thread takes for its stack and its own heap.
const THREAD: u64 = 66 << 20;

/// What is left under the tightest bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Room {
    /// How many more the process can take.
    pub bytes: u64,
    /// What sets the limit, in words.
    pub bound: &'static str,
}

/// More memory is needed than there is room for.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("needs about {} MiB of memory, and {} leaves {} MiB", needed.div_ceil(1 << 20), room.bound, room.bytes >> 20)]
pub struct Shortage {
    needed: u64,
    room: Room,
}

/// Whether the process can take this many more bytes.
pub fn ensure(needed: u64) -> Result<(), Shortage> {
    if needed < TRIFLE { Ok(()) } else { Room::beside_threads(1).ensure(needed) }
}

/// What the process has in memory now.
pub fn resident() -> Option<u64> {
    field(&read("/proc/self/status"), "VmRSS:")
}

impl Room {
    /// As it will be once so many more threads have started.
    pub fn beside_threads(threads: usize) -> Self {
        let [machine, own] = ["/proc/meminfo", "/proc/self/status"].map(read);
        let under = |limit: Option<u64>, used| Some(limit?.saturating_sub(field(&own, used)?));
        let addresses = under(getrlimit(Resource::As).current, "VmSize:");
        let bounds = [
            (field(&machine, "MemAvailable:"), "the machine"),
            (
                under(cgroup_limit(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup")), "VmRSS:"),
                "the cgroup",
            ),
            (addresses.map(|bytes| bytes.saturating_sub(threads as u64 * THREAD)), "`ulimit -v`"),
            (under(getrlimit(Resource::Data).current, "VmData:"), "`ulimit -d`"),
        ];
        let rooms = bounds.into_iter().filter_map(|(bytes, bound)| Some(Self { bytes: bytes?, bound }));
        rooms.min().unwrap_or(Self { bytes: u64::MAX, bound: "the machine" })
    }

    /// Whether so many more bytes fit.
    pub fn ensure(self, needed: u64) -> Result<(), Shortage> {
        if needed <= self.bytes { Ok(()) } else { Err(Shortage { needed, room: self }) }
    }
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

/// The bytes in a line such as `VmSize:  1024 kB`.
fn field(lines: &str, name: &str) -> Option<u64> {
    let value = lines.lines().find_map(|line| line.strip_prefix(name))?;
    value.trim_end_matches("kB").trim().parse::<u64>().ok().map(|kib| kib << 10)
}

/// The least limit of the process's groups and those around them, in either version of cgroups.
fn cgroup_limit(memberships: &str, root: &Path) -> Option<u64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let file = match controllers {
            "" => "memory.max",
            "memory" => "memory.limit_in_bytes",
            _ => return None,
        };
        let limits =
            Path::new(group).ancestors().map(|group| read(root.join(controllers).join(group).join(file)));
        limits.filter_map(|limit| limit.trim().parse().ok()).min()
    };
    memberships.lines().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_is_bound_by_the_least_limit_around_it() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("pod/node/memory.max", "max\n"),
            ("pod/memory.max", "2000\n"),
            ("memory/memory.limit_in_bytes", "3000\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, limit)).unwrap();
        }
        assert_eq!(cgroup_limit("0::/pod/node\n", root.path()), Some(2000));
        assert_eq!(cgroup_limit("5:cpu:/pod\n4:memory:/unseen\n0::/\n", root.path()), Some(3000));
        assert_eq!(cgroup_limit("0::/\n", root.path()), None);
    }
}
