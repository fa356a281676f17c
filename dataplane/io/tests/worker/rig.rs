//! Hosts 0 and 1 are nodes, and one port plays both the gateway and the radio.

use std::net::IpAddr;

use baton_cipher::Kernel;
use baton_engine::*;
use baton_io::memory::Fabric;
use baton_io::{Handle, Port, Worker};
use baton_wire::datagram::Template;
use baton_wire::gtpu::{self, Header};
use baton_wire::{Mac, Teid};

pub(crate) const GATEWAY: PathId = PathId(2);
pub(crate) const RADIO: PathId = PathId(3);

pub(crate) fn address(host: PathId) -> IpAddr {
    [198, 18, 0, host.0 as u8 + 1].into()
}

fn way(from: PathId, to: PathId) -> Template {
    Template::new(Mac([2; 6]), Mac([4; 6]), None, address(from), address(to)).unwrap()
}

pub(crate) fn settings(worker: usize, workers: usize) -> Settings {
    Settings {
        worker,
        workers,
        bearers: 64,
        aliases: 4,
        paths: 4,
        store_bytes: 1 << 22,
        held_per_bearer: 512,
        fragments: 8,
        kernel: Kernel::best(),
        timers: Timers::default(),
    }
}

pub(crate) struct Node {
    pub host: PathId,
    pub workers: Vec<(Worker, Box<dyn Port>)>,
    pub handles: Vec<Handle>,
}

pub(crate) struct World(Box<dyn Port>);

pub(crate) fn network(workers: usize) -> ([Node; 2], World) {
    let nodes = [PathId(0), PathId(1)];
    let fabric = Fabric::new(1500).depth(8192).buffers(2048);
    let fabric = nodes.iter().fold(fabric, |fabric, &node| fabric.host(&[address(node)], workers));
    let mut ports = fabric.host(&[GATEWAY, RADIO].map(address), 1).build().unwrap().into_iter();
    let nodes = nodes.map(|host| {
        let engines = (0..workers)
            .map(|worker| Engine::new(settings(worker, workers)).unwrap().with_keystream_cache(1 << 16));
        let (workers, mut handles) = baton_io::workers(engines.collect(), 1024);
        for handle in &mut handles {
            for path in (0..4).map(PathId) {
                let route =
                    Route { template: way(host, path), interface: Interface(0), mtu: 1500, local: false };
                handle.command(Command::Route { path, remote: address(path), route: Some(route) });
            }
        }
        Node { host, workers: workers.into_iter().zip(ports.next().unwrap()).collect(), handles }
    });
    (nodes, World(ports.next().unwrap().remove(0)))
}

impl Node {
    pub(crate) fn step(&mut self, id: BearerId, step: Step) {
        let worker = id.index() % self.handles.len();
        self.handles[worker].command(Command::Bearer(id, step));
    }

    /// One turn of each worker. False if none had anything to do.
    pub(crate) fn turn(&mut self, now: Time) -> bool {
        self.workers
            .iter_mut()
            .map(|(worker, port)| worker.turn(now, port.as_mut()))
            .filter(|&busy| busy)
            .count()
            > 0
    }

    pub(crate) fn counters(&mut self) -> Vec<Counters> {
        self.handles.iter_mut().for_each(Handle::request_totals);
        self.turn(Time(0));
        self.handles.iter_mut().map(|handle| handle.totals().unwrap().engine).collect()
    }
}

impl World {
    pub(crate) fn udp(&mut self, from: (PathId, u16), to: (PathId, u16), payload: &[u8]) {
        let (way, mut frame) = (way(from.0, to.0), self.0.pool().copy(payload).unwrap());
        frame.prepend(way.len()).unwrap();
        way.emit(&mut frame, from.1, to.1, 0).unwrap();
        self.0.send(&mut vec![frame]);
    }

    pub(crate) fn gtp(&mut self, from: (PathId, u16), to: PathId, header: Header, payload: &[u8]) {
        let mut message = [&vec![0; header.header_len()], payload].concat();
        header.emit(&mut message, payload.len()).unwrap();
        self.udp(from, (to, gtpu::PORT), &message);
    }

    /// A burst of what has arrived.
    pub(crate) fn receive(&mut self) -> Vec<Vec<u8>> {
        let mut packets = Vec::new();
        self.0.receive(&mut packets);
        let frames = packets.iter().map(|packet| packet.to_vec()).collect();
        packets.into_iter().for_each(|packet| self.0.pool().give(packet));
        frames
    }
}

pub(crate) fn spec(link: Link) -> BearerSpec {
    BearerSpec {
        owner: Owner(0),
        core: Tunnel { path: GATEWAY, teid: Teid(1) },
        radio: RADIO,
        retention: if matches!(link, Link::Pdcp(_)) { Retention::UntilDelivered } else { Retention::None },
        link,
        source_port: 50_000,
        dscp: 0,
        down_next: Number(0),
        up_next: Number(0),
        down_gtp_sn: None,
        up_gtp_sn: None,
    }
}
