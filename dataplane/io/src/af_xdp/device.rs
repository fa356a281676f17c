//! A network device as AF_XDP needs it, and what to do when it will not serve.

use std::net::IpAddr;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};
use std::{io, thread};

use baton_ebpf::Steering;

use super::bond::{self, Standby};
use super::limits::{BUFFER_SIZES, MAX_MTU, mtu_of};
use super::program::{PRIVILEGES, failure, load};
use crate::kernel::{Link, Netlink};
use crate::trunk::Trunk;
use crate::{Error, InterfaceFacts, Settings, sys};

pub(crate) struct Device {
    pub(crate) link: Link,
    pub(crate) receive_queues: u32,
    pub(super) transmit_queues: u32,
    /// The largest MTU of its interfaces.
    pub(super) mtu: u16,
    pub(super) trunk: Trunk,
    pub(super) standby: Standby,
    addresses: Vec<(IpAddr, Option<u16>)>,
    /// Queues are dealt to workers in turn, and the deal goes on from one device to the next.
    first_worker: usize,
    workers: usize,
}

/// The devices behind a node's interfaces.
#[derive(Default)]
pub(crate) struct Survey {
    pub(crate) devices: Vec<Device>,
    pub(super) interfaces: Vec<InterfaceFacts>,
    /// The kernel's index for each interface. For a VLAN or a bond it is not a device's.
    pub(crate) indexes: Vec<u32>,
}

impl Survey {
    /// Looks at the interfaces without changing them.
    pub(crate) fn of(settings: &Settings) -> Result<Self, Error> {
        let mut netlink = Netlink::open().map_err(|error| Error::os("open a netlink socket", &error))?;
        let mut survey = Self::default();
        for interface in &settings.interfaces {
            let link = Link::named(&mut netlink, &interface.name)?;
            let parent = link.vlan.map(|(_, parent)| Link::at(&mut netlink, parent)).transpose()?;
            let base = parent.unwrap_or_else(|| link.clone());
            let devices = bond::devices_of(&mut netlink, &base)?;
            survey.add(link, &base, devices, settings)?;
        }
        Ok(survey)
    }

    /// Adds the next interface of `settings`. XDP runs before the kernel takes a VLAN's frames from
    /// its `base`, and before a bond takes them from its members, so those are the `devices`.
    fn add(&mut self, link: Link, base: &Link, devices: Vec<Link>, settings: &Settings) -> Result<(), Error> {
        let place = self.interfaces.len();
        let interface = &settings.interfaces[place];
        let vlan = link.vlan.map(|(vlan, _)| vlan).or(interface.vlan);
        if base.vlan.is_some() || interface.vlan.is_some_and(|asked| Some(asked) != vlan) {
            return Err(Error::new(format!("frames on {} would need two VLAN tags", link.name))
                .with_fix("name a VLAN interface, or its parent and a tag"));
        }
        let mtu = usable_mtu(&link, base, settings.mtu)?;

        for device in devices {
            let known = self.devices.iter().position(|known| known.link.index == device.index);
            let at = known.unwrap_or_else(|| {
                let first_worker = self.devices.iter().map(|device| device.receive_queues as usize).sum();
                self.devices.push(Device::new(device, first_worker, settings.cores.len()));
                self.devices.len() - 1
            });
            let device = &mut self.devices[at];
            if let Some((address, _)) = device.addresses.iter().find(|(a, _)| interface.addresses.contains(a))
            {
                return Err(Error::new(format!("{address} is on two interfaces of {}", base.name)));
            }
            device.mtu = device.mtu.max(mtu);
            device.trunk.add(place, interface);
            device.addresses.extend(interface.addresses.iter().map(|&address| (address, vlan)));
        }
        let addresses = interface.addresses.clone();
        self.interfaces.push(InterfaceFacts { name: link.name, addresses, mac: link.mac, mtu, vlan });
        self.indexes.push(link.index);
        Ok(())
    }
}

