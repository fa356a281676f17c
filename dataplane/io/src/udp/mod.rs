//! Ports on ordinary UDP sockets, which need no privileges. Headers are made up on the way in and
//! taken off on the way out.

#[allow(unsafe_code)]
mod batch;
mod order;
mod socket;
mod tun;

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use baton_engine::{BURST, Interface, Packet, Pool};
use baton_wire::datagram::Datagram;
use baton_wire::{gtpc, gtpu};

use self::batch::Envelope;
use self::order::Behind;
use self::socket::{DATAGRAM_COST, Socket};
use self::tun::WithTuns;
use crate::alarm::Alarm;
use crate::gauge::Gauge;
use crate::kernel::{Netlink, TunDevice};
use crate::neighbours::Resolver;
use crate::sys::Epoll;
use crate::{Buffers, Error, Explained, InterfaceFacts, Neighbours, Opened, Port, PortCounters, Settings};

/// The kernel fragments and reassembles for us, so a datagram need only fit a buffer. This holds a
/// full Ethernet packet in any of our tunnels.
const SMALLEST_MTU: u16 = 2000;

/// Each of `tuns` has a queue for each worker.
pub(crate) fn open(settings: &Settings, tuns: Vec<TunDevice>) -> Result<Opened, Error> {
    let mtu = settings.mtu.unwrap_or(0).max(SMALLEST_MTU);
    let interfaces: Vec<_> =
        settings.interfaces.iter().map(|each| InterfaceFacts::made_up(each, mtu)).collect();
    let count = settings.spare_buffers.saturating_add(settings.transmit_ring as usize);
    let needs: Vec<_> = settings.cores.iter().map(|&core| (core, count)).collect();
    let ports = (Buffers::for_mtu(&needs, mtu)?.into_iter().enumerate())
        .map(|(worker, buffers)| UdpPort::open(worker, buffers, &interfaces, mtu, settings))
        .collect::<Result<Vec<_>, _>>()?;
    let description = match ports[0].sockets[0].depth() {
        depth if depth < settings.receive_ring as usize => {
            format!("udp, room for only {depth} datagrams a socket ({})", deeper(settings.receive_ring))
        }
        _ => "udp".into(),
    };
    Ok(Opened {
        ports: with_tuns(ports, tuns, interfaces.len())?,
        neighbours: Neighbours::new(&interfaces, &settings.interfaces, Resolver::Sockets),
        interfaces,
        description,
    })
}

/// Gives each port its queue of each device, as the interfaces from `first` on.
fn with_tuns(
    ports: Vec<UdpPort>,
    mut tuns: Vec<TunDevice>,
    first: usize,
) -> Result<Vec<Box<dyn Port>>, Error> {
    if tuns.is_empty() {
        return Ok(ports.into_iter().map(|port| Box::new(port) as Box<dyn Port>).collect());
    }
    let indexes: Vec<_> = tuns.iter().map(|tun| tun.index).collect();
    let mut netlink = Netlink::open().map_err(|error| Error::os("open a netlink socket", &error))?;
    let mut gauge = Gauge::start(tuns.len(), move |device| {
        let receive_overrun = TunDevice::dropped(&mut netlink, indexes[device])?;
        Some(PortCounters { receive_overrun, ..PortCounters::default() })
    })?;
    let join = |port: UdpPort| {
        let queues: Vec<_> = tuns.iter_mut().filter_map(|tun| tun.queues.pop()).collect();
        let watched: Vec<_> = queues.iter().map(AsFd::as_fd).chain([port.epoll.as_fd()]).collect();
        let epoll = Epoll::over(&watched).map_err(|error| Error::os("watch the TUN devices", &error))?;
        let (next, watch) = (gauge.share(), (epoll, port.alarm.clone()));
        Ok(Box::new(WithTuns::new(port, queues, first, watch, std::mem::replace(&mut gauge, next))) as _)
    };
    ports.into_iter().map(join).collect()
}

/// How many datagrams a socket holds when it may ask for `limit` octets, which the kernel doubles.
pub(crate) fn depth_within(limit: usize) -> usize {
    2 * limit / DATAGRAM_COST
}

/// The command that lets any user's socket hold `datagrams`.
pub(crate) fn deeper(datagrams: u32) -> String {
    format!("run `sysctl -w net.core.rmem_max={}`", datagrams as usize * DATAGRAM_COST)
}

struct UdpPort {
    /// One for each address and port, sorted by those.
    sockets: Vec<Socket>,
    /// Finds the ready ones in one call, and takes them in turn.
    epoll: Epoll,
    alarm: Arc<Alarm>,
    gtp_c: Behind,
    buffers: Buffers,
    refused: u64,
}

