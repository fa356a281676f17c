//! The lab for one gateway: a single link between it and the emulator, which is its data network too.

use std::fs;

use baton_io::memory::Fabric;
use baton_io::{Attachment, Backend, DataNetwork, Error, Exits, IpNet, Namespace, Opened, Settings};

use super::addresses::{Addresses, Host};
use super::io::Io;
use super::plan::Plan;
use super::{loopback, wired};

/// The gateway is `Host::Node(0)`.
pub(crate) struct Pair {
    /// The back end in use, never `Auto`.
    pub io: Io,
    /// Why `Auto` did not get AF_XDP.
    pub fallback: Option<Error>,
    pub addresses: Addresses,
    pub gateway: (Opened, Exits),
    pub emulator: Opened,
}

impl Pair {
    /// Both listen on `udp_ports`. With `ues`, the gateway has a data network for that prefix.
    pub(crate) fn build(plan: &Plan, udp_ports: &[u16], ues: Option<IpNet>) -> Result<Self, Error> {
        let networks = |attachment: Attachment| {
            Vec::from_iter(ues.map(|ues| DataNetwork {
                attachment,
                prefixes: vec![ues],
                routers: Vec::new(),
            }))
        };
        let pair =
            |addresses, gateway, emulator| Self { io: plan.io, fallback: None, addresses, gateway, emulator };
        let open = |addresses, mut both: Vec<Settings>| {
            both.iter_mut().for_each(|settings| settings.udp_ports = udp_ports.into());
            let on_sockets = both[0].backend == Backend::Udp;
            let attachment =
                if on_sockets { Attachment::Tun("baton0".into()) } else { Attachment::Interface(0) };
            let gateway = baton_io::open_gateway(&both[0], Default::default(), &networks(attachment))?;
            let has_queues = plan.io == Io::AfXdp && plan.workers > 1;
            let judge = if has_queues { baton_io::open_in_order } else { baton_io::open };
            Ok(pair(addresses, gateway, judge(&both[1])?))
        };
        let on_loopback = || {
            loopback::on_free_block(|addresses| open(addresses, loopback::settings(plan, addresses, &[0, 2])))
        };
        match plan.io {
            Io::Auto => {
                // A TUN device needs the same privileges as AF_XDP.
                let (on, other) = (
                    |io| Self::build(&Plan { io, ..plan.clone() }, udp_ports, ues),
                    ues.map_or(Io::Udp, |_| Io::Memory),
                );
                on(Io::AfXdp).or_else(|why| Ok(Self { fallback: Some(why), ..on(other)? }))
            }
            Io::AfXdp => {
                let (namespace, both) = wired::veth(plan, wired::LINE)?;
                namespace.run(|| open(Addresses::BENCHMARKING, both.into()))?
            }
            Io::Dpdk => open(Addresses::BENCHMARKING, wired::memif(plan, wired::LINE).into()),
            Io::Udp if ues.is_none() => on_loopback(),
            Io::Udp => Namespace::new()?.run(|| {
                // In this namespace alone, the far side's loopback address may cross the TUN device.
                fs::write("/proc/sys/net/ipv4/conf/all/route_localnet", "1")
                    .map_err(|error| Error::new(format!("cannot set route_localnet in the lab: {error}")))?;
                on_loopback()
            })?,
            Io::Memory => {
                let addresses = Addresses::BENCHMARKING;
                let fabric = Fabric::new(plan.mtu).depth(4 * plan.depth as usize).buffers(plan.spare_buffers);
                let fabric = ues
                    .into_iter()
                    .fold(fabric.host(&[addresses.of(Host::Node(0))], plan.workers), Fabric::serving);
                let mut hosts = fabric.host(&addresses.of_all(&plan.emulated, 1), 1).open()?;
                let exits = Exits::direct(&networks(Attachment::Interface(0)));
                Ok(pair(addresses, (hosts.remove(0), exits), hosts.remove(0)))
            }
        }
    }
}
