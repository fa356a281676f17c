//! One AF_XDP socket: a queue of a device, with its four rings.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use baton_engine::{BURST, Interface, Packet};
use libc::{SOL_SOCKET, SOL_XDP, xdp_desc};
use rustix::io::Errno;
use rustix::net::xdp::{
    self, SocketAddrXdp, SocketAddrXdpFlags, SocketAddrXdpWithSharedUmem, XdpOptionsFlags, XdpStatistics,
    XdpUmemReg, XdpUmemRegFlags,
};
use rustix::net::{AddressFamily, SocketType, bind, sockopt};

use super::ring::{Consumer, Producer, Ring};
use crate::sys;
use crate::{Buffers, PortCounters, Settings, TAILROOM};

/// Since Linux 6.17: how many frames one kick may send in copy mode.
const XDP_MAX_TX_SKB_BUDGET: i32 = 9;
/// What one kick sends on older kernels.
const DEFAULT_BUDGET: u32 = 32;

pub(super) struct Socket {
    /// Its interface index.
    pub(super) device: u32,
    fill: Producer<u64>,
    received: Consumer<xdp_desc>,
    transmit: Producer<xdp_desc>,
    completed: Consumer<u64>,
    fd: OwnedFd,
    /// How many more buffers the fill ring wants. Those on the receive ring count against it, so
    /// neither can overflow.
    unfilled: u32,
    /// Frames pushed and not yet completed. At most `transmit_ring`.
    in_flight: u32,
    transmit_ring: u32,
    zero_copy: bool,
    busy_poll: bool,
    counters: PortCounters,
    /// How often the driver found the fill ring empty before it was first filled.
    starved_at_start: u64,
}

impl Socket {
    /// Binds to a queue, in zero-copy mode if the driver has it. `sibling` is a socket on the same
    /// device and arena, whose registration this one shares. Devices do not share one, since
    /// sharers all get one mode.
    ///
    /// # Safety
    /// Every later call must be given these same `buffers`.
    pub(super) unsafe fn open(
        (interface_index, queue): (u32, u32),
        buffers: &Buffers,
        sibling: Option<&Self>,
        settings: &Settings,
    ) -> io::Result<Self> {
        let fd = sys::socket(AddressFamily::XDP, SocketType::RAW, None)?;
        if sibling.is_none() {
            register(fd.as_fd(), buffers)?;
        }
        let Settings { receive_ring, transmit_ring, busy_poll, .. } = *settings;
        sockopt::set_xdp_umem_fill_ring_size(&fd, receive_ring)?;
        sockopt::set_xdp_rx_ring_size(&fd, receive_ring)?;
        sockopt::set_xdp_tx_ring_size(&fd, transmit_ring)?;
        sockopt::set_xdp_umem_completion_ring_size(&fd, transmit_ring)?;
        // Older kernels refuse, and then `kick` makes more calls.
        let _ = sys::set_option(&fd, SOL_XDP, XDP_MAX_TX_SKB_BUDGET, transmit_ring as i32);
        sys::grow_send_buffer(&fd, transmit_ring as usize * buffers.size())?;
        if busy_poll {
            sys::set_option(&fd, SOL_SOCKET, libc::SO_PREFER_BUSY_POLL, 1)?;
            sys::set_option(&fd, SOL_SOCKET, libc::SO_BUSY_POLL, 20)?;
            sys::set_option(&fd, SOL_SOCKET, libc::SO_BUSY_POLL_BUDGET, BURST as i32)?;
        }

        let at = sockopt::xdp_mmap_offsets(&fd)?;
        // SAFETY: each ring was just made with this size, and these are the kernel's entry types.
        let (fill, received, transmit, completed) = unsafe {
            (
                Producer(Ring::map(fd.as_fd(), xdp::XDP_UMEM_PGOFF_FILL_RING, at.fr, receive_ring)?),
                Consumer(Ring::map(fd.as_fd(), xdp::XDP_PGOFF_RX_RING, at.rx, receive_ring)?),
                Producer(Ring::map(fd.as_fd(), xdp::XDP_PGOFF_TX_RING, at.tx, transmit_ring)?),
                Consumer(Ring::map(fd.as_fd(), xdp::XDP_UMEM_PGOFF_COMPLETION_RING, at.cr, transmit_ring)?),
            )
        };
        let address = |flags| SocketAddrXdp::new(flags, interface_index, queue);
        match sibling {
            Some(sibling) => {
                let addr = address(SocketAddrXdpFlags::XDP_SHARED_UMEM);
                bind(&fd, &SocketAddrXdpWithSharedUmem { addr, shared_umem_fd: sibling.as_fd() })?;
            }
            None => bind(&fd, &address(SocketAddrXdpFlags::XDP_USE_NEED_WAKEUP))?,
        }
        let zero_copy = sockopt::xdp_options(&fd)?.contains(XdpOptionsFlags::XDP_OPTIONS_ZEROCOPY);
        Ok(Self {
            device: interface_index,
            fill,
            received,
            transmit,
            completed,
            fd,
            unfilled: receive_ring,
            in_flight: 0,
            transmit_ring,
            zero_copy,
            busy_poll,
            counters: PortCounters::default(),
            starved_at_start: 0,
        })
    }

