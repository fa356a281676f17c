//! A device's queues, as one worker has them.

use std::ptr;
use std::sync::Arc;

use baton_dpdk_sys::{self as rte, rte_mbuf};
use baton_engine::{BURST, Packet};
use baton_wire::{ip, udp};

use super::mempool::Mbufs;
use super::turn::Turn;
use crate::trunk::Trunk;
use crate::{PortCounters, frame};

/// Where a frame's IP and UDP headers start, if it is a whole IPv4 datagram without a checksum.
#[inline(never)]
fn unchecked_udp(frame: &[u8]) -> Option<(usize, usize)> {
    let (link, network @ ip::Header::V4(_), body) = ip::Header::parse_frame(frame).ok()? else { return None };
    let checksum = frame.get(body.clone())?.get(6..udp::HEADER_LEN)?;
    (network.protocol() == ip::UDP && network.fragment().is_none() && checksum == [0, 0])
        .then_some((link.header_len(), body.start))
}

/// Fills as much of `burst` as `receive` can. The worker takes a short burst to mean that nothing
/// more is waiting.
#[inline]
fn fill<T>(burst: &mut [T], mut receive: impl FnMut(&mut [T]) -> u16) -> usize {
    // Vector drivers work in groups of up to eight, and some stop at this many.
    const MOST: usize = 32;
    let (limit, mut count) = (burst.len() & !7, 0);
    loop {
        let more = usize::from(receive(&mut burst[count..limit]));
        count += more;
        if more != MOST || count == limit {
            return count;
        }
    }
}

pub(super) struct ReceiveQueue {
    device: u16,
    queue: u16,
    pub(super) trunk: Trunk,
    /// Whether to check the UDP checksums that the device has not.
    verifies: bool,
}

impl ReceiveQueue {
    /// # Safety
    /// The queue must be started, stay so while this value is used, and have no other user.
    pub(super) unsafe fn new(device: u16, queue: u16, trunk: Trunk, verifies: bool) -> Self {
        Self { device, queue, trunk, verifies }
    }

    /// Appends at most `limit` frames.
    #[inline]
    pub(super) fn receive(
        &mut self,
        mbufs: &mut Mbufs,
        limit: usize,
        into: &mut Vec<Packet>,
        counters: &mut PortCounters,
    ) {
        let mut burst = [ptr::null_mut(); BURST];
        let count = fill(&mut burst[..limit.min(BURST)], |room| {
            // SAFETY: the queue is ours, and the slice has room.
            unsafe { rte::rte_eth_rx_burst(self.device, self.queue, room.as_mut_ptr(), room.len() as u16) }
        });
        for &mbuf in &burst[..count] {
            // SAFETY: the driver has just given us this mbuf.
            let (flags, packet) =
                unsafe { ((*mbuf).ol_flags as u32, mbufs.unwrap(mbuf, self.trunk.first())) };
            let Some(packet) = packet else {
                counters.receive_overrun += 1;
                continue;
            };
            let is_suspect = match flags & rte::RTE_MBUF_F_RX_L4_CKSUM_MASK {
                // Some NICs call a checksum wrong when there is none, and some when they see only a fragment.
                rte::RTE_MBUF_F_RX_L4_CKSUM_BAD => true,
                rte::RTE_MBUF_F_RX_L4_CKSUM_UNKNOWN => self.verifies,
                _ => false,
            };
            into.push(packet);
            if is_suspect && let Some(packet) = into.pop_if(|packet| frame::is_damaged(packet)) {
                mbufs.pool.give(packet);
                counters.receive_damaged += 1;
            }
        }
    }
}

pub(super) struct TransmitQueue {
    device: u16,
    queue: u16,
    checksum_offload: bool,
    /// If the device has too few queues for each worker to have its own.
    shared: Option<Arc<Turn>>,
    /// Mbufs that we own, of which the first `sent` have gone. Never grows past its capacity.
    backlog: Vec<*mut rte_mbuf>,
    sent: usize,
}

// SAFETY: an mbuf belongs to whoever holds the pointer, on any thread.
unsafe impl Send for TransmitQueue {}

