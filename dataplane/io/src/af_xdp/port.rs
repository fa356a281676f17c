//! One worker's sockets, over one pool.

use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, OnceLock};
use std::task::Waker;
use std::time::Duration;
use std::{io, thread};

use baton_ebpf::Steering;
use baton_engine::{BURST, Packet, Pool};
use baton_wire::Mac;
use rustix::event::{PollFd, PollFlags};
use rustix::io::Errno;
use rustix::net::{AddressFamily, SocketType};
use rustix::time::{ClockId, clock_gettime};

use super::bond::Standby;
use super::device::{Device, patiently};
use super::hash::AddressHash;
use super::socket::Socket;
use crate::alarm::Alarm;
use crate::buffers::Need;
use crate::frame::{self, Flow};
use crate::gauge::Gauge;
use crate::sys;
use crate::trunk::Trunk;
use crate::{Buffers, Error, Port, PortCounters, Settings};

/// How a worker sends on a device.
enum Output {
    /// These of its sockets, chosen by flow.
    Sockets(Range<usize>),
    /// The device has no queue left for this worker, so a packet socket copies to the kernel.
    Kernel(OwnedFd),
}

/// What stays on the devices until the node's last port closes.
pub(super) struct Held {
    pub(super) _hashes: Vec<AddressHash>,
    pub(super) programs: Vec<Steering>,
}

pub(super) struct XdpPort {
    /// Each with the interfaces of its device.
    sockets: Vec<(Socket, Trunk, Standby)>,
    /// One for each device, with its MTU.
    outputs: Vec<(Output, u16, Standby)>,
    /// The places in `outputs` of each interface. Only a bond has several.
    outputs_of: Vec<Vec<usize>>,
    /// Whether to check UDP checksums. AF_XDP does not say what the NIC made of them.
    pub(super) verifies: bool,
    /// Where the next burst starts, so that a busy queue cannot starve the others.
    next_socket: usize,
    /// One for each of `sockets` and one for `alarm`, which it borrows.
    poll: Vec<PollFd<'static>>,
    alarm: Arc<Alarm>,
    buffers: Buffers,
    /// What no socket counts.
    counters: PortCounters,
    pub(super) gauge: Option<Gauge>,
    /// If frames are stamped, to be taken in order of arrival: each interface's address, to put back.
    pub(super) stamped: Option<Vec<Mac>>,
    _held: Arc<OnceLock<Held>>,
}

impl XdpPort {
    /// How many buffers the port of `worker` needs.
    pub(super) fn need(worker: usize, devices: &[(Device, Steering)], settings: &Settings) -> Need {
        let in_rings = devices.iter().map(|(device, _)| {
            device.queues_of(worker).count() * settings.receive_ring as usize
                + senders(device, worker, settings) * settings.transmit_ring as usize
        });
        (settings.cores[worker], in_rings.sum::<usize>().saturating_add(settings.spare_buffers))
    }

