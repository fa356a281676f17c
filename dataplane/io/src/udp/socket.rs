//! One UDP socket, dressed up as a link that carries Ethernet frames.

use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use baton_engine::{BURST, Interface, Packet, Pool};
use baton_wire::datagram::Template;
use baton_wire::ip::Ecn;
use baton_wire::{ArrayVec, Mac, ethernet, ipv4, ipv6, udp};
use rustix::io::Errno;
use rustix::net::{AddressFamily, SocketType, sockopt};

use super::batch::{self, Envelope};
use crate::interface::made_up_mac;
use crate::{Explained, PortCounters, Settings, TAILROOM, sys};

/// What the kernel charges a socket for one full datagram.
pub(super) const DATAGRAM_COST: usize = 2304;

pub(super) struct Socket {
    fd: OwnedFd,
    pub(super) local: SocketAddr,
    interface: Interface,
    mac: Mac,
    mtu: u16,
    /// Payloads that wait to be sent. Never grows past its capacity.
    backlog: Vec<(Envelope, Packet)>,
    /// Cleared if the route cannot cut a train into datagrams.
    trains: bool,
    counters: PortCounters,
    pub(super) explained: Explained,
    /// The kernel's count of what overflowed, as it was last read. It wraps.
    overflowed: u32,
}

impl Socket {
    /// The `first` worker's socket must find the address free, so that two nodes cannot share it
    /// unawares. The other workers' then join it.
    pub(super) fn bind(
        local: SocketAddr,
        (interface, mac): (Interface, Mac),
        mtu: u16,
        first: bool,
        settings: &Settings,
    ) -> io::Result<Self> {
        let family = if local.is_ipv4() { AddressFamily::INET } else { AddressFamily::INET6 };
        let fd = sys::socket(family, SocketType::DGRAM, None)?;
        if local.is_ipv4() {
            sockopt::set_ip_recvtos(&fd, true)?;
            sockopt::set_ip_mtu_discover(&fd, sockopt::Ipv4PathMtuDiscovery::DONT)?;
        } else {
            sockopt::set_ipv6_recvtclass(&fd, true)?;
        }
        sys::grow_receive_buffer(&fd, settings.receive_ring as usize * DATAGRAM_COST)?;
        sys::grow_send_buffer(&fd, settings.transmit_ring as usize * DATAGRAM_COST)?;
        sockopt::set_socket_reuseport(&fd, !first)?;
        rustix::net::bind(&fd, &local)?;
        sockopt::set_socket_reuseport(&fd, settings.cores.len() > 1)?;
        let backlog = Vec::with_capacity(settings.transmit_ring as usize);
        Ok(Self {
            fd,
            local,
            interface,
            mac,
            mtu,
            backlog,
            trains: true,
            counters: PortCounters::default(),
            explained: Explained::default(),
            overflowed: 0,
        })
    }

    /// How many full datagrams the kernel will hold for us.
    pub(super) fn depth(&self) -> usize {
        sockopt::socket_recv_buffer_size(&self.fd).unwrap_or(0) / DATAGRAM_COST
    }

    /// Appends at most `limit` frames.
    pub(super) fn receive(&mut self, pool: &mut Pool, limit: usize, into: &mut Vec<Packet>) {
        let network = if self.local.is_ipv4() { ipv4::HEADER_LEN } else { ipv6::HEADER_LEN };
        let headers = ethernet::HEADER_LEN + network + udp::HEADER_LEN;
        let longest = ethernet::HEADER_LEN + usize::from(self.mtu);
        let mut packets = ArrayVec::<Packet, BURST>::new();
        while packets.len() < limit.min(BURST)
            && let Some(mut packet) = pool.take()
        {
            // A buffer that is too short is not one of ours, and is let go.
            if packet.append(longest + TAILROOM).is_some() {
                packets.push(packet);
            }
        }
        let arrivals = batch::receive(self.fd.as_fd(), &mut packets, headers);
        packets.drain(arrivals.len()..).rev().for_each(|unused| pool.give(unused));

        for (mut packet, (Envelope { peer, class }, len)) in packets.into_iter().zip(arrivals) {
            packet.narrow(0, headers + len);
            packet.interface = self.interface;
            let framed = Template::new(made_up_mac(peer.ip()), self.mac, None, peer.ip(), self.local.ip())
                .and_then(|template| template.emit(&mut packet, peer.port(), self.local.port(), class >> 2));
            if framed.is_ok() && packet.len() <= longest {
                Ecn::of(class).write(&mut packet[ethernet::HEADER_LEN..]);
                into.push(packet);
                self.counters.received += 1;
            } else {
                pool.give(packet);
                self.counters.receive_overrun += 1;
                self.explained.too_long += 1;
            }
        }
    }

    /// Queues a payload, to go with the next `flush`.
    pub(super) fn push(&mut self, pool: &mut Pool, envelope: Envelope, payload: Packet) {
        if self.backlog.len() == self.backlog.capacity() {
            self.flush(pool);
        }
        if self.backlog.len() < self.backlog.capacity() {
            self.backlog.push((envelope, payload));
        } else {
            pool.give(payload);
            self.counters.transmit_full += 1;
        }
    }

    #[inline]
    pub(super) fn is_sending(&self) -> bool {
        !self.backlog.is_empty()
    }

    pub(super) fn flush(&mut self, pool: &mut Pool) {
        let mut done = 0;
        while done < self.backlog.len() {
            let rest = &self.backlog[done..];
            let outcome = match batch::send(self.fd.as_fd(), rest, self.trains) {
                // If they go singly then the train was the trouble, and will be again.
                Err(error) if self.trains && error.kind() != io::ErrorKind::WouldBlock => {
                    batch::send(self.fd.as_fd(), rest, false).inspect(|_| self.trains = false)
                }
                outcome => outcome,
            };
            match outcome {
                Ok(count) => {
                    done += count;
                    self.counters.sent += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) => {
                    // No route at all, or an unreachable, prohibit or blackhole one.
                    let no_route = [Errno::NETUNREACH, Errno::HOSTUNREACH, Errno::ACCESS, Errno::INVAL];
                    self.explained.no_route += u64::from(
                        Errno::from_io_error(&error).is_some_and(|errno| no_route.contains(&errno)),
                    );
                    done += 1;
                    self.counters.transmit_refused += 1;
                }
            }
        }
        self.backlog.drain(..done).for_each(|(_, payload)| pool.give(payload));
    }

    pub(super) fn abandon_backlog(&mut self, pool: &mut Pool) {
        self.backlog.drain(..).for_each(|(_, payload)| pool.give(payload));
    }

    pub(super) fn counters(&mut self) -> PortCounters {
        if let Ok(memory) = sys::option::<[u32; 9]>(&self.fd, libc::SOL_SOCKET, libc::SO_MEMINFO) {
            let overflowed = memory[libc::SK_MEMINFO_DROPS as usize];
            self.counters.receive_overrun += u64::from(overflowed.wrapping_sub(self.overflowed));
            self.overflowed = overflowed;
        }
        self.counters
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
