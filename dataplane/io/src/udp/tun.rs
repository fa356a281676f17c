//! TUN devices beside a worker's sockets. They carry bare IP, so an Ethernet header is made up on the way
//! in and taken off on the way out.

use std::fs::File;
use std::io::{Read, Write};
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use baton_engine::{BURST, Interface, Packet, Pool};
use baton_wire::{Mac, ethernet};

use crate::alarm::Alarm;
use crate::buffers::MAX_MTU;
use crate::gauge::Gauge;
use crate::port::{Explained, Port, PortCounters};
use crate::sys::Epoll;

pub(super) struct WithTuns<P> {
    sockets: P,
    /// One queue of each device. They are the interfaces from `first` on.
    queues: Vec<File>,
    first: usize,
    /// Over the queues and the sockets.
    epoll: Epoll,
    /// That of the sockets.
    alarm: Arc<Alarm>,
    /// Whose turn it is to fill a burst, so that none can starve the others: a queue's, or else the sockets'.
    next: usize,
    counters: PortCounters,
    gauge: Gauge,
}

impl<P: Port> WithTuns<P> {
    pub(super) fn new(
        sockets: P,
        queues: Vec<File>,
        first: usize,
        (epoll, alarm): (Epoll, Arc<Alarm>),
        gauge: Gauge,
    ) -> Self {
        Self { sockets, queues, first, epoll, alarm, next: 0, counters: PortCounters::default(), gauge }
    }

    fn read(&mut self, queue: usize, into: &mut Vec<Packet>) {
        let pool = self.sockets.pool();
        for _ in 0..BURST {
            let Some(mut packet) = pool.take() else { return };
            let room = packet.append(ethernet::HEADER_LEN + usize::from(MAX_MTU)).unwrap_or_default();
            let read = room.split_at_mut_checked(ethernet::HEADER_LEN).and_then(|(link, room)| {
                let len = self.queues[queue].read(room).inspect_err(|error| {
                    // A device that was deleted is ready for ever, and must not turn sleep into spinning.
                    if error.raw_os_error() == Some(libc::EBADFD) {
                        self.epoll.forget(&self.queues[queue]);
                    }
                });
                let len = len.ok()?;
                let ethertype = if room[0] >> 4 == 6 { ethernet::IPV6 } else { ethernet::IPV4 };
                let (destination, source) = <(Mac, Mac)>::default();
                let header =
                    ethernet::Header { destination, source, outer_vlan: None, vlan: None, ethertype };
                Some(header.emit(link).ok()? + len)
            });
            let Some(len) = read else { return pool.give(packet) };
            packet.narrow(0, len);
            packet.interface = Interface((self.first + queue) as u8);
            into.push(packet);
            self.counters.received += 1;
        }
    }
}

impl<P: Port> Port for WithTuns<P> {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        let before = into.len();
        for _ in 0..=self.queues.len() {
            let turn = self.next;
            self.next = if turn == self.queues.len() { 0 } else { turn + 1 };
            if turn < self.queues.len() {
                self.read(turn, into)
            } else {
                self.sockets.receive(into)
            }
            if into.len() > before {
                break;
            }
        }
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        let first = self.first;
        for packet in packets.extract_if(.., |packet| usize::from(packet.interface.0) >= first) {
            let queue = self.queues.get_mut(usize::from(packet.interface.0) - first);
            match queue.zip(packet.get(ethernet::HEADER_LEN..)).map(|(queue, packet)| queue.write(packet)) {
                Some(Ok(_)) => self.counters.sent += 1,
                _ => self.counters.transmit_refused += 1,
            }
            self.sockets.pool().give(packet);
        }
        self.sockets.send(packets);
    }

    fn pool(&mut self) -> &mut Pool {
        self.sockets.pool()
    }

    fn wait(&mut self, timeout: Duration) {
        if self.sockets.is_congested() {
            return self.sockets.wait(timeout);
        }
        self.alarm.wait_for(&self.epoll, timeout);
    }

    fn waker(&self) -> Option<Waker> {
        self.sockets.waker()
    }

    fn counters(&mut self) -> PortCounters {
        self.sockets.counters() + self.counters + self.gauge.read()
    }

    fn overrun(&mut self) -> u64 {
        self.sockets.overrun() + self.gauge.overrun()
    }

    fn explained(&self) -> Explained {
        self.sockets.explained()
    }

    fn is_congested(&self) -> bool {
        self.sockets.is_congested()
    }
}