impl TransmitQueue {
    /// # Safety
    /// The queue must be started, and stay so while this value is used. Any other user of it must
    /// have the same `shared` turn. The mempools that it is given must outlive it.
    pub(super) unsafe fn new(
        (device, queue): (u16, u16),
        shared: Option<Arc<Turn>>,
        checksum_offload: bool,
        backlog: usize,
    ) -> Self {
        Self { device, queue, checksum_offload, shared, backlog: Vec::with_capacity(backlog), sent: 0 }
    }

    /// Queues a frame, to go with the next `flush`.
    #[inline(always)]
    pub(super) fn push(&mut self, mbufs: &mut Mbufs, packet: Packet, counters: &mut PortCounters) {
        if self.backlog.len() == self.backlog.capacity() && !self.make_room(counters) {
            counters.transmit_full += 1;
            return mbufs.pool.give(packet);
        }
        let headers = if self.checksum_offload { unchecked_udp(&packet) } else { None };
        // SAFETY: `wrap` gives us the mbuf.
        let ready = |&mbuf: &_| headers.is_none_or(|at| unsafe { self.ask_for_checksum(mbuf, at) });
        match mbufs.wrap(packet).filter(ready) {
            Some(mbuf) => self.backlog.push(mbuf),
            None => counters.transmit_refused += 1,
        }
    }

    /// Whether the device's ring has overflowed into the backlog.
    pub(super) fn is_congested(&self) -> bool {
        !self.backlog.is_empty()
    }

    #[cold]
    fn make_room(&mut self, counters: &mut PortCounters) -> bool {
        self.flush(counters);
        self.backlog.drain(..self.sent);
        self.sent = 0;
        self.backlog.len() < self.backlog.capacity()
    }

    /// Has the device fill in the UDP checksum. If it will not take the frame, that is freed.
    ///
    /// # Safety
    /// The caller must own `mbuf`.
    unsafe fn ask_for_checksum(&self, mut mbuf: *mut rte_mbuf, (network, transport): (usize, usize)) -> bool {
        // SAFETY: the caller's contract. Any bits are valid in the union, and preparing writes
        // only to the frame: the sum of the pseudo-header, for devices that want it.
        unsafe {
            (*mbuf).ol_flags = rte::RTE_MBUF_F_TX_IPV4 | rte::RTE_MBUF_F_TX_UDP_CKSUM;
            (*mbuf).__bindgen_anon_3.tx_offload = 0;
            let lengths = &mut (*mbuf).__bindgen_anon_3.__bindgen_anon_1;
            lengths.set_l2_len(network as u64);
            lengths.set_l3_len((transport - network) as u64);
            let ready = rte::rte_eth_tx_prepare(self.device, self.queue, &raw mut mbuf, 1) == 1;
            if !ready {
                rte::rte_pktmbuf_free(mbuf);
            }
            ready
        }
    }

    #[inline]
    pub(super) fn flush(&mut self, counters: &mut PortCounters) {
        if self.backlog.is_empty() {
            return;
        }
        let mut send = || {
            for waiting in self.backlog[self.sent..].chunks_mut(BURST) {
                let offered = waiting.len() as u16;
                // SAFETY: the queue is ours for now, and the driver takes over the mbufs that it counts.
                let taken =
                    unsafe { rte::rte_eth_tx_burst(self.device, self.queue, waiting.as_mut_ptr(), offered) };
                self.sent += usize::from(taken);
                counters.sent += u64::from(taken);
                if taken < offered {
                    break;
                }
            }
        };
        match &self.shared {
            // A worker never waits for a shared queue: its frames do, until its next flush.
            Some(turn) => turn.try_run(send),
            None => send(),
        }
        if self.sent == self.backlog.len() {
            self.backlog.clear();
            self.sent = 0;
        }
    }
}

impl Drop for TransmitQueue {
    fn drop(&mut self) {
        let waiting = &mut self.backlog[self.sent..];
        // SAFETY: these are still ours, and their mempool outlives us.
        unsafe { rte::rte_pktmbuf_free_bulk(waiting.as_mut_ptr(), waiting.len() as u32) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_driver_that_stops_at_32_still_fills_a_burst() {
        for (mut waiting, room, expected) in [(100, 64, 64), (40, 64, 40), (32, 64, 32), (100, 45, 40)] {
            let driver = |room: &mut [()]| {
                let count = waiting.min(room.len()).min(32);
                waiting -= count;
                count as u16
            };
            assert_eq!(fill(&mut vec![(); room], driver), expected);
        }
    }
}