fn usable_mtu(link: &Link, device: &Link, asked: Option<u16>) -> Result<u16, Error> {
    if let Some(Link { name, .. }) = [device, link].into_iter().find(|link| !link.up) {
        return Err(
            Error::new(format!("{name} is down")).with_fix(format!("run `ip link set dev {name} up`"))
        );
    }
    if device.mtu > MAX_MTU.into() {
        let Link { name, mtu, .. } = device;
        let cause = format!("{name} has an MTU of {mtu}, and an AF_XDP buffer holds at most {MAX_MTU}");
        return Err(Error::new(cause).with_fix(lower_mtu(name)));
    }
    match (asked, link) {
        (Some(asked), Link { name, mtu, .. }) if u32::from(asked) > *mtu => {
            Err(Error::new(format!("an MTU of {asked} was asked for, but {name} has {mtu}"))
                .with_fix(format!("ask for less, or run `ip link set dev {name} mtu {asked}`")))
        }
        _ => Ok(asked.unwrap_or(link.mtu as u16)),
    }
}

/// 3000 is below the XDP limit of the common drivers, which lies between 3046 and 3754.
fn lower_mtu(name: &str) -> String {
    format!("run `ip link set dev {name} mtu 3000`, or use the DPDK back end for jumbo frames")
}

impl Device {
    fn new(link: Link, first_worker: usize, workers: usize) -> Self {
        // A driver that cannot say has one queue.
        let (receive, transmit) = sys::channels(&link.name).unwrap_or((1, 1));
        let (receive_queues, transmit_queues) = (receive.max(1), transmit.max(1));
        let (trunk, standby, addresses) = Default::default();
        Self {
            link,
            receive_queues,
            transmit_queues,
            mtu: 0,
            trunk,
            standby,
            addresses,
            first_worker,
            workers,
        }
    }

    /// Some NICs take a buffer's size in whole KiB, and would drop frames over 1024 octets from what
    /// is left of half a page.
    pub(super) fn buffer_size(&self) -> usize {
        let [half, whole] = BUFFER_SIZES;
        if self.link.veth && self.link.mtu <= mtu_of(half).into() { half } else { whole }
    }

    pub(super) fn queues_of(&self, worker: usize) -> impl Iterator<Item = u32> + use<> {
        let Self { first_worker, workers, .. } = *self;
        (0..self.receive_queues).filter(move |&queue| (first_worker + queue as usize) % workers == worker)
    }

    pub(super) fn attach(&mut self, udp_ports: &[u16]) -> Result<Steering, Error> {
        let mut steering = load(&self.addresses, udp_ports)?;
        patiently(|| steering.attach(self.link.index), |error| error.errno)
            .map_err(|error| self.attach_failure(error.errno, &error.to_string()))?;
        // virtio-net adds queues for XDP. Frames may come on those, but only XDP may send on them.
        if let Ok((receive, transmit)) = sys::channels(&self.link.name) {
            self.receive_queues = receive.max(1);
            self.transmit_queues = self.transmit_queues.min(transmit.max(1));
        }
        Ok(steering)
    }

    pub(super) fn steer(&self, steering: &mut Steering, queue: u32, socket: impl AsFd) -> Result<(), Error> {
        steering
            .steer(queue, socket.as_fd())
            .map_err(|error| Error::new(format!("cannot steer queue {queue} of {}: {error}", self.link.name)))
    }

    fn attach_failure(&self, errno: Option<i32>, message: &str) -> Error {
        let Link { name, mtu, .. } = &self.link;
        let fewer_queues = format!(
            "the driver may lack queues for XDP: run `ethtool -L {name} combined {}`",
            (self.receive_queues / 2).clamp(1, self.workers as u32)
        );
        let fix = match errno {
            Some(libc::EPERM | libc::EACCES) => PRIVILEGES.into(),
            Some(libc::EBUSY | libc::EEXIST) => {
                format!(
                    "it has an XDP program already: stop its owner, or run `ip link set dev {name} xdp off`"
                )
            }
            Some(libc::ENOSPC) if self.link.veth => {
                format!(
                    "it needs as many receive queues as its peer sends on: run `ethtool -L {name} rx COUNT`"
                )
            }
            Some(libc::ERANGE) => format!("its MTU, or its peer's, is too large: {}", lower_mtu(name)),
            _ if *mtu > 3000 => format!("its MTU of {mtu} may be too large: {}", lower_mtu(name)),
            Some(libc::EOPNOTSUPP) if sys::has_lro(name) => {
                format!("its driver may refuse XDP with LRO on: run `ethtool -K {name} lro off`")
            }
            Some(libc::EOPNOTSUPP) => "its driver has no native XDP: use the `udp` or `dpdk` back end".into(),
            _ => fewer_queues,
        };
        failure(&format!("attach the XDP program to {name}"), errno, message).with_fix(fix)
    }

