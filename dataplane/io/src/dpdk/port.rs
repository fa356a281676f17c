//! One worker's queues, over one mempool.

use std::ops::Range;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use baton_engine::{BURST, Packet, Pool};

use super::device::Device;
use super::eal;
use super::mempool::Mbufs;
use super::queue::{ReceiveQueue, TransmitQueue};
use crate::frame::{self, Flow};
use crate::gauge::Gauge;
use crate::neighbours::Responder;
use crate::{Port, PortCounters};

/// Fields drop in order: what holds mbufs goes before the mempool, and the devices go last.
pub(super) struct DpdkPort {
    pub(super) inputs: Vec<ReceiveQueue>,
    pub(super) outputs: Vec<TransmitQueue>,
    /// The places in `outputs` that each interface sends on, by flow.
    pub(super) outputs_of: Vec<Range<usize>>,
    /// Where the next burst starts, so that a busy queue cannot starve the others.
    pub(super) next_input: usize,
    pub(super) responder: Responder,
    pub(super) mtu: u16,
    pub(super) counters: PortCounters,
    pub(super) gauge: Gauge,
    pub(super) mbufs: Mbufs,
    pub(super) _devices: Arc<Vec<Device>>,
}

impl DpdkPort {
    #[inline(always)]
    fn push(&mut self, packet: Packet) {
        match self.outputs_of.get(usize::from(packet.interface.0)).filter(|_| frame::fits(&packet, self.mtu))
        {
            Some(outputs) => {
                let output = outputs.start + Flow::spread(&packet, outputs.len());
                self.outputs[output].push(&mut self.mbufs, packet, &mut self.counters);
            }
            None => {
                self.mbufs.pool.give(packet);
                self.counters.transmit_refused += 1;
            }
        }
    }

    /// Does the kernel's work for the packets from `first` on, which came from `input`: keeps
    /// those that are UDP for us, and answers neighbours.
    #[inline]
    fn screen(&mut self, input: usize, packets: &mut Vec<Packet>, first: usize) {
        let mut kept = first;
        for at in first..packets.len() {
            if let Some(interface) = self.inputs[input].trunk.owner(&packets[at]) {
                packets[at].interface = interface;
                if kept != at {
                    packets.swap(kept, at);
                }
                kept += 1;
            }
        }
        self.counters.received += (kept - first) as u64;
        if kept < packets.len() {
            self.hear(input, packets, kept);
        }
    }

    #[cold]
    fn hear(&mut self, input: usize, packets: &mut Vec<Packet>, first: usize) {
        for packet in packets.drain(first..) {
            match self.responder.hear(&packet, &self.inputs[input].trunk, &mut self.mbufs.pool) {
                Ok(Some(answer)) => self.push(answer),
                Ok(None) => {}
                Err(_) => self.counters.receive_foreign += 1,
            }
            self.mbufs.pool.give(packet);
        }
    }
}

impl Port for DpdkPort {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        eal::adopt_thread();
        let full = into.len() + BURST;
        for _ in 0..self.inputs.len() {
            let (input, before) = (self.next_input, into.len());
            if before + 8 > full {
                break;
            }
            self.next_input = if input + 1 == self.inputs.len() { 0 } else { input + 1 };
            self.inputs[input].receive(&mut self.mbufs, full - before, into, &mut self.counters);
            self.screen(input, into, before);
        }
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        eal::adopt_thread();
        for packet in packets.drain(..) {
            self.push(packet);
        }
        while let Some(question) = self.responder.question(&mut self.mbufs.pool) {
            self.push(question);
        }
        for output in &mut self.outputs {
            output.flush(&mut self.counters);
        }
        self.mbufs.balance();
    }

    fn pool(&mut self) -> &mut Pool {
        &mut self.mbufs.pool
    }

    /// Poll-mode drivers raise no interrupts, so this is a nap that a ring can ride out.
    fn wait(&mut self, timeout: Duration) {
        thread::sleep(timeout.min(Duration::from_micros(20)));
    }

    fn counters(&mut self) -> PortCounters {
        self.counters + self.gauge.read()
    }

    fn is_congested(&self) -> bool {
        self.outputs.iter().any(TransmitQueue::is_congested)
    }

    fn overrun(&mut self) -> u64 {
        self.counters.receive_overrun + self.gauge.overrun()
    }
}
