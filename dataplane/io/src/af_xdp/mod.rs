//! Ports on AF_XDP. The kernel keeps the interface, and an XDP program takes only our traffic.

mod bond;
mod cursor;
mod device;
mod hash;
mod limits;
#[allow(unsafe_code)]
mod port;
mod program;
#[allow(unsafe_code)]
mod ring;
#[allow(unsafe_code)]
mod socket;

use std::sync::{Arc, OnceLock};

pub(crate) use self::device::Survey;
use self::hash::AddressHash;
use self::port::{Held, XdpPort};
pub(crate) use self::program::{PRIVILEGES, load};
use crate::gauge::Gauge;
use crate::kernel::{Link, Netlink};
use crate::neighbours::{KernelTables, Resolver};
use crate::trunk::Served;
use crate::{Buffers, Error, Neighbours, Opened, Options, Port, PortCounters, Rss, Settings, sync};

pub(crate) fn open(
    settings: &Settings,
    options: Options,
    served: &[Served],
    in_order: bool,
) -> Result<Opened, Error> {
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
    bond::follow(devices.iter().map(|(device, _)| (&device.link, &device.standby)))?;
    let (mut hashes, mut notes) = (Vec::new(), String::new());
    for (device, _) in devices.iter().filter(|(device, _)| AddressHash::is_wanted(device, options.rss)) {
        match AddressHash::set(&device.link.name) {
            Ok(hash) => {
                hashes.push(hash);
                notes += &format!(", {} hashes addresses", device.link.name);
            }
            Err(error) if options.rss == Rss::Auto => notes += &format!(", {error}"),
            Err(error) => return Err(error),
        }
    }
    let held = Arc::new(OnceLock::new());
    let needs: Vec<_> =
        (0..settings.cores.len()).map(|worker| XdpPort::need(worker, &devices, settings)).collect();
    let mut ports = Vec::new();
    for buffers in Buffers::of_size(&needs, buffer_size)? {
        ports.push(XdpPort::open(&ports, &mut devices, buffers, held.clone(), settings)?);
    }
    for port in &mut ports {
        port.verifies = options.verify_checksums;
        port.stamped = in_order.then(|| interfaces.iter().map(|interface| interface.mac).collect());
    }
    let device_indexes = devices.iter().map(|(device, _)| device.link.index).collect();
    let programs = devices.into_iter().map(|(_, program)| program).collect();
    held.get_or_init(|| Held { programs, _hashes: hashes });
    let gauge = gauge(device_indexes, held)?;
    ports[1..].iter_mut().for_each(|port| port.gauge = Some(gauge.share()));
    ports[0].gauge = Some(gauge);

    let resolver = Resolver::Kernel(KernelTables::open(indexes)?.into());
    Ok(Opened {
        description: describe(&ports, settings) + &notes,
        ports: ports.into_iter().map(|port| Box::new(port) as Box<dyn Port>).collect(),
        neighbours: Neighbours::new(&interfaces, &settings.interfaces, resolver),
        interfaces,
    })
}

/// In zero-copy mode a frame with no buffer never leaves the NIC, so no socket counts it.
fn gauge(device_indexes: Vec<u32>, held: Arc<OnceLock<Held>>) -> Result<Gauge, Error> {
    let mut netlink = Netlink::open().map_err(|error| Error::os("open a netlink socket", &error))?;
    Gauge::start(device_indexes.len(), move |device| {
        let link = Link::at(&mut netlink, device_indexes[device]).ok()?;
        Some(PortCounters {
            receive_overrun: link.missed,
            receive_damaged: link.damaged,
            receive_unserved: held.get()?.programs[device].unserved()?,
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
