//! Ports on DPDK. The node has the device to itself, so it also does the kernel's ARP and
//! neighbour discovery.

#[allow(unsafe_code)]
mod device;
#[allow(unsafe_code)]
mod eal;
#[allow(unsafe_code)]
mod link;
#[allow(unsafe_code)]
mod mempool;
mod port;
#[allow(unsafe_code)]
mod queue;
mod turn;

use std::sync::Arc;

use self::device::{Device, Shape};
pub(crate) use self::link::trouble;
use self::mempool::{MOST_CACHED, Mbufs};
use self::port::DpdkPort;
use self::queue::{ReceiveQueue, TransmitQueue};
use self::turn::Turn;
use crate::gauge::Gauge;
use crate::mapping::numa_node;
use crate::neighbours::{OwnTables, Resolver};
use crate::settings::device_name;
use crate::trunk::{Served, Trunk};
use crate::{
    Error, InterfaceFacts, MAX_MTU, Neighbours, Opened, Options, Port, PortCounters, Rss, Settings, sync,
};

/// How a device's queues are dealt to the workers.
struct Deal {
    shape: Shape,
    trunk: Trunk,
    workers: usize,
    spread: bool,
    /// One for each transmit queue, if there are fewer of those than workers.
    shared: Vec<Arc<Turn>>,
}

impl Deal {
    fn new(shape: Shape, trunk: Trunk, settings: &Settings) -> Self {
        let (workers, queues) = (settings.cores.len(), usize::from(shape.transmit_queues));
        let shared = (0..if queues < workers { queues } else { 0 }).map(|_| Arc::default()).collect();
        Self { shape, trunk, workers, spread: settings.spread_transmit, shared }
    }

    fn owner(&self, queue: u16) -> usize {
        usize::from(queue) % self.workers
    }

    fn receive_queues(&self, worker: usize) -> impl Iterator<Item = u16> {
        (0..self.shape.receive_queues).filter(move |&queue| self.owner(queue) == worker)
    }

    fn transmit_queues(&self, worker: usize) -> impl Iterator<Item = u16> {
        let queues = self.shape.transmit_queues;
        let all = ((worker % usize::from(queues)) as u16..queues).step_by(self.workers);
        all.take(if self.spread { usize::MAX } else { 1 })
    }
}

pub(crate) fn open(settings: &Settings, options: Options, served: &[Served]) -> Result<Opened, Error> {
    let mtu = settings.mtu.unwrap_or(1500);
    if mtu > MAX_MTU {
        return Err(Error::new(format!("an MTU of {mtu} is more than an mbuf holds"))
            .with_fix(format!("use {MAX_MTU} or less")));
    }
    eal::start(settings)?;
    let (mut devices, mut deals, interfaces) = configure(settings, mtu, options.rss)?;
    deals.iter_mut().for_each(|deal| drop(deal.trunk.serve(served)));
    let mbufs = mbufs(&devices, &deals, mtu, settings)?;
    let mempools: Vec<_> = mbufs.iter().map(|mbufs| mbufs.mempool.clone()).collect();
    for (device, deal) in devices.iter_mut().zip(&deals) {
        device.start(deal.shape, &mempools, |queue| deal.owner(queue))?;
        let interfaces: Vec<_> = deal.trunk.interfaces().map(|place| &settings.interfaces[place]).collect();
        device.admit(deal.shape, &interfaces)?;
    }

    let description = describe(&devices, &deals);
    let devices = Arc::new(devices);
    let gauged = devices.clone();
    let mut gauge = Gauge::start(devices.len(), move |device| gauged[device].losses())?;
    let (tables, responders) = OwnTables::new(&interfaces, settings.cores.len());
    let port = |(worker, (mbufs, responder))| {
        let next = gauge.share();
        let mut port = DpdkPort {
            inputs: Vec::new(),
            outputs: Vec::new(),
            outputs_of: vec![0..0; interfaces.len()],
            next_input: 0,
            responder,
            mtu,
            counters: PortCounters::default(),
            gauge: std::mem::replace(&mut gauge, next),
            mbufs,
            _devices: devices.clone(),
        };
        for (device, deal) in devices.iter().zip(&deals) {
            add_queues(&mut port, worker, device, deal, settings.transmit_ring as usize, options);
        }
        Box::new(port) as Box<dyn Port>
    };
    let ports = mbufs.into_iter().zip(responders).enumerate().map(port).collect();
    let neighbours = Neighbours::new(&interfaces, &settings.interfaces, Resolver::Own(tables));
    Ok(Opened { ports, interfaces, neighbours, description })
}

type Configured = (Vec<Device>, Vec<Deal>, Vec<InterfaceFacts>);