    pub(super) fn bind_failure(&self, queue: u32, error: &io::Error) -> Error {
        let failure =
            Error::os(format_args!("open an AF_XDP socket on queue {queue} of {}", self.link.name), error);
        match error.raw_os_error() {
            Some(libc::EPERM | libc::EACCES) => failure.with_fix(PRIVILEGES),
            Some(libc::EAFNOSUPPORT) => failure.with_fix("use a kernel with CONFIG_XDP_SOCKETS"),
            Some(libc::ENOPROTOOPT) => failure.with_fix("busy polling needs Linux 5.11, and the rest 5.10"),
            Some(libc::EBUSY) => failure.with_fix("stop the program that has a socket on that queue"),
            Some(libc::ENOBUFS | libc::ENOMEM) => failure.with_fix(
                "its buffers must be locked in memory: grant CAP_IPC_LOCK, or run `ulimit -l unlimited`",
            ),
            _ => failure,
        }
    }
}

/// Tries again for a while if the device is busy. The kernel frees a dead process's queues in the
/// background, and its successor may be quicker.
pub(super) fn patiently<T, E>(
    mut attempt: impl FnMut() -> Result<T, E>,
    errno: impl Fn(&E) -> Option<i32>,
) -> Result<T, E> {
    let start = Instant::now();
    loop {
        match attempt() {
            Err(error) if errno(&error) == Some(libc::EBUSY) && start.elapsed() < Duration::from_secs(2) => {
                thread::sleep(Duration::from_millis(20));
            }
            outcome => return outcome,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Backend, InterfaceSettings};

    fn link(index: u32, name: &str, vlan: Option<(u16, u32)>) -> Link {
        Link {
            index,
            name: name.into(),
            mac: Default::default(),
            mtu: 1500,
            up: true,
            carrier: true,
            veth: false,
            vlan,
            bond: None,
            member: None,
            xdp_program: None,
            missed: 0,
            damaged: 0,
        }
    }

    fn two_vlans() -> Survey {
        let interfaces = [1, 2].map(|n| InterfaceSettings::new("", &[[198, 18, n, 1].into()]));
        let settings = Settings::new(Backend::AfXdp, interfaces.into());
        let mut survey = Survey::default();
        for (index, name, vlan) in [(8, "nic.10", 10), (9, "nic.20", 20)] {
            let nic = link(2, "nic", None);
            survey.add(link(index, name, Some((vlan, 2))), &nic, vec![nic.clone()], &settings).unwrap();
        }
        survey
    }

    #[test]
    fn vlan_interfaces_attach_once_to_their_parent_and_keep_their_own_routes() {
        let survey = two_vlans();
        let [device] = &survey.devices[..] else { panic!("one device") };
        assert_eq!(device.link.index, 2);
        assert_eq!(
            device.addresses,
            [([198, 18, 1, 1].into(), Some(10)), ([198, 18, 2, 1].into(), Some(20))]
        );
        assert_eq!(survey.indexes, [8, 9]);
    }

    #[test]
    fn only_veth_gets_half_pages() {
        let size = |veth| Device::new(Link { veth, ..link(2, "nic", None) }, 0, 1).buffer_size();
        assert_eq!([size(true), size(false)], [2048, 4096]);
    }

    #[test]
    fn a_driver_short_of_queues_gets_the_command_that_frees_some() {
        for errno in [libc::ENOMEM, libc::EINVAL, libc::ENOSPC] {
            let error = two_vlans().devices[0].attach_failure(Some(errno), "");
            assert!(error.to_string().contains("`ethtool -L nic combined 1`"), "{error}");
        }
    }
}