    /// Gives the driver its first buffers.
    pub(super) fn start(&mut self, buffers: &mut Buffers) {
        self.refill(buffers);
        self.starved_at_start =
            self.statistics().and_then(|kernel| kernel.rx_fill_ring_empty_descs).unwrap_or(0);
    }

    pub(super) fn zero_copy(&self) -> bool {
        self.zero_copy
    }

    /// How long before `now` the next frame arrived, if the program stamps them. Both are in nanoseconds.
    pub(super) fn age(&self, buffers: &Buffers, now: u64) -> Option<i64> {
        let frame = self.received.peek()?.addr as usize;
        // SAFETY: the frame is longer than this, and lies in a buffer that the kernel is done with.
        let start = unsafe { buffers.extent().0.add(frame).cast::<[u8; 8]>().read() };
        Some((now << 16).wrapping_sub(u64::from_be_bytes(start) & !0xFFFF) as i64 >> 16)
    }

    /// Appends at most `limit` frames.
    #[inline]
    pub(super) fn receive(
        &mut self,
        buffers: &mut Buffers,
        limit: usize,
        on: Interface,
        into: &mut Vec<Packet>,
    ) {
        let taken = self.received.drain(limit as u32, |frame| {
            // SAFETY: the kernel returns each buffer of the fill ring once.
            let (room, start) = unsafe { buffers.reclaim(frame.addr as usize) };
            if start + frame.len as usize + TAILROOM <= room.len() {
                into.push(Packet::new(room, start, frame.len as usize, on));
                self.counters.received += 1;
            } else {
                buffers.give_room(room);
                self.counters.receive_overrun += 1;
            }
        });
        self.unfilled += taken;
        self.refill(buffers);
        if taken == 0 && self.busy_poll || self.fill.needs_wakeup() {
            self.run_driver();
        }
    }

    /// Frames come on the ring, and errors show when sending.
    fn run_driver(&self) {
        // Before Linux 5.11 only the slower call does it.
        if sys::receive(&self.fd, &mut []) == Err(Errno::OPNOTSUPP) {
            sys::wait_for(&self.fd, Duration::ZERO);
        }
    }

    #[inline]
    fn refill(&mut self, buffers: &mut Buffers) {
        if self.unfilled == 0 {
            return;
        }
        while self.unfilled > 0
            && let Some(room) = buffers.take_room()
        {
            if let Some(offset) = buffers.lend(room) {
                // SAFETY: `unfilled` counts free slots.
                unsafe { self.fill.push(offset as u64) };
                self.unfilled -= 1;
            }
        }
        self.fill.publish();
    }

    /// Queues a frame, to go with the next `flush`. The transmit ring is the backlog.
    #[inline]
    pub(super) fn push(&mut self, buffers: &mut Buffers, packet: Packet) {
        if self.in_flight == self.transmit_ring {
            self.flush(buffers);
            if self.in_flight == self.transmit_ring {
                self.counters.transmit_full += 1;
                return buffers.give(packet);
            }
        }
        let (room, start, len) = packet.into_parts();
        let Some(offset) = buffers.lend(room) else {
            self.counters.transmit_refused += 1;
            return;
        };
        // SAFETY: fewer frames are in flight than the ring has slots.
        unsafe {
            self.transmit.push(xdp_desc { addr: (offset + start) as u64, len: len as u32, options: 0 })
        };
        self.in_flight += 1;
        self.counters.sent += 1;
    }