/// Takes each device once, however many interfaces are VLANs on it.
fn configure(settings: &Settings, mtu: u16, rss: Rss) -> Result<Configured, Error> {
    let (mut devices, mut deals, mut interfaces) = Configured::default();
    for (place, interface) in settings.interfaces.iter().enumerate() {
        let name = device_name(&interface.name);
        let at = devices.iter().position(|device| device.name == name).unwrap_or(devices.len());
        if at == devices.len() {
            let mut device = Device::take(&interface.name)?;
            let queues = interface.queues.unwrap_or(settings.cores.len().min(1024) as u16);
            let tagged = settings.interfaces.iter().any(|i| i.vlan.is_some() && device_name(&i.name) == name);
            let shape = device.configure(queues, tagged, (mtu, rss), settings)?;
            devices.push(device);
            deals.push(Deal::new(shape, Trunk::default(), settings));
        }
        deals[at].trunk.add(place, interface);
        let (addresses, vlan) = (interface.addresses.clone(), interface.vlan);
        interfaces.push(InterfaceFacts { name: name.into(), addresses, mac: devices[at].mac, mtu, vlan });
    }
    Ok((devices, deals, interfaces))
}

/// For each worker. Those that follow each other on one NUMA node share a mempool there.
fn mbufs(devices: &[Device], deals: &[Deal], mtu: u16, settings: &Settings) -> Result<Vec<Mbufs>, Error> {
    let socket = |&core: &Option<usize>| core.and_then(numa_node).map_or(devices[0].socket(), |it| it as i32);
    let dma = devices.iter().any(|device| !device.name.starts_with("net_"));
    let mut all = Vec::new();
    for kin in settings.cores.chunk_by(|one, other| socket(one) == socket(other)) {
        let workers = all.len()..all.len() + kin.len();
        let queued: Vec<_> = workers.map(|worker| queued(worker, devices, deals, settings)).collect();
        all.extend(Mbufs::family(settings.spare_buffers, &queued, mtu, socket(&kin[0]), dma)?);
    }
    Ok(all)
}

/// The most mbufs that a worker's queues hold.
fn queued(worker: usize, devices: &[Device], deals: &[Deal], settings: &Settings) -> usize {
    let queued = devices.iter().zip(deals).map(|(device, deal)| {
        let (inputs, outputs) = (deal.receive_queues(worker).count(), deal.transmit_queues(worker).count());
        let Shape { receive_ring, transmit_ring, .. } = deal.shape;
        let in_rings = inputs * usize::from(receive_ring) + outputs * usize::from(transmit_ring);
        // Whoever shares a queue frees this worker's mbufs into a cache of their own.
        let stranded = if deal.shared.is_empty() { 0 } else { deal.workers * MOST_CACHED };
        stranded + outputs * settings.transmit_ring as usize + if device.holds_mbufs() { in_rings } else { 0 }
    });
    queued.sum()
}

#[allow(unsafe_code)]
fn add_queues(
    port: &mut DpdkPort,
    worker: usize,
    device: &Device,
    deal: &Deal,
    backlog: usize,
    options: Options,
) {
    for queue in deal.receive_queues(worker) {
        // SAFETY: the port holds the started device, and the deal gives a queue to one worker.
        port.inputs.push(unsafe {
            ReceiveQueue::new(device.id, queue, deal.trunk.clone(), options.verify_checksums)
        });
    }
    let first = port.outputs.len();
    for queue in deal.transmit_queues(worker) {
        let shared = deal.shared.get(usize::from(queue)).cloned();
        // SAFETY: as above, except that workers who share a queue get its one turn.
        port.outputs.push(unsafe {
            TransmitQueue::new((device.id, queue), shared, deal.shape.checksum_offload, backlog)
        });
    }
    deal.trunk.interfaces().for_each(|interface| port.outputs_of[interface] = first..port.outputs.len());
}

fn describe(devices: &[Device], deals: &[Deal]) -> String {
    let mut parts = vec!["dpdk".to_owned()];
    for (device, deal) in devices.iter().zip(deals) {
        let offload = if deal.shape.checksum_offload { " with checksum offload" } else { "" };
        let shared = if deal.shared.is_empty() { "" } else { " (workers share transmit queues)" };
        let Shape { short_of_queues, receive_queues, lacks_rss, hashes_addresses, .. } = deal.shape;
        let short =
            if short_of_queues { format!(" (receive queues: only {receive_queues})") } else { String::new() };
        let rss = match (lacks_rss, hashes_addresses) {
            (true, true) => " (one receive queue, since it cannot hash addresses alone)",
            (true, false) => " (no RSS)",
            (false, true) => " (hashes addresses)",
            (false, false) => "",
        };
        parts.push(format!("{}{offload}{short}{rss}{shared}", device.driver));
    }
    parts.dedup();
    parts.join(", ")
}
