//! The memory that a config asks for. The costs are measured, and rounded up.

use baton_engine::Reassembler;
use baton_io::Backend;

use super::added::NodeConfig;
use super::base::{Config, Limits};
use super::io::Io;
use crate::memory;
use crate::text::Bytes;

/// A key, and the bytes that it costs.
type Cost = (&'static str, u64);

/// In the worker's table, the control plane, the leases and flow control.
const BEARER: u64 = 768;
const CHOSEN_TEID: u64 = 48;
const HOST: u64 = 128;
const FRAGMENT: u64 = Reassembler::MAX_PAYLOAD as u64 + 256;
/// A place in each queue to and from the control thread, and in those from other workers.
const QUEUED: u64 = 800;
const HANDED_OFF: u64 = 2048;
const WORKER: u64 = 6 << 20;

impl Config {
    /// About the bytes that the node takes when it is full, apart from its ports.
    pub fn memory(&self) -> u64 {
        self.costs().map(|(_, bytes)| bytes).sum()
    }

    /// Refuses a node that would not fit, and names the key that costs most.
    pub fn ensure_memory(&self) -> Result<(), String> {
        ensure_memory(self.costs().chain(self.io.buffer_costs(self.workers)))
    }

    fn costs(&self) -> impl Iterator<Item = Cost> + Clone {
        let Limits { bearers, chosen_teids, held, hosts, fragments, queue, .. } = self.limits;
        let own = [
            ("limits.bearers", bearers as u64 * BEARER),
            ("limits.chosen_teids", (self.workers * chosen_teids) as u64 * CHOSEN_TEID),
        ];
        own.into_iter().chain(worker_costs(self.workers, held, hosts, fragments, queue))
    }
}

impl NodeConfig {
    /// As [`Config::ensure_memory`], with the keys that came later.
    pub fn ensure_memory(&self) -> Result<(), String> {
        let keystream = self.workers as u64 * self.added.limits.keystream.0;
        let added = [("limits.keystream", keystream + keystream / 8)];
        ensure_memory(self.costs().chain(added).chain(self.io.buffer_costs(self.workers)))
    }
}

/// Refuses costs that would not fit together, and names the key that costs most.
pub(crate) fn ensure_memory(costs: impl Iterator<Item = Cost> + Clone) -> Result<(), String> {
    memory::ensure(costs.clone().map(|(_, bytes)| bytes).sum()).map_err(|short| {
        let (key, bytes) = costs.max_by_key(|&(_, bytes)| bytes).unwrap_or_default();
        format!("this node {short}; lower `{key}`, which takes {} MiB", bytes >> 20)
    })
}

/// What the workers of either role cost, by the `[limits]` that both have.
pub(crate) fn worker_costs(
    workers: usize,
    held: Bytes,
    hosts: usize,
    fragments: usize,
    queue: usize,
) -> [Cost; 5] {
    let (queued, workers) = (if workers > 1 { QUEUED + HANDED_OFF } else { QUEUED }, workers as u64);
    [
        ("limits.held", held.0 + held.0 / 12),
        ("limits.hosts", workers * hosts as u64 * HOST),
        ("limits.fragments", workers * fragments as u64 * FRAGMENT),
        ("limits.queue", workers * queue as u64 * queued),
        ("workers", workers * WORKER),
    ]
}

impl Io {
    pub(crate) fn buffer_costs(&self, workers: usize) -> [Cost; 3] {
        let (io, interfaces) = (self, self.interfaces.len() as u64);
        let size = workers as u64 * (u64::from(io.mtu.unwrap_or(0)) + 640).max(2200);
        // DPDK's buffers are in hugepages, and it says itself when those are too few.
        let (receiving, sending, spare) = match io.backend {
            Backend::AfXdp => (interfaces, interfaces, 1),
            Backend::Udp => (0, 1, 1),
            Backend::Dpdk => (0, 0, 0),
        };
        [
            ("io.receive_ring", size * receiving * u64::from(io.receive_ring)),
            ("io.transmit_ring", size * sending * u64::from(io.transmit_ring)),
            ("io.spare_buffers", size * spare * io.spare_buffers as u64),
        ]
    }
}
