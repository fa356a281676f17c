//! What every back end offers.

use std::ops::Add;
use std::task::Waker;
use std::time::Duration;

use baton_engine::{Packet, Pool};

/// One worker's share of the network: some queues of one or more interfaces, over one buffer pool.
///
/// Packets are whole Ethernet frames. Only `wait` may block, and nothing allocates or locks.
pub trait Port: Send {
    /// Appends at most `BURST` received frames, in order for each queue.
    fn receive(&mut self, into: &mut Vec<Packet>);

    /// Empties `packets`, in order for each interface. What the device cannot take yet waits in a
    /// bounded backlog that later calls flush, so call this on every turn, even with no packets.
    fn send(&mut self, packets: &mut Vec<Packet>);

    /// The free buffers, for new packets and for those that will not be sent.
    fn pool(&mut self) -> &mut Pool;

    /// Sleeps until a frame may have arrived, or for at most `timeout`.
    fn wait(&mut self, timeout: Duration);

    /// With which another thread can end a `wait`, or make the next one return at once.
    #[doc(hidden)]
    fn waker(&self) -> Option<Waker> {
        None
    }

    /// Totals since the port opened. May make a system call, so not for every turn. What a whole
    /// device lost is in the first worker's port, and up to half a second late.
    fn counters(&mut self) -> PortCounters;

    /// A running count of the frames that the port, or a device that it shares, had no room for. A
    /// worker with a backlog asks every few milliseconds, and the answer is no older than its last.
    fn overrun(&mut self) -> u64 {
        self.counters().receive_overrun
    }

    /// Whether so many frames wait to leave that any that can wait elsewhere should.
    #[doc(hidden)]
    fn is_congested(&self) -> bool {
        false
    }

    /// The part of `counters` that on another back end the engine would have seen and named.
    #[doc(hidden)]
    fn explained(&self) -> Explained {
        Explained::default()
    }
}

/// Totals of a port's losses that have a drop reason of their own.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Explained {
    /// Among `receive_overrun`.
    pub too_long: u64,
    /// Among `transmit_refused`.
    pub no_route: u64,
}

/// Frames through a port, and those that it lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PortCounters {
    /// Given to the worker.
    pub received: u64,
    /// Taken by the device.
    pub sent: u64,
    /// Arrived when the receive ring was full or had no buffer that was big enough.
    pub receive_overrun: u64,
    /// Not frames: the times that a driver found no buffer to receive into.
    pub receive_starved: u64,
    /// Arrived on a queue that the interface gained after the port opened. Only on AF_XDP.
    pub receive_unserved: u64,
    /// Was not for this node. DPDK sees such frames, and AF_XDP those on a bond's standby.
    pub receive_foreign: u64,
    /// The NIC found it damaged, or its checksum wrong.
    pub receive_damaged: u64,
    /// Found the transmit ring and the backlog full.
    pub transmit_full: u64,
    /// Refused by the device: too long, or with nowhere to go.
    pub transmit_refused: u64,
}

impl Add for PortCounters {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            received: self.received + other.received,
            sent: self.sent + other.sent,
            receive_overrun: self.receive_overrun + other.receive_overrun,
            receive_starved: self.receive_starved + other.receive_starved,
            receive_unserved: self.receive_unserved + other.receive_unserved,
            receive_foreign: self.receive_foreign + other.receive_foreign,
            receive_damaged: self.receive_damaged + other.receive_damaged,
            transmit_full: self.transmit_full + other.transmit_full,
            transmit_refused: self.transmit_refused + other.transmit_refused,
        }
    }
}

impl PortCounters {
    /// Each of its drops, by name.
    #[doc(hidden)]
    pub fn drops(&self) -> [(&'static str, u64); 7] {
        [
            ("receive_overrun", self.receive_overrun),
            ("receive_starved", self.receive_starved),
            ("receive_unserved", self.receive_unserved),
            ("receive_foreign", self.receive_foreign),
            ("receive_damaged", self.receive_damaged),
            ("transmit_full", self.transmit_full),
            ("transmit_refused", self.transmit_refused),
        ]
    }
}
