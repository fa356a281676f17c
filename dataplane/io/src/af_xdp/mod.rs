//! Ports on AF_XDP. The kernel keeps the interface, and an XDP program takes only our traffic.

mod cursor;
mod device;
mod limits;
#[allow(unsafe_code)]
mod port;
mod program;
#[allow(unsafe_code)]
mod ring;
#[allow(unsafe_code)]
mod socket;
mod watch;

use std::sync::{Arc, OnceLock};

use baton_ebpf::Steering;

pub(crate) use self::device::Survey;
use self::port::XdpPort;
pub(crate) use self::program::{PRIVILEGES, load};
pub use self::watch::{Trouble, Watch};
use crate::gauge::Gauge;
use crate::kernel::{Link, Netlink};
use crate::neighbours::{KernelTables, Resolver};
use crate::trunk::Served;
use crate::{Buffers, Error, Neighbours, Opened, Port, PortCounters, Settings, sync};

pub(crate) fn open(settings: &Settings, served: &[Served], in_order: bool) -> Result<Opened, Error> {
    let Survey { devices, interfaces, indexes } = Survey::of(settings)?;
    let buffer_size = devices.iter().map(device::Device::buffer_size).fold(0, usize::max);

    // The program goes first: drivers set up their zero-copy queues only when they have one.
    let attach = |mut device: device::Device| {
        let mut program = device.attach(&settings.udp_ports)?;
        if in_order {
            let name = &device.link.name;
            program
                .stamp()
                .map_err(|error| Error::new(format!("cannot stamp arrivals on {name}: {error}")))?;
        }
        for (interface, prefix) in device.trunk.serve(served) {
            let vlan = interfaces[usize::from(interface.0)].vlan;
            program.serve(prefix.addr(), prefix.prefix_len(), vlan).map_err(|error| {
                Error::new(format!("cannot steer {prefix} on {}: {error}", device.link.name))
            })?;
        }
        Ok::<_, Error>((device, program))
    };
    let mut devices = devices.into_iter().map(attach).collect::<Result<Vec<_>, _>>()?;
    let programs = Arc::new(OnceLock::new());
    let needs: Vec<_> =
        (0..settings.cores.len()).map(|worker| XdpPort::need(worker, &devices, settings)).collect();
    let mut ports = Vec::new();
    for buffers in Buffers::of_size(&needs, buffer_size)? {
        ports.push(XdpPort::open(&ports, &mut devices, buffers, programs.clone(), settings)?);
    }
    for port in ports.iter_mut().filter(|_| in_order) {
        port.stamped = Some(interfaces.iter().map(|interface| interface.mac).collect());
    }
    let device_indexes = devices.iter().map(|(device, _)| device.link.index).collect();
    programs.get_or_init(|| devices.into_iter().map(|(_, program)| program).collect());
    let gauge = gauge(device_indexes, programs)?;
    ports[1..].iter_mut().for_each(|port| port.gauge = Some(gauge.share()));
    ports[0].gauge = Some(gauge);

    let resolver = Resolver::Kernel(KernelTables::open(indexes)?.into());
    Ok(Opened {
        description: describe(&ports, settings),
        ports: ports.into_iter().map(|port| Box::new(port) as Box<dyn Port>).collect(),
        neighbours: Neighbours::new(&interfaces, &settings.interfaces, resolver),
        interfaces,
    })
}

/// In zero-copy mode a frame with no buffer never leaves the NIC, so no socket counts it.
fn gauge(device_indexes: Vec<u32>, programs: Arc<OnceLock<Vec<Steering>>>) -> Result<Gauge, Error> {
    let mut netlink = Netlink::open().map_err(|error| Error::os("open a netlink socket", &error))?;
    Gauge::start(device_indexes.len(), move |device| {
        let link = Link::at(&mut netlink, device_indexes[device]).ok()?;
        Some(PortCounters {
            receive_overrun: link.missed,
            receive_damaged: link.damaged,
            receive_unserved: programs.get()?[device].unserved()?,
            ..PortCounters::default()
        })
    })
}

fn describe(ports: &[XdpPort], settings: &Settings) -> String {
    let modes: Vec<_> = ports.iter().flat_map(XdpPort::modes).collect();
    let mut text = match modes.iter().filter(|&&zero_copy| zero_copy).count() {
        0 => "af-xdp, copy mode".into(),
        all if all == modes.len() => "af-xdp, zero-copy".into(),
        some => format!("af-xdp, zero-copy on {some} of {} queues", modes.len()),
    };
    if settings.busy_poll {
        text += ", busy polling";
    }
    let slow = ports.iter().filter(|port| port.sends_through_kernel()).count();
    if slow > 0 {
        text += &format!(", {slow} of {} workers lack a queue and send through the kernel", ports.len());
    }
    text
}