impl UdpPort {
    fn open(
        worker: usize,
        buffers: Buffers,
        interfaces: &[InterfaceFacts],
        mtu: u16,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let mut sockets: Vec<Socket> = Vec::new();
        for (place, facts) in interfaces.iter().enumerate() {
            for &address in &facts.addresses {
                for &port in &settings.udp_ports {
                    let local = SocketAddr::new(address, port);
                    if sockets.iter().all(|socket| socket.local != local) {
                        let link = (Interface(place as u8), facts.mac);
                        let socket = Socket::bind(local, link, mtu, worker == 0, settings);
                        sockets.push(socket.map_err(|error| bind_failure(local, &error))?);
                    }
                }
            }
        }
        sockets.sort_by_key(|socket| socket.local);
        let epoll = Epoll::over(&sockets).map_err(|error| Error::os("watch the UDP sockets", &error))?;
        // A short datagram takes about a third of what `depth` allows for.
        let user_plane = sockets.iter().filter(|socket| socket.local.port() == gtpu::PORT);
        let gtp_c = Behind::new(user_plane.map(|socket| 4 * socket.depth()).sum());
        Ok(Self { sockets, epoll, gtp_c, alarm: Alarm::new()?, buffers, refused: 0 })
    }

    /// GTP-U varies its source port by bearer, and those ports are not bound. Such a frame leaves
    /// from the port that it is going to, or failing that from any.
    fn socket_for(&self, datagram: &Datagram) -> Option<usize> {
        let bound = |port| {
            let local = SocketAddr::new(datagram.source, port);
            self.sockets.binary_search_by_key(&local, |socket| socket.local).ok()
        };
        bound(datagram.source_port)
            .or_else(|| bound(datagram.destination_port))
            .or_else(|| self.sockets.iter().position(|socket| socket.local.ip() == datagram.source))
    }
}

fn bind_failure(local: SocketAddr, error: &io::Error) -> Error {
    let failure = Error::os(format_args!("bind UDP {local}"), error);
    match error.kind() {
        io::ErrorKind::AddrInUse => {
            failure.with_fix(format!("`ss -ulpn sport = {}` shows who has it", local.port()))
        }
        io::ErrorKind::AddrNotAvailable => failure.with_fix("use an address that `ip address` lists"),
        _ => failure,
    }
}

impl Port for UdpPort {
    fn receive(&mut self, into: &mut Vec<Packet>) {
        let Self { sockets, epoll, gtp_c, buffers, .. } = self;
        let full = into.len() + BURST;
        gtp_c.release(BURST / 2, into);
        let mut ready = epoll.ready();
        for &socket in &ready {
            if sockets[socket].local.port() == gtpc::PORT {
                sockets[socket].receive(buffers, gtp_c.room(), &mut gtp_c.arrived);
            }
        }
        if gtp_c.hold() {
            ready = epoll.ready();
        }
        ready.retain(|socket| sockets[*socket].local.port() != gtpc::PORT);
        // Each gets a share of what is left, so that a flood cannot starve the others. Those that fill theirs
        // then share the rest, since the worker takes a short burst to mean that nothing is waiting.
        let mut read = 0;
        while !ready.is_empty() && into.len() < full && buffers.available() > 0 {
            let mut left = ready.len();
            ready.retain(|&mut socket| {
                let (before, share) = (into.len(), (full - into.len()).div_ceil(left));
                sockets[socket].receive(buffers, share, into);
                read += if sockets[socket].local.port() == gtpu::PORT { into.len() - before } else { 0 };
                left -= 1;
                into.len() - before == share
            });
        }
        gtp_c.follow(read, ready.iter().all(|&socket| sockets[socket].local.port() != gtpu::PORT));
        gtp_c.release(full - into.len(), into);
    }

    fn send(&mut self, packets: &mut Vec<Packet>) {
        for mut packet in packets.drain(..) {
            if let Ok((datagram, payload)) = Datagram::parse(&packet)
                && let Some(socket) = self.socket_for(&datagram)
            {
                packet.narrow(payload.start, payload.len());
                let envelope = Envelope { peer: datagram.destination_socket(), class: datagram.dscp << 2 };
                self.sockets[socket].push(&mut self.buffers, envelope, packet);
            } else {
                self.buffers.give(packet);
                self.refused += 1;
            }
        }
        for socket in self.sockets.iter_mut().filter(|socket| socket.is_sending()) {
            socket.flush(&mut self.buffers);
        }
    }

    fn pool(&mut self) -> &mut Pool {
        &mut self.buffers
    }

    fn wait(&mut self, timeout: Duration) {
        if !self.gtp_c.is_empty() {
            return;
        }
        let timeout = if self.is_congested() { timeout.min(Duration::from_micros(50)) } else { timeout };
        self.alarm.wait_for(&self.epoll, timeout);
    }

    fn waker(&self) -> Option<Waker> {
        Some(self.alarm.clone().into())
    }

    fn counters(&mut self) -> PortCounters {
        let refused = PortCounters { transmit_refused: self.refused, ..PortCounters::default() };
        self.sockets.iter_mut().fold(refused, |sum, socket| sum + socket.counters())
    }

    fn is_congested(&self) -> bool {
        self.sockets.iter().any(Socket::is_sending)
    }

    fn overrun(&mut self) -> u64 {
        self.counters().receive_overrun - self.explained().too_long
    }

    fn explained(&self) -> Explained {
        let sum =
            |part: fn(&Explained) -> u64| self.sockets.iter().map(|socket| part(&socket.explained)).sum();
        Explained { too_long: sum(|part| part.too_long), no_route: sum(|part| part.no_route) }
    }
}

impl Drop for UdpPort {
    fn drop(&mut self) {
        self.gtp_c.abandon(&mut self.buffers);
        self.sockets.iter_mut().for_each(|socket| socket.abandon_backlog(&mut self.buffers));
    }
}