    /// Opens the queues of the worker after the `earlier` ones, and has each device's program steer to them.
    pub(super) fn open(
        earlier: &[Self],
        devices: &mut [(Device, Steering)],
        mut buffers: Buffers,
        held: Arc<OnceLock<Held>>,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let (worker, buffer_size, family) = (earlier.len(), buffers.size(), buffers.family);
        let kin = || {
            earlier
                .iter()
                .filter(|port| port.buffers.family == family)
                .flat_map(|port| &port.sockets)
                .map(|(socket, ..)| socket)
        };
        let mut sockets: Vec<(Socket, Trunk, Standby)> = Vec::new();
        let mut outputs = Vec::new();
        let mut outputs_of = vec![Vec::new(); settings.interfaces.len()];
        for (device, steering) in devices {
            let first = sockets.len();
            for queue in device.queues_of(worker) {
                let is_on_device = |socket: &&Socket| socket.device == device.link.index;
                let sibling = kin().find(is_on_device).or(sockets.get(first).map(|(socket, ..)| socket));
                // SAFETY: the port keeps the socket and the buffers together.
                let open =
                    || unsafe { Socket::open((device.link.index, queue), &buffers, sibling, settings) };
                let mut socket = patiently(open, io::Error::raw_os_error)
                    .map_err(|error| device.bind_failure(queue, &error))?;
                socket.start(&mut buffers);
                device.steer(steering, queue, &socket)?;
                sockets.push((socket, device.trunk.clone(), device.standby.clone()));
            }
            device.trunk.interfaces().for_each(|interface| outputs_of[interface].push(outputs.len()));
            let output = match senders(device, worker, settings) {
                0 => Output::Kernel(packet_socket(device, settings.transmit_ring as usize * buffer_size)?),
                count => Output::Sockets(first..first + count),
            };
            outputs.push((output, device.mtu, device.standby.clone()));
        }
        let alarm = Alarm::new()?;
        // SAFETY: the port keeps the sockets and the alarm open for as long as it has these.
        let borrow = |fd: BorrowedFd| unsafe { BorrowedFd::borrow_raw(fd.as_raw_fd()) };
        let poll = (sockets.iter().map(|(socket, ..)| socket.as_fd()).chain([alarm.as_fd()]))
            .map(|fd| PollFd::from_borrowed_fd(borrow(fd), PollFlags::IN))
            .collect();
        let counters = PortCounters::default();
        Ok(Self {
            sockets,
            outputs,
            outputs_of,
            verifies: false,
            next_socket: 0,
            poll,
            alarm,
            buffers,
            counters,
            gauge: None,
            stamped: None,
            _held: held,
        })
    }

    #[inline(never)]
    fn receive_in_order(&mut self, into: &mut Vec<Packet>) {
        let Some(macs) = &self.stamped else { return };
        // Whatever arrived before a frame that is older than this is on some ring by now.
        let (now, full) = (clock_gettime(ClockId::Monotonic), into.len() + BURST);
        let horizon = now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64;
        while into.len() < full
            && let Some((_, (socket, trunk, _))) = (self.sockets.iter_mut())
                .filter_map(|each| Some((each.0.age(&self.buffers, horizon).filter(|&age| age > 0)?, each)))
                .max_by_key(|&(age, _)| age)
        {
            let before = into.len();
            socket.receive(&mut self.buffers, 1, trunk.first(), into);
            for frame in &mut into[before..] {
                frame[..6].copy_from_slice(&macs[usize::from(trunk.first().0)].0);
            }
            trunk.sort(&mut into[before..]);
        }
        // One whose ring is empty may still want buffers.
        for (socket, trunk, _) in &mut self.sockets {
            socket.receive(&mut self.buffers, 0, trunk.first(), into);
        }
    }

    /// Drops those from `first` on that the kernel would. A switch floods to a bond's standby too.
    #[inline(never)]
    fn screen(&mut self, frames: &mut Vec<Packet>, first: usize, is_standby: bool) {
        let PortCounters { receive_foreign, receive_damaged, .. } = &mut self.counters;
        let counter = if is_standby { receive_foreign } else { receive_damaged };
        for frame in frames.extract_if(first.., |frame| is_standby || frame::is_damaged(frame)) {
            self.buffers.give(frame);
            *counter += 1;
        }
    }

    /// Whether each socket got zero-copy mode.
    pub(super) fn modes(&self) -> impl Iterator<Item = bool> {
        self.sockets.iter().map(|(socket, ..)| socket.zero_copy())
    }

    pub(super) fn sends_through_kernel(&self) -> bool {
        self.outputs.iter().any(|(output, ..)| matches!(output, Output::Kernel(_)))
    }
}

/// On how many of its queues `worker` sends.
fn senders(device: &Device, worker: usize, settings: &Settings) -> usize {
    let able = device.queues_of(worker).filter(|&queue| queue < device.transmit_queues).count();
    if settings.spread_transmit { able } else { able.min(1) }
}

