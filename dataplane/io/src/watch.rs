//! Whether the interfaces that a node opened can still carry its traffic.

use std::io;
use std::net::IpAddr;

use crate::af_xdp::Survey;
use crate::kernel::{self, Link, Netlink};
use crate::{Backend, Error, Settings, Trouble};

/// Looks at the interfaces of an open back end.
pub struct Watch {
    netlink: Netlink,
    /// The interfaces that the node cannot outlive, as they were when the back end had opened.
    links: Vec<Link>,
    /// Likewise the members of its bonds, any of which may fail.
    members: Vec<Link>,
    /// Those of its addresses that the kernel had. They may move to another interface.
    addresses: Vec<IpAddr>,
    #[cfg(feature = "dpdk")]
    dpdk_devices: Vec<String>,
}

impl Watch {
    /// Call it after [`open`](crate::open), in the same network namespace. `tuns` are the node's TUN
    /// devices. `None` for a node that has only loopback to lose.
    pub fn start(settings: &Settings, tuns: &[&str]) -> Result<Option<Self>, Error> {
        let is_local = settings.interfaces.iter().flat_map(|it| &it.addresses).all(IpAddr::is_loopback);
        if settings.backend == Backend::Udp && is_local && tuns.is_empty() {
            return Ok(None);
        }
        let failure = |error| Error::os("watch the interfaces", &error);
        let interfaces = |is_dpdk| {
            settings.interfaces.iter().filter(move |_| is_dpdk == (settings.backend == Backend::Dpdk))
        };
        let mut netlink = Netlink::open().map_err(failure)?;
        let survey =
            if settings.backend == Backend::AfXdp { Survey::of(settings)? } else { Survey::default() };
        let (members, mut links): (Vec<_>, Vec<_>) =
            survey.devices.into_iter().map(|device| device.link).partition(|link| link.member.is_some());
        for index in members.iter().filter_map(|link| Some(link.member?.of)).chain(survey.indexes) {
            if links.iter().all(|link| link.index != index) {
                links.push(Link::at(&mut netlink, index)?);
            }
        }
        for name in tuns {
            links.push(Link::named(&mut netlink, name)?);
        }
        let held = kernel::addresses(&mut netlink).map_err(failure)?.into_iter().map(|(address, _)| address);
        let addresses =
            held.filter(|address| interfaces(false).any(|it| it.addresses.contains(address))).collect();
        Ok(Some(Self {
            netlink,
            links,
            members,
            addresses,
            #[cfg(feature = "dpdk")]
            dpdk_devices: interfaces(true).map(|interface| interface.name.clone()).collect(),
        }))
    }

    /// The worst trouble that there is now. It takes the kernel's network lock, so it can be slow.
    pub fn trouble(&mut self) -> Option<Trouble> {
        let mut troubles = Vec::new();
        let _the_next_look_asks_again = self.ask_kernel(&mut troubles);
        #[cfg(feature = "dpdk")]
        troubles.extend(self.dpdk_devices.iter().filter_map(|device| crate::dpdk::trouble(device)));
        troubles.into_iter().min_by_key(|trouble| !trouble.is_fatal())
    }

    fn ask_kernel(&mut self, troubles: &mut Vec<Trouble>) -> io::Result<()> {
        let Self { netlink, links, members, addresses, .. } = self;
        for was in &*links {
            let Some(now) = Link::find(netlink, was.index)? else {
                troubles.push(Trouble::Gone(was.name.clone()));
                continue;
            };
            troubles.extend(detached(was, &now).or(idle(&now)));
            if now.bond.is_some() {
                troubles.extend(Link::members(netlink, now.index)?.iter().filter_map(|now| {
                    let was = members.iter().find(|was| was.index == now.index);
                    was.map_or(Some(Trouble::Joined(now.name.clone())), |was| detached(was, now))
                }));
            }
        }
        let held = if addresses.is_empty() { Vec::new() } else { kernel::addresses(netlink)? };
        for &address in &*addresses {
            let mut best = Some(Trouble::NoAddress(address));
            for &(_, index) in held.iter().filter(|(other, _)| *other == address) {
                best = best.and(Link::find(netlink, index)?.as_ref().and_then(idle));
            }
            troubles.extend(best);
        }
        Ok(())
    }
}

fn detached(was: &Link, now: &Link) -> Option<Trouble> {
    (was.xdp_program.is_some() && now.xdp_program != was.xdp_program)
        .then(|| Trouble::Detached(now.name.clone()))
}

fn idle(link: &Link) -> Option<Trouble> {
    match link {
        Link { up: false, name, .. } => Some(Trouble::Down(name.clone())),
        Link { carrier: false, name, .. } => Some(Trouble::NoCarrier(name.clone())),
        _ => None,
    }
}