    /// Sends what is queued, and takes back the buffers of what has gone.
    #[inline]
    pub(super) fn flush(&mut self, buffers: &mut Buffers) {
        if self.in_flight == 0 {
            return;
        }
        self.transmit.publish();
        if !self.zero_copy {
            self.kick();
        } else if self.busy_poll || self.transmit.needs_wakeup() {
            // The driver does the rest, and the next flush wakes it again if need be.
            let _ = sys::send(&self.fd, &[]);
        }
        self.in_flight -= self.completed.drain(u32::MAX, |address| {
            // SAFETY: the kernel completes each frame of the transmit ring once.
            let (room, _) = unsafe { buffers.reclaim(address as usize) };
            buffers.give_room(room);
        });
    }

    /// In copy mode the system call does the sending, a budget of frames at a time.
    fn kick(&mut self) {
        let mut calls = self.transmit.waiting().div_ceil(DEFAULT_BUDGET);
        while calls > 0 {
            match sys::send(&self.fd, &[]) {
                Err(Errno::AGAIN) => calls -= 1,
                // The device dropped one frame, and the kernel stopped there.
                Err(Errno::BUSY) => {
                    self.counters.sent = self.counters.sent.saturating_sub(1);
                    self.counters.transmit_refused += 1;
                }
                // All sent, or the link is down and they wait.
                _ => break,
            }
        }
    }

    pub(super) fn is_sending(&self) -> bool {
        self.in_flight > 0 && self.transmit.waiting() > 0
    }

    pub(super) fn is_congested(&self) -> bool {
        self.in_flight > self.transmit_ring / 2
    }

    fn statistics(&self) -> Option<XdpStatistics> {
        sockopt::xdp_statistics(&self.fd).ok()
    }

    pub(super) fn counters(&self) -> PortCounters {
        let mut counters = self.counters;
        let Some(kernel) = self.statistics() else { return counters };
        counters.receive_overrun += kernel.rx_dropped + kernel.rx_ring_full.unwrap_or(0);
        // In copy mode each of these is a frame, and is in `rx_dropped` already.
        if self.zero_copy {
            counters.receive_starved =
                kernel.rx_fill_ring_empty_descs.unwrap_or(0).saturating_sub(self.starved_at_start);
        }
        counters
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

/// Makes the buffers the socket's UMEM.
fn register(socket: BorrowedFd, buffers: &Buffers) -> io::Result<()> {
    let (base, len) = buffers.extent();
    let umem = XdpUmemReg {
        addr: base.expose_provenance() as u64,
        len: len as u64,
        chunk_size: buffers.size() as u32,
        headroom: 0,
        flags: XdpUmemRegFlags::empty(),
        tx_metadata_len: 0,
    };
    Ok(sockopt::set_xdp_umem_reg(socket, umem)?)
}

#[cfg(test)]
mod tests {
    use baton_wire::Mac;

    use super::*;
    use crate::kernel::{Link, Netlink};
    use crate::{Backend, Namespace, VethEnd};

    #[test]
    fn one_flush_drains_the_ring_when_a_kick_sends_only_a_few_frames() {
        let namespace = match Namespace::new() {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied && std::env::var("CI").is_err() => {
                return eprintln!("not run: {error}");
            }
            namespace => namespace.unwrap(),
        };
        let ends = ["near", "far"].map(|name| VethEnd { namespace: &namespace, name, mac: Mac([2; 6]) });
        Namespace::connect(ends, 1, 1500).unwrap();
        let mut buffers = Buffers::of_size(&[(None, 1000)], 2048).unwrap().remove(0);
        let open = || {
            let index = Link::named(&mut Netlink::open().unwrap(), "near").unwrap().index;
            // SAFETY: there are no other buffers.
            unsafe { Socket::open((index, 0), &buffers, None, &Settings::new(Backend::AfXdp, Vec::new())) }
        };
        let mut socket = namespace.run(open).unwrap().unwrap();
        // A kernel that refuses has this budget anyway.
        let _ = sys::set_option(&socket, SOL_XDP, XDP_MAX_TX_SKB_BUDGET, DEFAULT_BUDGET as i32);
        for _ in 0..1000 {
            let packet = buffers.copy(&[0; 60]).unwrap();
            socket.push(&mut buffers, packet);
        }
        socket.flush(&mut buffers);
        assert_eq!((socket.counters().sent, buffers.available()), (1000, 1000));
    }
}