fn packet_socket(device: &Device, buffer: usize) -> Result<OwnedFd, Error> {
    let open = || {
        // With protocol 0 it receives nothing.
        let fd = sys::socket(AddressFamily::PACKET, SocketType::RAW, None)?;
        sys::grow_send_buffer(&fd, buffer)?;
        sys::bind_to_link(&fd, device.link.index).map(|()| fd)
    };
    open().map_err(|error| Error::os(format_args!("open a packet socket on {}", device.link.name), &error))
}

impl Port for XdpPort {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        if self.stamped.is_some() {
            return self.receive_in_order(into);
        }
        let full = into.len() + BURST;
        for _ in 0..self.sockets.len() {
            let (index, before) = (self.next_socket, into.len());
            if before == full {
                break;
            }
            self.next_socket = if index + 1 == self.sockets.len() { 0 } else { index + 1 };
            let (socket, trunk, standby) = &mut self.sockets[index];
            socket.receive(&mut self.buffers, full - before, trunk.first(), into);
            trunk.sort(&mut into[before..]);
            let is_standby = standby.get();
            if is_standby || self.verifies {
                self.screen(into, before, is_standby);
            }
        }
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        for packet in packets.drain(..) {
            let output = match self.outputs_of.get(usize::from(packet.interface.0)).map(Vec::as_slice) {
                Some(&[only]) => Some(&self.outputs[only]),
                members => {
                    let members = members.unwrap_or_default().iter().map(|&at| &self.outputs[at]);
                    let mut active = members.filter(|(.., standby)| !standby.get());
                    active.nth(Flow::spread_hosts(&packet, active.clone().count()))
                }
            };
            match output.filter(|(_, mtu, _)| frame::fits(&packet, *mtu)) {
                Some((Output::Sockets(sockets), ..)) => {
                    let socket = sockets.start + Flow::spread(&packet, sockets.len());
                    self.sockets[socket].0.push(&mut self.buffers, packet);
                    continue;
                }
                Some((Output::Kernel(fd), ..)) => match sys::send(fd, &packet) {
                    Ok(_) => self.counters.sent += 1,
                    Err(Errno::AGAIN | Errno::NOBUFS) => self.counters.transmit_full += 1,
                    Err(_) => self.counters.transmit_refused += 1,
                },
                None => self.counters.transmit_refused += 1,
            }
            self.buffers.give(packet);
        }
        for (socket, ..) in &mut self.sockets {
            socket.flush(&mut self.buffers);
        }
    }

    fn pool(&mut self) -> &mut Pool {
        &mut self.buffers
    }

    fn wait(&mut self, timeout: Duration) {
        let sending = self.sockets.iter().any(|(socket, ..)| socket.is_sending());
        let timeout = if sending { timeout.min(Duration::from_micros(50)) } else { timeout };
        self.alarm.poll(&mut self.poll, timeout);
        // A socket whose device has gone is ready for ever, and must not turn sleep into spinning.
        if self.poll.iter().any(|fd| !PollFlags::IN.contains(fd.revents())) {
            thread::sleep(timeout.min(Duration::from_micros(100)));
        }
    }

    fn waker(&self) -> Option<Waker> {
        Some(self.alarm.clone().into())
    }

    fn counters(&mut self) -> PortCounters {
        let devices = self.gauge.as_ref().map(Gauge::read).unwrap_or_default();
        let mut sum =
            self.sockets.iter().fold(self.counters + devices, |sum, (socket, ..)| sum + socket.counters());
        // The sockets counted what `screen` then dropped.
        sum.received -= self.counters.receive_foreign + self.counters.receive_damaged;
        sum
    }

    fn is_congested(&self) -> bool {
        self.sockets.iter().any(|(socket, ..)| socket.is_congested())
    }

    fn overrun(&mut self) -> u64 {
        let in_sockets: u64 = self.sockets.iter().map(|(socket, ..)| socket.counters().receive_overrun).sum();
        in_sockets + self.gauge.as_ref().map_or(0, Gauge::overrun)
    }
}
